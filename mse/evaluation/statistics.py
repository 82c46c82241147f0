"""The performance statistics of each replicate.

The first set is section 10 of Butterworth, Carruthers and Rademeyer (2016), "Specifications for MSE trials
for bluefin tuna in the North Atlantic". The second is the one by which ICCAT chose its rule in 2022.

Year 1 is the first TAC year. Each statistic has fixed years, so it means the same at any horizon.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float, Int

from data.errors import InputError

SHORTFALL = 0.001  # Catch counts as below the TAC from this fraction on.
PROBABILITY = "probability"
BR, ICCAT_BR = "ssb_over_ssb_msy", "iccat_br"  # the two trajectories of stock status
PERCENTILES = {"p5": 0.05, "p15": 0.15, "p50": 0.5, "p95": 0.95}
SUMMARIES = [*PERCENTILES, "mean"]
# Results hold each of a user's statistics in a variable with this prefix, and describe all in this attribute.
OWN_PREFIX, OWN_ATTRIBUTE = "statistic_", "own_statistics"

# A subject is a stock or a region.
ByYear = Float[np.ndarray, "trial replicate year _subject"]
ByReplicate = Float[np.ndarray, "trial replicate _subject"]


@dataclass(frozen=True)
class RuleResults:
    """The trajectories of one rule in all trials."""

    trajectories: Mapping[str, ByYear]  # by their names in the results, over all projected years
    years_before: int  # how many of those years come before year 1
    catch_of_year_0: Float[np.ndarray, "trial replicate region"]
    tac_interval: Int[np.ndarray, " trial"]
    own_statistics: Mapping[str, ByReplicate] = field(default_factory=dict)  # the user's, by name

    def in_year(self, name: str, year: int) -> ByReplicate:
        return self.trajectories[name][:, :, self.years_before + year - 1]

    def in_years(self, name: str, first: int, last: int | None = None) -> ByYear:
        """From year `first` to year `last` inclusive, or else to the end."""
        stop = None if last is None else self.years_before + last
        return self.trajectories[name][:, :, self.years_before + first - 1 : stop]


class Statistic(NamedTuple):
    title: str
    meaning: str
    compute: Callable[[RuleResults], ByReplicate]
    last_year: int  # the latest year that it reads
    units: str = "1"
    applies_to: str = "stock"  # or "region"
    better: int = 1  # 1 where more is better, -1 where less is, and 0 where that is not known
    usual_summary: str = "p50"  # the one figure by which it is compared and tuned
    needs_iccat_br: bool = False


def _mean_change(before: ByYear, after: ByYear, counted: np.ndarray | bool = True) -> ByReplicate:
    """The mean of |after - before| / before over the counted years.

    A year that follows a zero is left out. With no year left, the result is NaN.
    """
    counted = counted & (before > 0)
    total = (counted * np.abs(after - before) / np.where(counted, before, 1)).sum(axis=2)
    return total / np.where(counted.any(axis=2), counted.sum(axis=2), np.nan)


def _catch_variation(rule: RuleResults) -> ByReplicate:
    """AAV = the mean of |C[y] - C[y-1]| / C[y-1] over y = 1 to 30."""
    before = np.concatenate([rule.catch_of_year_0[:, :, None], rule.in_years("catch", 1, 29)], axis=2)
    return _mean_change(before, rule.in_years("catch", 1, 30))


def _tac_variation(rule: RuleResults) -> ByReplicate:
    """VarC = 100 x the mean of |TAC[y] - TAC[y-1]| / TAC[y-1] over the decision years from 2 to 30.

    The step into year 1 is not counted, as the TAC before it was not the rule's.
    """
    year = np.arange(2, 31)[:, None]
    is_decision = (year - 1) % rule.tac_interval[:, None, None, None] == 0
    return 100 * _mean_change(rule.in_years("tac", 1, 29), rule.in_years("tac", 2, 30), is_decision)


def _lowest_depletion(rule: RuleResults) -> ByReplicate:
    """The least SSB[y] over y = 1 to 30, divided by the unfished SSB of year 30."""
    return rule.in_years("ssb", 1, 30).min(axis=2) / rule.in_year("ssb_unfished", 30)


def _lowest_against_no_catch(rule: RuleResults) -> ByReplicate:
    """The least SSB[y] / (SSB[y] without catch) over y = 1 to 30."""
    return (rule.in_years("ssb", 1, 30) / rule.in_years("ssb_no_catch", 1, 30)).min(axis=2)


def kobe_quadrants(br: np.ndarray, u_over_u_msy: np.ndarray) -> dict[str, np.ndarray]:
    """By colour, whether each value lies in that quarter of the Kobe plot. Green is Br >= 1 and U < UMSY."""
    plentiful = br >= 1
    lightly_fished = u_over_u_msy < 1
    return {
        "green": plentiful & lightly_fished,
        "orange": plentiful & ~lightly_fished,
        "yellow": ~plentiful & lightly_fished,
        "red": ~plentiful & ~lightly_fished,
    }


def _mean_catch(first: int, last: int) -> Statistic:
    return Statistic(
        title=f"Catch, years {first}-{last}",
        meaning=f"The mean yearly catch over years {first} to {last}.",
        compute=lambda rule: rule.in_years("catch", first, last).mean(axis=2),
        last_year=last,
        units="t",
        applies_to="region",
    )


def _depletion(year: int) -> Statistic:
    return Statistic(
        title=f"Depletion, year {year}",
        meaning=f"Spawning biomass in year {year}, as a fraction of its long-run level with no fishing.",
        compute=lambda rule: rule.in_year("ssb", year) / rule.in_year("ssb_unfished", year),
        last_year=year,
    )


def _chance(
    title: str, meaning: str, event: Callable[[np.ndarray, np.ndarray], np.ndarray], better: int = 1
) -> Statistic:
    """It is 1 in a replicate where `event(Br, U/UMSY)` holds in year 30, so its mean is a chance."""
    return Statistic(
        title=title,
        meaning=f"The chance that in year 30 {meaning}.",
        compute=lambda rule: event(rule.in_year(BR, 30), rule.in_year("u_over_u_msy", 30)).astype(float),
        last_year=30,
        units=PROBABILITY,
        better=better,
        usual_summary="mean",
    )


def _status_statistics(br: str) -> dict[str, Statistic]:
    """Br30, AvgBr and LD, from the trajectory of this name."""
    return {
        "Br30": Statistic(
            title="Stock status, year 30",
            meaning="Spawning biomass in year 30 over the level that gives the largest sustainable catch. 1 "
            "is on target.",
            compute=lambda rule: rule.in_year(br, 30),
            last_year=30,
        ),
        "AvgBr": Statistic(
            title="Mean status, years 11-30",
            meaning="Spawning biomass over the level that gives the largest sustainable catch, as a mean of "
            "years 11 to 30.",
            compute=lambda rule: rule.in_years(br, 11, 30).mean(axis=2),
            last_year=30,
        ),
        "LD": Statistic(
            title="Lowest status, years 11-30",
            meaning="The worst stock status in years 11 to 30. ICCAT wants its 15th percentile at 0.4 or "
            "more.",
            compute=lambda rule: rule.in_years(br, 11, 30).min(axis=2),
            last_year=30,
            usual_summary="p15",
        ),
    }


SECTION_10 = {
    "catch_1_10": _mean_catch(1, 10),
    "catch_11_20": _mean_catch(11, 20),
    "catch_21_30": _mean_catch(21, 30),
    "depletion_10": _depletion(10),
    "depletion_20": _depletion(20),
    "depletion_30": _depletion(30),
    "depletion_lowest": Statistic(
        title="Lowest depletion",
        meaning="The lowest spawning biomass of the 30 years, as a fraction of the unfished level of year "
        "30.",
        compute=_lowest_depletion,
        last_year=30,
    ),
    "vs_no_catch_30": Statistic(
        title="Against no catch, year 30",
        meaning="Spawning biomass in year 30, as a fraction of what it would be had fishing stopped.",
        compute=lambda rule: rule.in_year("ssb", 30) / rule.in_year("ssb_no_catch", 30),
        last_year=30,
    ),
    "vs_no_catch_lowest": Statistic(
        title="Lowest against no catch",
        meaning="The lowest that spawning biomass falls, as a fraction of what it would be had fishing "
        "stopped.",
        compute=_lowest_against_no_catch,
        last_year=30,
    ),
    "aav": Statistic(
        title="Yearly change in catch",
        meaning="How much the catch changes from one year to the next on average, as a fraction.",
        compute=_catch_variation,
        last_year=30,
        applies_to="region",
        better=-1,
    ),
}
ICCAT = {
    "AvC10": _mean_catch(1, 10),
    "AvC30": _mean_catch(1, 30),
    "C1": Statistic(
        title="First TAC",
        meaning="The TAC in year 1.",
        compute=lambda rule: rule.in_year("tac", 1),
        last_year=1,
        units="t",
        applies_to="region",
    ),
    "VarC": Statistic(
        title="Change in TAC",
        meaning="How much the TAC changes from one decision to the next, on average.",
        compute=_tac_variation,
        last_year=30,
        units="%",
        applies_to="region",
        better=-1,
    ),
    **_status_statistics(BR),
    "PGK": _chance(
        "Chance of a healthy stock",
        "the stock is at or above its target and is not being overfished",
        lambda br, u_over_u_msy: kobe_quadrants(br, u_over_u_msy)["green"],
    ),
    "POF": _chance(
        "Chance of overfishing",
        "fishing is above the rate that gives the largest sustainable catch",
        lambda br, u_over_u_msy: u_over_u_msy > 1,
        better=-1,
    ),
    "PNRK": _chance(
        "Chance of avoiding the red zone",
        "the stock is not both below its target and being overfished",
        lambda br, u_over_u_msy: ~kobe_quadrants(br, u_over_u_msy)["red"],
    ),
}
# There is no PGK_iccat: it would also need ICCAT's own harvest rate, which the results do not hold.
ICCAT |= {
    f"{name}_iccat": statistic._replace(
        title=f"{statistic.title}, by ICCAT's Br",
        meaning=f"As {name}, from the mean spawning biomass of the year before. Compare this one with "
        "ICCAT's tables.",
        needs_iccat_br=True,
    )
    for name, statistic in _status_statistics(ICCAT_BR).items()
}
STATISTICS = SECTION_10 | ICCAT


def own_descriptions(dataset: xr.Dataset) -> dict[str, dict[str, Any]]:
    """What results, or a summary or tuning made from them, record of each of the user's statistics."""
    return json.loads(dataset.attrs.get(OWN_ATTRIBUTE, "{}"))


def described_statistics(dataset: xr.Dataset) -> dict[str, Statistic]:
    """By name: every built-in statistic, and the user's own in these results, this summary or this tuning."""
    return STATISTICS | {name: _stored(name, stated) for name, stated in own_descriptions(dataset).items()}


def _stored(name: str, description: Mapping[str, Any]) -> Statistic:
    words = name.replace("_", " ")
    return Statistic(
        title=words[0].upper() + words[1:],
        meaning=description["meaning"],
        compute=lambda rule: rule.own_statistics[name],
        last_year=1,
        units=description["units"],
        applies_to=description["applies_to"],
        better=description["better"],
        usual_summary=description["usual_summary"],
    )


def available_statistics(*, years: int, has_iccat_br: bool) -> list[str]:
    """The names of the statistics that results can give.

    Args:
        years: How many years are projected, from the first TAC year on.
        has_iccat_br: Whether the results hold ICCAT's own Br, as those of imported models do.
    """
    return [
        name
        for name, statistic in STATISTICS.items()
        if statistic.last_year <= years and (has_iccat_br or not statistic.needs_iccat_br)
    ]


def require_statistic(name: str, *, years: int, has_iccat_br: bool = False) -> None:
    """Refuse a statistic that results would lack, before any are made.

    Args:
        name: One of `STATISTICS`.
        years, has_iccat_br: As for `available_statistics`.

    Raises:
        InputError: If its years lie past the horizon, or it needs ICCAT's own Br and there is none.
    """
    statistic = STATISTICS[name]
    if statistic.needs_iccat_br and not has_iccat_br:
        raise InputError(
            f"{name} needs ICCAT's own Br, which only imported models give. Use "
            f"{name.removesuffix('_iccat')}, or give imported models with --models."
        )
    if statistic.last_year > years:
        others = ", ".join(available_statistics(years=years, has_iccat_br=has_iccat_br))
        raise InputError(
            f"{name} needs year {statistic.last_year}, and the projection ends in year {years}. Set "
            f"projection.years to {statistic.last_year} or more, or choose one of {others}."
        )


def left_out_notice(*, years: int, has_iccat_br: bool) -> str:
    """One line on the statistics whose years lie past the horizon; empty if there are none."""
    longest = max(statistic.last_year for statistic in STATISTICS.values())
    kept = available_statistics(years=years, has_iccat_br=has_iccat_br)
    possible = available_statistics(years=longest, has_iccat_br=has_iccat_br)
    left_out = [name for name in possible if name not in kept]
    if not left_out:
        return ""
    return (
        f"The projection ends in year {years}, so statistics that need later years are left out: "
        f"{', '.join(left_out)}. Set projection.years to {longest} to have them all."
    )


def shortfall(rule: RuleResults) -> ByReplicate:
    """The share of all the years from year 1 in which the reported catch fell short of the TAC."""
    reported = rule.in_years("catch", 1) - rule.in_years("unreported_catch", 1)
    return (reported < rule.in_years("tac", 1) * (1 - SHORTFALL)).mean(axis=2)
