"""When TACs are set, what they are until then, and how far a decision may move them (section 4)."""

import numpy as np
import xarray as xr

from data.errors import InputError
from mp.interface import reference_period
from mp.limits import Limits
from trials.by_name import for_each
from trials.settings import Assumptions, ManagementSettings

# Sections 4.III to 4.V. Tonnes suit only these regions, so others must be given theirs.
BASELINE_CAP = {"East": 40_000.0, "West": 6_000.0}
BASELINE_MINIMUM_CHANGE = {"East": 2_000.0, "West": 200.0}
BASELINE_MAXIMUM_CHANGE = 0.15
MOST_AGREED_YEARS = 20  # past the last catch; more is a slip of the keyboard


def agreed_tacs(management: ManagementSettings) -> dict[int, dict[str, float]]:
    """By year, in order, then by region."""
    if management.agreed_tac == "none":
        return {}
    for name in management.agreed_tac:
        if not (name.isascii() and name.isdigit()):
            raise InputError(
                f"management.agreed_tac names '{name}', which is no year. Write it as "
                "{ 2025 = { East = 40570, West = 2726 } }."
            )
    return dict(sorted((int(name), tacs) for name, tacs in management.agreed_tac.items()))


def first_decision(management: ManagementSettings, last_catch_year: int) -> int:
    """The first year whose TAC a rule sets: once the last catch is known, and after all agreed TACs."""
    last_agreed = max(agreed_tacs(management), default=last_catch_year)
    if last_agreed > last_catch_year + MOST_AGREED_YEARS:
        raise InputError(
            f"management.agreed_tac runs to {last_agreed}, over {MOST_AGREED_YEARS} years past the last "
            f"catch, of {last_catch_year}. Correct the year."
        )
    return max(last_catch_year + management.data_lag, last_agreed + 1)


def tacs_before_management(assumed: Assumptions, catch: xr.DataArray, first_tac_year: int) -> np.ndarray:
    """(year, region): the TAC from the last catch year to the year before the first decision.

    A TAC stays in force until another is agreed. The one at the start is `projection.interim_tac`, else the
    last that was agreed by then, else the last catch.
    """
    regions = [str(region) for region in catch["region"].values]
    last_catch_year = int(catch["year"].values[-1])
    agreed = agreed_tacs(assumed.management)

    def replaced(tac: list[float], setting: str, given: dict[str, float]) -> list[float]:
        return for_each(setting, given, regions, "region", dict(zip(regions, tac, strict=True)))

    tac = catch.values[-1].tolist()
    for year, given in agreed.items():
        if year <= last_catch_year:
            tac = replaced(tac, f"management.agreed_tac.{year}", given)
    tacs = [replaced(tac, "projection.interim_tac", assumed.projection.interim_tac)]
    for year in range(last_catch_year + 1, first_tac_year):
        tacs.append(replaced(tacs[-1], f"management.agreed_tac.{year}", agreed.get(year, {})))
    return np.array(tacs, dtype=float)


def reference_years(management: ManagementSettings, first_year: int, first_tac_year: int) -> tuple[int, int]:
    """The first and last year whose indices and catch the built-in rules take as their standard."""
    if management.reference_years == "none":
        return reference_period(first_tac_year, management.data_lag, None)
    first, last = management.reference_years
    last_known = first_tac_year - management.data_lag
    if not first_year <= first <= last <= last_known:
        raise InputError(
            f"management.reference_years is [{first}, {last}]. Give a first and a last year within "
            f"{first_year}-{last_known}, the years that are known at the first decision."
        )
    return first, last


def make_limits(management: ManagementSettings, series: dict[str, list[str]]) -> Limits:
    """The limits of each region. `series` has the regions, and the indices that are suggested for each."""
    regions = list(series)

    def each(name: str, default: float | dict[str, float] | np.ndarray) -> np.ndarray:
        if isinstance(default, np.ndarray):
            default = dict(zip(regions, default, strict=True))
        given = getattr(management, name)
        return np.array(for_each(f"management.{name}", given, regions, "region", default))

    maximum_change = each("maximum_change", BASELINE_MAXIMUM_CHANGE)
    maximum_rise = each("maximum_rise", maximum_change)
    maximum_cut = each("maximum_cut", maximum_change)
    cut_threshold = each("cut_threshold", 0.0)
    deeper_cut = each("deeper_cut", 0.0)
    for position, region in enumerate(regions):
        is_wanted = cut_threshold[position] or deeper_cut[position]
        can_apply = (
            cut_threshold[position] and deeper_cut[position] > maximum_cut[position] and series[region]
        )
        if is_wanted and not can_apply:
            raise InputError(
                f"the deeper cut for {region} needs a management.cut_threshold, a management.deeper_cut "
                "above the maximum_change (or maximum_cut), and an index in management.series. Give all "
                "three, or neither of the first two."
            )
    return Limits(
        minimum_change=each("minimum_change", BASELINE_MINIMUM_CHANGE),
        maximum_change=maximum_change,
        cap=each("cap", BASELINE_CAP),
        cut_threshold=cut_threshold,
        deeper_cut=deeper_cut,
        least_rise=each("least_rise", 0.0),
        maximum_rise=maximum_rise,
        maximum_cut=maximum_cut,
        first_maximum_rise=each("first_maximum_rise", maximum_rise),
        first_maximum_cut=each("first_maximum_cut", maximum_cut),
    )
