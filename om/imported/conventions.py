"""What ICCAT's files leave out, from abtmse.toml, laid over the areas and fleets of one model."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from data.errors import InputError
from om.imported.slots import ModelSlots

ALLOCATION_YEARS = 3


@cache
def conventions() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("abtmse.toml").read_text(encoding="utf-8"))


def position_of(name: str, names: list[str], kind: str) -> int:
    """Raises `InputError` if the model lacks something that ICCAT's future is stated in."""
    if name not in names:
        raise InputError(
            f"it has no {kind} {name}, only {', '.join(names)}. Give a model of ICCAT's grid of 2022."
        )
    return names.index(name)


def history_years(slots: ModelSlots) -> np.ndarray:
    return np.arange(1 - len(slots.numbers), 1) + conventions()["last_year"]


def region_of_area(slots: ModelSlots) -> list[str]:
    return ["West" if area in conventions()["west_areas"] else "East" for area in slots.areas]


def spawning_areas(slots: ModelSlots) -> np.ndarray:
    """(stock, area): true where the stock's recruits arrive."""
    spawns = np.zeros((len(slots.stocks), len(slots.areas)), dtype=bool)
    for stock, areas in conventions()["spawning_areas"].items():
        for area in areas:
            spawns[position_of(stock, slots.stocks, "stock"), position_of(area, slots.areas, "area")] = True
    if not spawns.any(axis=1).all():
        raise InputError(f"it has the stocks {', '.join(slots.stocks)}. Give a model of East and West.")
    return spawns


def allocation(slots: ModelSlots) -> np.ndarray:
    """(subyear, area, fleet), in tonnes.

    A fleet's tonnes are split among its areas as its catch of the last three years was, and within an area
    among subyears as its F was.
    """
    catch = slots.catch[-ALLOCATION_YEARS:].sum(axis=(0, 1))
    f = slots.fleet_f[-ALLOCATION_YEARS:].sum(axis=0)
    tonnes = np.zeros(f.shape)
    for share in conventions()["allocation"]:
        fleet = position_of(share["fleet"], slots.fleets, "fleet")
        areas = [position_of(area, slots.areas, "area") for area in share["areas"]]
        fished = [area for area in areas if catch[area, fleet] > 0 and f[:, area, fleet].any()]
        if not fished:
            raise InputError(
                f"{share['fleet']} did not fish in {', '.join(share['areas'])} in the last "
                f"{ALLOCATION_YEARS} years, so its part of the TAC cannot be placed. Give a model of "
                "ICCAT's grid of 2022."
            )
        by_area = catch[fished, fleet] / catch[fished, fleet].sum()
        by_subyear = f[:, fished, fleet] / f[:, fished, fleet].sum(axis=0)
        tonnes[:, fished, fleet] += share["tonnes"] * by_area * by_subyear
    return tonnes
