"""The data as a trial's structure has them."""

from collections.abc import Callable
from typing import Any, Literal

import xarray as xr
from pydantic import StrictBool

from data import schema
from data.errors import InputError
from data.regroup.areas import merge_areas, move_south_atlantic_catch
from data.regroup.fleets import merge_fleets, merge_selectivities
from data.regroup.stocks import split_stocks, stop_mixing
from data.regroup.subyears import merge_subyears
from om.settings import Fraction, Groups, Off, Settings


class StructureSettings(Settings):
    """Sections 1 and 3.III. A table maps each new name to the data's names that it takes in."""

    areas: Groups | Literal["mast"] | Off = "none"
    fleets: Groups | Literal["gear", "four"] | Off = "none"
    selectivities: Groups | Literal["gear", "four", "fewer"] | Off = "none"
    subyears: Groups | Literal["biannual"] | Off = "none"
    stocks: dict[str, Groups] | Literal["three"] | Off = "none"
    mixing: StrictBool = True
    south_atlantic_share: Fraction = 0.0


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


def restructure(observations: xr.Dataset, structure: StructureSettings) -> xr.Dataset:
    changed = {
        name: value for name, value in structure if value not in (getattr(StructureSettings(), name), {})
    }
    if not changed:
        return observations
    values, notices = schema.disassemble(observations), observations.attrs["notices"].splitlines()
    for name, step in STEPS.items():
        try:
            notices += step(values, changed[name]) if name in changed else []
        except InputError as error:
            raise InputError(f"structure.{name} cannot apply: {error}") from None
    return schema.assemble(values, simulated=observations.attrs["simulated"], notices=notices)
