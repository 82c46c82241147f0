"""The statistics of each replicate: those of section 10, and those that ICCAT later settled on."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

SHORTFALL = 0.001  # Catch counts as below the TAC from this fraction on.
PROBABILITY = "probability"

# One procedure's trajectories, each (trial, replicate, year, stock or region), where position 1 of the years
# is the first TAC year; and its `tac_interval` (trial, 1, 1, 1).
Paths = Mapping[str, np.ndarray]


class Statistic(NamedTuple):
    title: str
    meaning: str
    units: str
    applies_to: str
    better: int  # 1 where more is better, and -1 where less is
    compute: Callable[[Paths], np.ndarray]


def _years(values: np.ndarray, first: int, last: int) -> np.ndarray:
    return values[:, :, first : last + 1]


def _mean_change(values: np.ndarray, counted: np.ndarray | bool) -> np.ndarray:
    """From each year to the next. Years that follow a zero are left out, and with no others it is NaN."""
    before, after = _years(values, 0, 29), _years(values, 1, 30)
    counted = counted & (before > 0)
    total = (counted * np.abs(after - before) / np.where(counted, before, 1)).sum(axis=2)
    return total / np.where(counted.any(axis=2), counted.sum(axis=2), np.nan)


def _tac_variation(paths: Paths) -> np.ndarray:
    year = np.arange(30)[:, None]  # The first TAC has no cycle before it.
    return 100 * _mean_change(paths["tac"], (year > 0) & (year % paths["tac_interval"] == 0))


def _mean_catch(first: int, last: int) -> Statistic:
    return Statistic(
        f"Catch, years {first}-{last}",
        f"The mean yearly catch over years {first} to {last}.",
        "t",
        "region",
        1,
        lambda paths: _years(paths["catch"], first, last).mean(axis=2),
    )


def _of_stock(title: str, meaning: str, compute: Callable[[Paths], np.ndarray]) -> Statistic:
    return Statistic(title, meaning, "1", "stock", 1, compute)


def _depletion(year: int) -> Statistic:
    return _of_stock(
        f"Depletion, year {year}",
        f"Spawning biomass in year {year}, as a fraction of its long-run level with no fishing.",
        lambda paths: paths["ssb"][:, :, year] / paths["ssb_unfished"][:, :, year],
    )


def kobe_quadrants(status: np.ndarray, u_over_u_msy: np.ndarray) -> dict[str, np.ndarray]:
    """From Br and U/UMSY."""
    plentiful, lightly_fished = status >= 1, u_over_u_msy < 1
    return {
        "green": plentiful & lightly_fished,
        "orange": plentiful & ~lightly_fished,
        "yellow": ~plentiful & lightly_fished,
        "red": ~plentiful & ~lightly_fished,
    }


def _chance(
    title: str, meaning: str, better: int, event: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Statistic:
    def compute(paths: Paths) -> np.ndarray:
        return 1.0 * event(paths["ssb_over_ssb_msy"][:, :, 30], paths["u_over_u_msy"][:, :, 30])

    return Statistic(title, f"The chance that in year 30 {meaning}.", PROBABILITY, "stock", better, compute)


SECTION_10 = {
    **{f"catch_{first}_{first + 9}": _mean_catch(first, first + 9) for first in [1, 11, 21]},
    **{f"depletion_{year}": _depletion(year) for year in [10, 20, 30]},
    "depletion_lowest": _of_stock(
        "Lowest depletion",
        "The lowest spawning biomass of the 30 years, as a fraction of the unfished level of year 30.",
        lambda paths: _years(paths["ssb"], 1, 30).min(axis=2) / paths["ssb_unfished"][:, :, 30],
    ),
    "vs_no_catch_30": _of_stock(
        "Against no catch, year 30",
        "Spawning biomass in year 30, as a fraction of what it would be had fishing stopped.",
        lambda paths: paths["ssb"][:, :, 30] / paths["ssb_no_catch"][:, :, 30],
    ),
    "vs_no_catch_lowest": _of_stock(
        "Lowest against no catch",
        "The lowest that spawning biomass falls, as a fraction of what it would be had fishing stopped.",
        lambda paths: _years(paths["ssb"] / paths["ssb_no_catch"], 1, 30).min(axis=2),
    ),
    "aav": Statistic(
        "Yearly change in catch",
        "How much the catch changes from one year to the next on average, as a fraction.",
        "1",
        "region",
        -1,
        lambda paths: _mean_change(paths["catch"], True),
    ),
}
ICCAT = {
    "AvC10": _mean_catch(1, 10),
    "AvC30": _mean_catch(1, 30),
    "C1": Statistic("First TAC", "The TAC in year 1.", "t", "region", 1, lambda paths: paths["tac"][:, :, 1]),
    "VarC": Statistic(
        "Change in TAC",
        "How much the TAC changes from one decision to the next, on average.",
        "%",
        "region",
        -1,
        _tac_variation,
    ),
    "Br30": _of_stock(
        "Stock status, year 30",
        "Spawning biomass in year 30 over the level that gives the largest sustainable catch. 1 "
        "is on target.",
        lambda paths: paths["ssb_over_ssb_msy"][:, :, 30],
    ),
    "AvgBr": _of_stock(
        "Mean status, years 11-30",
        "Spawning biomass over the level that gives the largest sustainable catch, as a mean of years 11 to "
        "30.",
        lambda paths: _years(paths["ssb_over_ssb_msy"], 11, 30).mean(axis=2),
    ),
    "LD": _of_stock(
        "Lowest status, years 11-30",
        "The worst stock status in years 11 to 30. ICCAT wants its 15th percentile at 0.4 or more.",
        lambda paths: _years(paths["ssb_over_ssb_msy"], 11, 30).min(axis=2),
    ),
    "PGK": _chance(
        "Chance of a healthy stock",
        "the stock is at or above its target and is not being overfished",
        1,
        lambda status, u_over_u_msy: kobe_quadrants(status, u_over_u_msy)["green"],
    ),
    "POF": _chance(
        "Chance of overfishing",
        "fishing is above the rate that gives the largest sustainable catch",
        -1,
        lambda status, u_over_u_msy: u_over_u_msy > 1,
    ),
    "PNRK": _chance(
        "Chance of avoiding the red zone",
        "the stock is not both below its target and being overfished",
        1,
        lambda status, u_over_u_msy: ~kobe_quadrants(status, u_over_u_msy)["red"],
    ),
}
STATISTICS = SECTION_10 | ICCAT


def usual_summary(name: str) -> str:
    """The one figure by which a statistic is compared and tuned."""
    return "mean" if STATISTICS[name].units == PROBABILITY else "p15" if name == "LD" else "p50"


def shortfall(paths: Paths) -> np.ndarray:
    """The share of managed years in which the fish could not supply the TAC."""
    reported = paths["catch"] - paths["unreported_catch"]
    return _years(reported < paths["tac"] * (1 - SHORTFALL), 1, 30).mean(axis=2)
