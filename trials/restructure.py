"""The data as a trial's structure has them."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from data.regroup.areas import merge_areas, move_south_atlantic_catch
from data.regroup.fleets import merge_fleets, merge_selectivities
from data.regroup.stocks import split_stocks, stop_mixing
from data.regroup.subyears import merge_subyears
from trials.settings import Structure

# In the order applied. Each sees the names that those before it gave.
STEPS: dict[str, Callable[[Any, Any], list[str]]] = {
    "south_atlantic_share": move_south_atlantic_catch,
    "areas": merge_areas,
    "subyears": merge_subyears,
    "fleets": merge_fleets,
    "selectivities": merge_selectivities,
    "mixing": lambda values, _: stop_mixing(values),
    "stocks": split_stocks,
}


def restructure(observations: xr.Dataset, structure: Structure) -> xr.Dataset:
    changed = {name: value for name, value in structure if value not in (getattr(Structure(), name), {})}
    if not changed:
        return observations
    values, notices = schema.disassemble(observations), observations.attrs["notices"].splitlines()
    for name, step in STEPS.items():
        try:
            notices += step(values, changed[name]) if name in changed else []
        except InputError as error:
            raise InputError(f"structure.{name} cannot apply: {error}") from None
    return schema.assemble(values, simulated=observations.attrs["simulated"], notices=notices)
