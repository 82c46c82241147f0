"""What each command does. All input is checked before any work starts."""

import shutil
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from data.read import EXAMPLE
from mse import storage, terminal
from mse.conditioning import condition_trials
from mse.interface import load_data, load_study
from mse.procedures import Procedure, check_procedures, resolve_procedures
from mse.report.page import render_report
from mse.results import failures, fit_failure, merged_notices, project_trials, results_hash
from mse.statistics import as_table, summarise
from mse.workers import Workers, available_cores
from mse.world import check_draws
from trials.case import Case, in_trial, make_cases
from trials.study import Study


def _inputs(
    data: Path | None, study_file: Path | None, **options: Any
) -> tuple[xr.Dataset, Study, list[Case], list[str]]:
    study = load_study(study_file, data=data).with_options(**options)
    observations = load_data(data)
    cases = make_cases(study, observations, study.run.trials)
    notices = {
        case.trial.name: case.observations.attrs["notices"].splitlines() + case.notices for case in cases
    }
    return observations, study, cases, merged_notices(notices)


def _check_projection(cases: list[Case], study: Study, procedures: list[Procedure]) -> None:
    for case in cases:
        with in_trial(case.trial.name):
            check_procedures(procedures, case.plan)
            if case.assumed.uncertainty.method != "point":
                check_draws(study.run.replicates, case.assumed.uncertainty.draws)


def _finish(observations: xr.Dataset, written: str, failed: list[str]) -> int:
    terminal.say("", written, *([schema.SIMULATED_WARNING] if observations.attrs["simulated"] else []))
    terminal.show_failures(failed)
    return int(bool(failed))


def check(data: Path | None, study_file: Path | None, **options: Any) -> int:
    observations, _, cases, notices = _inputs(data, study_file, **options)
    terminal.show_data(
        schema.with_regions(cases[0].observations, cases[0].plan.region_of_area), cases[0].plan
    )
    terminal.say(f"Trials    {', '.join(case.trial.name for case in cases)}", "")
    terminal.show_notices(observations, notices)
    return 0


def condition(
    data: Path | None, study_file: Path | None, out: Path, workers: int | None, **options: Any
) -> int:
    observations, _, cases, notices = _inputs(data, study_file, **options)
    storage.prepare_folder(out / "oms")
    terminal.show_notices(observations, notices)
    with Workers(workers or available_cores()) as pool:
        models = condition_trials(observations, cases, out, pool)
    terminal.show_fits(models, notices)
    return _finish(
        observations, f"The fits are in {out / 'oms'}.", list(filter(None, map(fit_failure, models.values())))
    )


def run(data: Path | None, study_file: Path | None, out: Path, workers: int | None, **options: Any) -> int:
    observations, study, cases, notices = _inputs(data, study_file, **options)
    procedures = resolve_procedures(study.run.mp, study)
    _check_projection(cases, study, procedures)
    storage.prepare_folder(out / "oms")
    results = storage.load_if_present(out / "results.nc")
    terminal.show_notices(observations, notices)

    with Workers(workers or available_cores()) as pool:
        models = condition_trials(observations, cases, out, pool)
        terminal.show_fits(models, notices)
        wanted = results_hash(models, study, procedures)
        if results is None or not wanted or results.attrs.get("inputs_hash") != wanted or failures(results):
            results = project_trials(models, study, procedures, pool)
            # Should this run be cut short, no table of an earlier one must pass for its own.
            for name in ["statistics.nc", "statistics.csv", "report.html"]:
                (out / name).unlink(missing_ok=True)
            storage.save(results, out / "results.nc")
        summary = summarise(results)
        storage.save(summary, out / "statistics.nc")
        with storage.replacing(out / "statistics.csv") as partial:
            as_table(summary).to_csv(partial, index=False)
        with storage.replacing(out / "report.html") as partial:
            partial.write_text(render_report(results, summary, pool), encoding="utf-8")
    terminal.show_statistics(results, summary)
    return _finish(observations, f"The results are in {out}. Open {out / 'report.html'}.", failures(results))


def example(folder: Path) -> int:
    files = sorted(EXAMPLE.iterdir())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}. Choose a new folder.")
    storage.prepare_folder(folder)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    terminal.say(f"Wrote the example's tables and study.toml to {folder}. {schema.SIMULATED_WARNING}")
    return 0
