"""The next TACs from real data, through the same function and limits as in the closed loop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mp.decision import ProcedureError, Records, decision_steps
from mp.interface import DATA_LAG, REFERENCE_YEARS
from mse.decisions.exceptional import check_observations
from mse.evaluation.procedures import Procedure, check_procedures, is_number
from mse.runtime import storage
from trials.by_name import check_names
from trials.restructure import restructure
from trials.scenario import Scenario, make_scenario
from trials.study import Study


def advise(
    observations: xr.Dataset,
    study: Study,
    procedure: Procedure,
    year: int,
    tac: Mapping[str, float],
    first_year: int | None,
    results: xr.Dataset | None,
) -> xr.Dataset:
    """`first_year`, that of the rule's first decision, fixes its reference years."""
    if procedure.rule == "perfect-umsy":
        raise InputError("perfect-umsy needs the true biomass, so it cannot advise. Choose another rule.")
    data_hash, observations = schema.data_hash(observations), restructure(observations, study.structure)
    first_year, notices = _first_year(year, first_year, results)
    first, last = (int(value) for value in observations["year"].values[[0, -1]])
    if not first + REFERENCE_YEARS <= first_year - DATA_LAG + 1 or year - DATA_LAG > last:
        raise InputError(
            f"A TAC for {year} needs catches through {year - DATA_LAG}, and from "
            f"{first_year - DATA_LAG - REFERENCE_YEARS + 1} "
            f"at the latest, but the data have {first}-{last}. Add those years, or correct the year."
        )
    # What the study suggests follows from the data as they stood at the first decision, as in the trials.
    scenario = make_scenario(study, observations.sel(year=slice(None, first_year - DATA_LAG)))
    check_procedures([procedure], scenario)
    in_force = _in_force(tac, scenario.regions)
    observations = schema.with_regions(observations, scenario.region_of_area)
    records = _records(
        observations, scenario, year, procedure.declared.needs_lengths or scenario.monitoring.lengths
    )
    try:
        steps = decision_steps(
            procedure.load(scenario.regions), records, year, in_force[None], scenario.limits
        )
    except ProcedureError as error:
        raise ProcedureError(f"{procedure.label} failed: {error}") from None

    after = np.array([values[0] for values in steps.values()])
    changed = np.vstack([np.zeros(len(in_force), dtype=bool), after[1:] != after[:-1]])
    notes = [
        note
        for note in records.notes or []
        if np.size(note[2]) == 1 and is_number(np.asarray(note[2]).item())
    ]
    if (
        later := observations["index"].sel(index_year=slice(year - DATA_LAG + 1, None)).count().item()
    ) or last > year - DATA_LAG:
        notices.append(
            f"Data later than {year - DATA_LAG}, with {later} index values, are not shown to the rule."
        )
    if (year - first_year) % scenario.interval:
        notices.append(
            f"The study sets TACs every {scenario.interval} years from {first_year}, and {year} is not "
            "one of those years."
        )
    suggested = [(region, name) for region, names in scenario.suggested_series.items() for name in names]
    variables: dict[str, tuple[Any, Any, str]] = {
        "tac": ("region", after[-1], "t"),
        "tac_in_force": ("region", in_force, "t"),
        "tac_after": (["step", "region"], after, "t"),
        "bound_by": (
            "region",
            [
                ([""] + [name for name, did in zip(steps, column, strict=True) if did])[-1]
                for column in changed.T
            ],
            "1",
        ),
        "index": (["series", "year"], records.index[0], "1"),
        "suggested": (
            ["region", "series"],
            [[(region, name) in suggested for name in records.series] for region in scenario.regions],
            "1",
        ),
        "note_region": ("note", np.array([str(note[0]) for note in notes], dtype=str), "1"),
        "note_step": ("note", np.array([str(note[1]) for note in notes], dtype=str), "1"),
        "note_value": ("note", np.array([np.asarray(note[2]).item() for note in notes], dtype=float), "1"),
    } | {
        name: ("region", values, "1" if "cut" in name or name == "maximum_change" else "t")
        for name, values in scenario.limits._asdict().items()
    }
    advice = xr.Dataset(
        {name: (axes, values, {"units": units}) for name, (axes, values, units) in variables.items()},
        {"region": scenario.regions, "step": list(steps), "series": records.series, "year": records.years},
    )
    if results is not None:
        checked, more = check_observations(observations, results, procedure)
        advice, notices = advice.assign(checked), notices + more
    settings = study.model_dump(include={"management", "structure"}) | {
        "procedure": procedure.describe()["parameters"]
    }
    return advice.assign_attrs(
        storage.provenance(settings, data_hash, observations.attrs["simulated"]),
        mp=procedure.label,
        tac_year=year,
        first_year=first_year,
        notices="\n".join(observations.attrs["notices"].splitlines() + notices),
    )


def _first_year(year: int, given: int | None, results: xr.Dataset | None) -> tuple[int, list[str]]:
    tested = None if results is None else int(results.attrs["first_tac_year"])
    first_year, notices = given or tested or year, []
    if first_year > year:
        raise InputError(
            f"The first decision, in {first_year}, is after {year}. Correct --year or --first-year."
        )
    if given is None and tested is None:
        notices.append(
            f"{year} is taken as the rule's first decision, which fixes its reference years. If it was "
            "adopted earlier, give that year as --first-year."
        )
    elif tested not in (None, first_year):
        notices.append(
            f"The trials tested a first decision in {tested}, not {first_year}, so other reference years."
        )
    return first_year, notices


def _in_force(tac: Mapping[str, float], regions: list[str]) -> np.ndarray:
    check_names("The TAC in force", tac, regions, "region")
    if set(tac) != set(regions) or not all(
        is_number(value) and 0 <= value < math.inf for value in tac.values()
    ):
        raise InputError(
            f"Give the TAC in force, in tonnes, for each of {', '.join(regions)}. It is never guessed."
        )
    return np.array([tac[region] for region in regions], dtype=float)


def _records(observations: xr.Dataset, scenario: Scenario, year: int, with_lengths: bool) -> Records:
    years = np.arange(observations["year"].values[0], year - DATA_LAG + 1)
    lengths = schema.lengths_by_region(observations, years) if with_lengths else {}
    return Records(
        years=years,
        series=schema.labels(observations, "series"),
        regions=scenario.regions,
        index=observations["index"].sel(index_year=years).values.T[None],
        catch=schema.catch_by_region(observations).sel(year=years).values.T[None],
        suggested_series=scenario.suggested_series,
        first_decision=scenario.first_tac_year,
        lengths={fishery: measured[None] for fishery, measured in lengths.items()},
        length_classes=observations["length"].values,
        first_replicate=None,
        notes=[],
    )
