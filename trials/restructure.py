"""The data as a trial's structure has them."""

from collections.abc import Callable
from typing import Any, Literal

import xarray as xr
from pydantic import Field, StrictBool

from data import schema
from data.errors import InputError
from data.regroup.areas import merge_areas, move_south_atlantic_catch
from data.regroup.fleets import merge_fleets, merge_selectivities
from data.regroup.groups import Values
from data.regroup.indices import change_series, list_series, set_index_units
from data.regroup.ranges import set_stock_areas, stop_mixing
from data.regroup.stocks import split_stocks
from data.regroup.subyears import merge_subyears
from data.series import ALTERNATIVES, alternatives_of, with_alternatives
from om.settings import Fraction, Groups, Off, Settings, Whole

IndexUnit = Literal["numbers", "biomass"]


class SeriesChanges(Whole):
    """Changes to the series that the data mark for use."""

    add: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()
    replace: dict[str, str] = Field(default_factory=dict)  # by the name in use, the series that stands in


class StructureSettings(Settings):
    """Sections 1 and 3.III. A table of groups maps each new name to the data's names that it takes in."""

    areas: Groups | Literal["mast"] | Off = "none"
    fleets: Groups | Literal["gear", "four"] | Off = "none"
    selectivities: Groups | Literal["gear", "four", "fewer"] | Off = "none"
    subyears: Groups | Literal["biannual"] | Off = "none"
    stocks: dict[str, Groups] | Literal["three"] | Off = "none"
    mixing: StrictBool = True
    south_atlantic_share: Fraction = 0.0
    stock_areas: Groups | Off = "none"  # by stock, the areas that it enters
    series: tuple[str, ...] | SeriesChanges | Literal["marked"] = "marked"
    index_units: dict[str, IndexUnit] | IndexUnit | Off = "none"


def _choose_series(values: Values, chosen: tuple[str, ...] | SeriesChanges) -> list[str]:
    if isinstance(chosen, SeriesChanges):
        return change_series(values, add=chosen.add, drop=chosen.drop, stand_ins=chosen.replace)
    return list_series(values, chosen)


# In the order applied. Each sees the names that those before it gave.
STEPS: dict[str, Callable[[Values, Any], list[str]]] = {
    "index_units": set_index_units,
    "series": _choose_series,
    "stock_areas": set_stock_areas,
    "south_atlantic_share": move_south_atlantic_catch,
    "areas": merge_areas,
    "subyears": merge_subyears,
    "fleets": merge_fleets,
    "selectivities": merge_selectivities,
    "mixing": lambda values, _: stop_mixing(values),
    "stocks": split_stocks,
}


def restructure(observations: xr.Dataset, structure: StructureSettings) -> xr.Dataset:
    """Apply a study's `[structure]` to the data.

    Args:
        observations: the data as they were read.
        structure: the settings.

    Returns:
        All that a fit sees of the data, with notices of what changed, and no series in reserve. Its
        `schema.data_hash` covers any alternative series that were chosen, which that of `observations`
        does not.

    Raises:
        InputError: for a setting that cannot apply to these data.
    """
    baseline = StructureSettings()
    changed = {name: value for name, value in structure if value not in (getattr(baseline, name), {})}
    if not changed:
        return with_alternatives(observations, {})
    values = schema.disassemble(observations)
    values[ALTERNATIVES] = alternatives_of(observations)
    values["notices"] = observations.attrs["notices"].splitlines()
    for name, step in STEPS.items():
        if name not in changed:
            continue
        try:
            notices = step(values, changed[name])
        except InputError as error:
            raise InputError(f"structure.{name} cannot apply: {error}") from None
        values["notices"] += notices
    return schema.assemble(values, simulated=observations.attrs["simulated"], notices=values["notices"])
