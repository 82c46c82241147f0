"""Change the areas that a stock enters, and leave out the data that then cannot be explained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data.errors import InputError
from data.regroup.groups import Groups, Values, find, keep_records, withdraw_notices


@dataclass(frozen=True)
class LeftOut:
    """How many records put a stock in an area that it no longer enters."""

    transitions: float
    tracks: int
    seasonal_rows: int


def set_stock_areas(values: Values, areas_of_stock: Groups) -> list[str]:
    """Let each stock that is named enter just the areas listed.

    Samples with assignment probabilities stay. Where only one stock is left, they show how often their
    method errs.

    Raises:
        InputError: if a stock is kept from where it spawns or is surveyed, or a fished area has no stock.
    """
    stocks = values["stock"]
    areas = np.array(values["area"])
    enters = values["enters"].copy()
    named = [find(name, stocks, "stock") for name in areas_of_stock]
    if len(set(named)) < len(named):
        raise InputError("it names a stock twice. Keep one.")
    for stock, listed in zip(named, areas_of_stock.values(), strict=True):
        position = stocks.index(stock)
        enters[position] = np.isin(areas, [find(area, values["area"], "area") for area in listed])
        barred = areas[values["spawning_area"][position] & ~enters[position]]
        if len(barred):
            raise InputError(f"{stock} fish spawn in {barred[0]}. List that area too.")
    if (enters == values["enters"]).all():
        return []
    observed = values["catch"].any(axis=(0, 1, 3)) | values["lengths"].any(axis=(0, 1, 3, 4))
    observed |= np.isin(areas, [*values["series_area"], *values["count_area"], *values["assignment_area"]])
    emptied = areas[observed & ~enters.any(axis=0)]
    if len(emptied):
        raise InputError(f"no stock would enter {emptied[0]}, where fish were caught. List it for a stock.")

    transitions = values["tags"].sum()
    tracks = len(set(values["position_tag"]))
    left_out = _confine(values, enters)
    counted_fish = _drop_counts_outside(values)
    withdraw_notices(values, "There is no table Stock_areas")
    ranges = [
        f"{stock} fish enter {', '.join(areas[row])}" for stock, row in zip(stocks, enters, strict=True)
    ]
    counts = {
        f"of {transitions:,.0f} tag transitions": left_out.transitions,
        f"of {tracks:,} tracks": left_out.tracks,
        "fish of SOO_Counts": counted_fish,
        "rows of Seasonal_Prior": left_out.seasonal_rows,
    }
    notice = f"By structure.stock_areas, {'; '.join(ranges)}."
    if unused := [f"{count:,.0f} {what}" for what, count in counts.items() if count]:
        notice += f" Left out, as they lie outside those areas: {', '.join(unused)}."
    return [notice]


def stop_mixing(values: Values) -> list[str]:
    """Keep each stock to the TAC regions where it spawns (section 1.III)."""
    region = values["region_of_area"]
    home = np.array([np.isin(region, region[spawns]) for spawns in values["spawning_area"]])
    if len(home) < 2 or (home.sum(axis=0) != 1).any():
        raise InputError("it needs two or more stocks, with just one spawning in each TAC region. Remove it.")
    left_out = _confine(values, values["enters"] & home)
    samples = 0
    for records in ["count", "assignment"]:
        samples += keep_records(values, records, np.zeros(len(values[f"{records}_year"]), dtype=bool))
    return [
        f"Without mixing, {samples} origin samples are not used, nor the {left_out.transitions:,.0f} "
        f"tag transitions and {left_out.tracks} tracks outside a stock's own region."
    ]


def _confine(values: Values, enters: np.ndarray) -> LeftOut:
    """Set where each stock can be (stock, area), and leave out the tags and priors that lie elsewhere."""
    values["enters"] = enters
    surveys = np.array(values["series"])[_is_outside(values, "series")]
    if len(surveys):
        raise InputError(
            f"{surveys[0]} surveys a stock outside its own region or areas. Leave it out, by "
            "structure.series or the table Indices."
        )

    transitions = values["tags"].sum()
    enters_both = enters[:, :, None] & enters[:, None, :]
    values["tags"] = np.where(enters_both[:, None, None], values["tags"], 0.0)

    # A track of unknown origin stays if any one stock could have swum it.
    tag = values["position_tag"]
    area = _positions(values["position_area"], values["area"])
    strays = set(tag[_is_outside(values, "position")])
    strays |= {name for name in set(tag) if not enters[:, area[tag == name]].all(axis=1).any()}
    keep_records(values, "position", ~np.isin(tag, list(strays)))

    return LeftOut(
        transitions=transitions - values["tags"].sum(),
        tracks=len(strays),
        seasonal_rows=keep_records(values, "seasonal", ~_is_outside(values, "seasonal")),
    )


def _drop_counts_outside(values: Values) -> float:
    """Counts take origin as certain, so none can stand where its stock is not. Returns the fish left out."""
    fish = values["origin_count"].sum()
    enters = values["enters"].T[_positions(values["count_area"], values["area"])]
    values["origin_count"] = np.where(enters, values["origin_count"], 0.0)
    keep_records(values, "count", values["origin_count"].any(axis=1))
    return fish - values["origin_count"].sum()


def _is_outside(values: Values, records: str) -> np.ndarray:
    """For each record, whether it names a stock and an area that the stock does not enter."""
    stock = _positions(values[f"{records}_stock"], values["stock"])
    area = _positions(values[f"{records}_area"], values["area"])
    return (stock >= 0) & (area >= 0) & ~values["enters"][stock, area]


def _positions(labels: Sequence[str], members: list[str]) -> np.ndarray:
    return np.array([members.index(label) if label else -1 for label in labels], dtype=int)
