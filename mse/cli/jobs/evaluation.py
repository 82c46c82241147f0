"""check, example, condition, run and report."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from data.read import EXAMPLE
from mse.cli.jobs.inputs import read_inputs, read_study, working
from mse.cli.terminal.console import finish, printed, say, show_notices
from mse.cli.terminal.data import show_data
from mse.cli.terminal.evaluation import show_fits, show_statistics
from mse.evaluation.blocks import BlockStore
from mse.evaluation.conditioning import condition_trials, model_path
from mse.evaluation.messages import failures, fit_failure
from mse.evaluation.preparation import prepare_trials
from mse.evaluation.procedures import resolve_procedures
from mse.evaluation.projecting import Evaluation
from mse.evaluation.summary import as_csv, as_table, summarise
from mse.report.parts.page import render
from mse.report.performance.evaluation import evaluation_page
from mse.report.performance.workbook import write_workbook
from mse.runtime import stamp, storage
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.folder import claimed, prepare_folder, replacing_all

DERIVED = ["statistics.nc", "statistics.csv", "statistics.xlsx", "report.html"]


def check(data: Path | None, study_file: Path | None, **options: Any) -> int:
    inputs = read_inputs(data, read_study(data, study_file, **options))
    inputs.check(
        resolve_procedures(list(inputs.study.procedures), inputs.study) if inputs.study.procedures else []
    )
    first = inputs.specifications[0]
    show_data(schema.with_regions(first.observations, first.scenario.region_of_area), first.scenario)
    say(f"Trials    {', '.join(specification.trial.name for specification in inputs.specifications)}", "")
    show_notices(inputs.observations, inputs.notices)
    return 0


def example(folder: Path) -> int:
    files = sorted(file for file in EXAMPLE.iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}. Choose a new folder.")
    prepare_folder(folder)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    say(f"Wrote the example's tables and study.toml to {folder}. {schema.SIMULATED_WARNING}")
    return 0


def condition(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    inputs = read_inputs(data, read_study(data, study_file, **options))
    with working(inputs, out, workers, scheduler) as pool:
        models = condition_trials(inputs.observations, inputs.specifications, out, pool)
    show_fits(models, inputs.notices)
    failed = list(filter(None, map(fit_failure, models.values())))
    return finish(inputs.observations, f"The fits are in {out / 'oms'}.", failed)


def run(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    inputs_hash: str,
    **options: Any,
) -> int:
    printed.clear()
    study = read_study(data, study_file, **options)
    procedures = resolve_procedures(study.run.mp, study)
    inputs = read_inputs(data, study)
    inputs.check(procedures)
    # Opening it refuses a newer format, which this run would overwrite.
    if (earlier := storage.load_if_present(out / "results.nc", lazily=True)) is not None:
        earlier.close()
    with working(inputs, out, workers, scheduler) as pool:
        models = condition_trials(inputs.observations, inputs.specifications, out, pool)
        show_fits(models, inputs.notices)
        projection = Evaluation(
            prepare_trials(models, study, procedures), study, procedures, pool, BlockStore(out)
        )
        projection.frame.attrs["data_name"] = inputs.name(data)
        outputs = [out / name for name in ["results.nc", *DERIVED]]
        with replacing_all(outputs) as [partial, *derived]:
            projection.write(partial)
            with storage.load(partial, lazily=True) as results:
                summary = _derive(results, models, derived)
        projection.tidy()
        show_statistics(projection.frame, summary)
        status = finish(
            inputs.observations,
            f"The results are in {out}. Open {out / 'report.html'}.",
            failures(projection.frame),
        )
        if not status and all(procedure.built_in for procedure in procedures):
            stamp.remember(
                out, inputs_hash, [*outputs, *(model_path(out, trial) for trial in models)], printed
            )
    return status


def report(out: Path) -> int:
    keep_compiled_code()
    path = out / "results.nc"
    with storage.load(path, lazily=True) as results, claimed(out):
        models = {}
        for trial, wanted in zip(
            schema.labels(results, "trial"), schema.labels(results, "model_hash"), strict=True
        ):
            model = storage.load_if_present(model_path(out, trial))
            if model is not None and model.attrs["inputs_hash"] == wanted:
                models[trial] = model
        with replacing_all([out / name for name in DERIVED]) as derived, storage.reading(path):
            summary = _derive(results, models, derived)
        show_statistics(results, summary)
        return finish(results, f"Open {out / 'report.html'}.", failures(results))


def _derive(results: xr.Dataset, models: Mapping[str, xr.Dataset], paths: list[Path]) -> xr.Dataset:
    """Write the files of `DERIVED`, and return the statistics."""
    netcdf, csv, workbook, page = paths
    results = results.assign(
        {name: values.load() for name, values in results.items() if "replicate" not in values.dims}
    )
    summary = summarise(results)
    storage.write(summary, netcdf)
    csv.write_text(as_csv(as_table(summary)), encoding="utf-8")
    write_workbook(summary, results, workbook)
    page.write_text(render(evaluation_page(results, models)), encoding="utf-8")
    return summary
