"""Split a stock in two or more, or stop the stocks from mixing (section 1.III)."""

from collections.abc import Mapping

import numpy as np

from data import schema
from data.errors import InputError
from data.regroup.groups import Groups, Values, find, keep_records

THREE = {"East": {"West Med": ["W.MED"], "East Med": ["E.MED"]}}


def split_stocks(values: Values, mapping: Mapping[str, Groups] | str) -> list[str]:
    """The parts share out the stock's spawning areas, and keep its growth and range.

    Tags, surveys and origin samples still identify only the whole.
    """
    stocks, areas = values["stock"], values["area"]
    splits = {
        find(name, stocks, "stock"): parts
        for name, parts in (THREE if isinstance(mapping, str) else mapping).items()
    }
    names: list[str] = []
    sources, spawning = [], []
    for position, stock in enumerate(stocks):
        spawns = [areas[area] for area in np.flatnonzero(values["spawning_area"][position])]
        parts = {
            part: [find(area, areas, "area") for area in listed]
            for part, listed in splits.get(stock, {stock: spawns}).items()
        }
        listed = [area for members in parts.values() for area in members]
        if sorted(listed) != sorted(spawns) or not all(parts.values()):
            raise InputError(
                f"the parts of {stock} must share out its spawning areas, {', '.join(spawns)}. "
                "Give each area to one part, and each part an area."
            )
        if stock in splits and (taken := set(parts) & {*stocks, *names}):
            raise InputError(f"the name {taken.pop()} is taken. Give each part a new name.")
        names += list(parts)
        sources += [position] * len(parts)
        spawning += [np.isin(areas, members) for members in parts.values()]
    for name, (dimensions, *_) in schema.VARIABLES.items():
        if "stock" in dimensions.split():
            values[name] = values[name].take(sources, dimensions.split().index("stock"))
    values["stock"], values["spawning_area"] = names, np.array(spawning)
    return [
        f"{stock} is split into {' and '.join(parts)}. The data identify only their sum, so each alone "
        "is poorly known."
        for stock, parts in splits.items()
    ]


def stop_mixing(values: Values) -> list[str]:
    """Keep each stock to the TAC regions where it spawns."""
    region = values["region_of_area"]
    home = np.array([np.isin(region, region[spawns]) for spawns in values["spawning_area"]])
    if len(home) < 2 or (home.sum(axis=0) != 1).any():
        raise InputError("it needs two or more stocks, with just one spawning in each TAC region. Remove it.")
    enters = values["enters"] = values["enters"] & home
    stock_of, area_of = (
        {"": -1} | {name: position for position, name in enumerate(values[kind])}
        for kind in ["stock", "area"]
    )

    def away(records: str) -> np.ndarray:
        stock = np.array([stock_of[name] for name in values[f"{records}_stock"]], dtype=int)
        return (stock >= 0) & ~enters[stock, [area_of[name] for name in values[f"{records}_area"]]]

    if away("series").any():
        raise InputError(
            f"{np.array(values['series'])[away('series')][0]} surveys a stock outside its own region. "
            "Leave it out, by the table Indices."
        )
    before = values["tags"].sum()
    values["tags"] *= (enters[:, :, None] & enters[:, None, :])[:, None, None]
    tag, owner = values["position_tag"], home.argmax(axis=0)[[area_of[a] for a in values["position_area"]]]
    crossing = [name for name in set(tag) if len(set(owner[tag == name])) > 1]
    strays = {*crossing, *tag[away("position")]}
    keep_records(values, "position", ~np.isin(tag, list(strays)))
    keep_records(values, "seasonal", ~away("seasonal"))
    samples = sum(
        keep_records(values, records, np.zeros(len(values[f"{records}_year"]), dtype=bool))
        for records in ["count", "assignment"]
    )
    return [
        f"Without mixing, {samples} origin samples are not used, nor the "
        f"{before - values['tags'].sum():,.0f} "
        f"tag transitions and {len(strays)} tracks outside a stock's own region."
    ]
