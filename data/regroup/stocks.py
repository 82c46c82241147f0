"""Split a stock in two or more (section 1.III)."""

from collections.abc import Mapping

import numpy as np

from data import schema
from data.errors import InputError
from data.regroup.groups import Groups, Values, find

THREE = {"East": {"West Med": ["W.MED"], "East Med": ["E.MED"]}}


def split_stocks(values: Values, mapping: Mapping[str, Groups] | str) -> list[str]:
    """The parts share out the stock's spawning areas, and keep its growth and range.

    Tags, surveys and origin samples still identify only the whole.
    """
    stocks = values["stock"]
    areas = values["area"]
    parts_of_stock = THREE if isinstance(mapping, str) else mapping
    splits = {find(name, stocks, "stock"): parts for name, parts in parts_of_stock.items()}
    names: list[str] = []
    sources = []  # for each new stock, the position of the old one that it comes from
    spawning = []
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
    values["stock"] = names
    values["spawning_area"] = np.array(spawning)
    return [
        f"{stock} is split into {' and '.join(parts)}. The data identify only their sum, so each alone "
        "is poorly known."
        for stock, parts in splits.items()
    ]
