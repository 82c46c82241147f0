"""The next TACs from real data, through the same function and limits as in the closed loop."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp import adopted
from mp.decision import ProcedureError, Records, decision_steps
from mp.interface import reference_period
from mp.limits import Tacs
from mse.decisions.exceptional import check_observations
from mse.decisions.real_records import real_records
from mse.evaluation.procedures import Procedure, adopted_series, check_procedures, is_number
from mse.runtime import storage
from trials.by_name import check_names
from trials.restructure import restructure
from trials.scenario import Scenario, make_scenario
from trials.settings import Assumptions, ObservationSettings
from trials.study import Study

LIMITS_IN_TONNES = {"minimum_change", "cap", "least_rise"}


def advise(
    observations: xr.Dataset,
    study: Study,
    procedure: Procedure,
    year: int,
    tac: Mapping[str, float],
    first_year: int | None,
    results: xr.Dataset | None,
) -> xr.Dataset:
    """Apply a rule to real data. It needs no operating model.

    Args:
        observations: The data. Those later than `year` less the study's lag are not shown to the rule.
        study: Its tables `structure` and `management` apply.
        procedure: The rule.
        year: The first year of the new TACs.
        tac: The TACs in force, by region, in tonnes.
        first_year: The year of the rule's first decision, if the user gives it.
        results: Earlier results, against which new index values are checked.

    Returns:
        `tac` by region, with each step to it, the limits, and the check of new values.

    Raises:
        InputError: If the data, the TACs or the years will not do.
        ProcedureError: If the rule fails.
    """
    if procedure.rule == "perfect-umsy":
        raise InputError("perfect-umsy needs the true biomass, so it cannot advise. Choose another rule.")
    data_hash = schema.data_hash(observations)
    observations = restructure(observations, study.structure)
    known_first_year = first_year or _first_year_on_record(procedure, year, results)
    first_year = known_first_year or year
    scenario = _scenario_at_first_decision(observations, study, procedure, year, first_year)
    check_procedures([procedure], scenario, observations, advice_year=year)
    in_force = _in_force(tac, scenario.regions)

    observations = schema.with_regions(observations, scenario.region_of_area)
    with_lengths = procedure.declared.needs_lengths or scenario.monitoring.lengths
    records = real_records(observations, scenario, year - scenario.data_lag, with_lengths)
    rules = replace(procedure, first_year=first_year).load(scenario.regions)
    try:
        steps = decision_steps(rules, records, year, in_force[None], scenario.limits)
    except ProcedureError as error:
        raise ProcedureError(f"{procedure.label} failed: {error}") from None
    advice = _as_dataset(steps, in_force, records, scenario, procedure)

    rule_notices = [*procedure.notices, *procedure.state_notices(rules)]
    if year > first_year and any(records.memories.values()):
        rule_notices.append(
            f"{procedure.label} uses obs.memory, which is empty in advice, as at a first decision. In the "
            f"trials it held what the rule had kept since {first_year}, so this TAC may differ from theirs."
        )
    notices = observations.attrs["notices"].splitlines() + rule_notices
    if known_first_year is None:
        notices += _assumed_first_year(procedure, study, scenario)
    elif results is not None:
        notices += _untested_first_year(procedure, study, first_year, results)
    notices += _notices_of_years(observations, scenario, year)
    if results is not None:
        checked, notices_of_check = check_observations(observations, results, procedure)
        advice = advice.assign(checked)
        notices += notices_of_check

    settings = study.model_dump(include={"management", "structure"})
    settings["procedure"] = procedure.describe()["parameters"]
    return advice.assign_attrs(
        storage.provenance(settings, data_hash, observations.attrs["simulated"]),
        mp=procedure.label,
        tac_year=year,
        first_year=first_year,
        reference_years=list(scenario.reference_years),
        has_own_series=int(procedure.rule == "br"),
        notices="\n".join(notices),
        rule_notices="\n".join(rule_notices),
    )


def _first_year_on_record(procedure: Procedure, year: int, results: xr.Dataset | None) -> int | None:
    """The rule's first decision, as a tuned study, the rule itself or the earlier results have it."""
    if procedure.first_year is not None:
        return procedure.first_year
    if procedure.rule == "br":
        # For an earlier year the rule gives its own refusal, which says more.
        own = procedure.parameters_for(None).get("first_year", adopted.FIRST_YEAR)
        return min(int(own), year)
    return None if results is None else int(results.attrs["first_tac_year"])


def _scenario_at_first_decision(
    observations: xr.Dataset, study: Study, procedure: Procedure, year: int, first_year: int
) -> Scenario:
    """What the study suggests follows from the data as they stood at the first decision, as in the trials."""
    if first_year > year:
        raise InputError(
            f"The first decision, in {first_year}, is after {year}. Correct --year or --first-year."
        )
    management = study.management
    first, last = observations["year"].values[[0, -1]].tolist()
    stated = None if management.reference_years == "none" else management.reference_years
    earliest, _ = reference_period(first_year, management.data_lag, stated)
    if earliest < first or year - management.data_lag > last:
        raise InputError(
            f"A TAC for {year} needs catches through {year - management.data_lag}, and from {earliest} at "
            f"the latest, but the data have {first}-{last}. Add those years, or correct the year."
        )
    # What the study says of the projected years has no part in advice, and need not suit the data of then.
    assumed = Assumptions(
        management=management.model_copy(update={"agreed_tac": "none"}),
        observation=ObservationSettings(lengths=study.observation.lengths),
    )
    last_known = first_year - management.data_lag
    if procedure.rule == "br" and stated is not None:
        # The study's reference years serve other rules, and may be later than this one's first decision.
        last_known = min(max(last_known, stated[1]), year - management.data_lag)
    scenario = make_scenario(assumed, observations.sel(year=slice(None, last_known)))
    return replace(scenario, first_tac_year=first_year)


def _in_force(tac: Mapping[str, float], regions: list[str]) -> np.ndarray:
    check_names("The TAC in force", tac, regions, "region")
    are_tonnes = all(is_number(value) and 0 <= value < math.inf for value in tac.values())
    if set(tac) != set(regions) or not are_tonnes:
        raise InputError(
            f"Give the TAC in force, in tonnes, for each of {', '.join(regions)}. It is never guessed."
        )
    return np.array([tac[region] for region in regions], dtype=float)


def _assumed_first_year(procedure: Procedure, study: Study, scenario: Scenario) -> list[str]:
    """A notice that the year of the advice was taken as the first decision, if anything hangs on that."""
    limits = scenario.limits
    effects = []
    if study.management.reference_years == "none":
        effects.append("fixes its reference years")
    elif not procedure.built_in:
        effects.append("it sees as obs.first_year")
    same_rise = np.array_equal(limits.largest_rise(first_decision=True), limits.largest_rise())
    same_cut = np.array_equal(limits.largest_cut(first_decision=True), limits.largest_cut())
    if not (same_rise and same_cut):
        effects.append("has limits of its own")
    if not effects:
        return []
    listed = " and which ".join(effects)
    return [
        f"{scenario.first_tac_year} is taken as the rule's first decision, which {listed}. "
        "If it was adopted earlier, give that year as --first-year."
    ]


def _untested_first_year(
    procedure: Procedure, study: Study, first_year: int, results: xr.Dataset
) -> list[str]:
    tested = int(results.attrs["first_tac_year"])
    has_fixed_years = procedure.rule == "br" or study.management.reference_years != "none"
    if tested == first_year or has_fixed_years:
        return []
    return [f"The trials tested a first decision in {tested}, not {first_year}, so other reference years."]


def _notices_of_years(observations: xr.Dataset, scenario: Scenario, year: int) -> list[str]:
    notices = []
    last_shown = year - scenario.data_lag
    later_values = observations["index"].sel(index_year=slice(last_shown + 1, None)).count().item()
    if later_values or observations["year"].values[-1] > last_shown:
        notices.append(
            f"Data later than {last_shown}, with {later_values} index values, are not shown to the rule."
        )
    if (year - scenario.first_tac_year) % scenario.interval:
        notices.append(
            f"The study sets TACs every {scenario.interval} years from {scenario.first_tac_year}, and {year} "
            "is not one of those years."
        )
    return notices


def _as_dataset(
    steps: dict[str, Tacs], in_force: np.ndarray, records: Records, scenario: Scenario, procedure: Procedure
) -> xr.Dataset:
    regions = scenario.regions
    names = list(steps)
    after = np.array([tacs[0] for tacs in steps.values()])  # (step, region)
    bound_by = [""] * len(regions)  # the last limit that changed the TAC
    for step, position in np.argwhere(after[1:] != after[:-1]):
        bound_by[position] = names[step + 1]

    if procedure.rule == "br":
        used = {region: adopted_series(procedure, region) for region in regions}
    else:
        used = scenario.suggested_series
    notes = [
        (str(region), str(step), np.asarray(value).item())
        for region, step, value in records.notes or []
        if np.size(value) == 1 and is_number(np.asarray(value).item())
    ]
    variables: dict[str, tuple[Any, Any, str]] = {
        "tac": ("region", after[-1], "t"),
        "tac_in_force": ("region", in_force, "t"),
        "tac_after": (["step", "region"], after, "t"),
        "bound_by": ("region", bound_by, "1"),
        "index": (["series", "year"], records.index[0], "1"),
        "suggested": (
            ["region", "series"],
            [np.isin(records.series, used[region]) for region in regions],
            "1",
        ),
        "note_region": ("note", np.array([region for region, _, _ in notes], dtype=str), "1"),
        "note_step": ("note", np.array([step for _, step, _ in notes], dtype=str), "1"),
        "note_value": ("note", np.array([value for _, _, value in notes], dtype=float), "1"),
    }
    for name, values in scenario.limits.by_name().items():
        variables[name] = ("region", values, "t" if name in LIMITS_IN_TONNES else "1")
    return xr.Dataset(
        {name: (axes, values, {"units": units}) for name, (axes, values, units) in variables.items()},
        {"region": regions, "step": names, "series": records.series, "year": records.years},
    )
