"""check, condition, run and report."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from mse.cli.jobs.inputs import Inputs, read_data, read_inputs, working
from mse.cli.terminal.console import finish, say, show_notices, show_warnings
from mse.cli.terminal.data import show_data
from mse.cli.terminal.evaluation import show_statistics
from mse.evaluation.blocks import BlockStore
from mse.evaluation.folder.outputs import (
    DIAGNOSTICS,
    FROM_RESULTS,
    MODELS,
    RESULTS,
    STUDY_OF_MODELS,
    output_folder,
    trial_of,
)
from mse.evaluation.messages import failures, fit_failure
from mse.evaluation.own_statistics import OwnStatistic, add_to_file
from mse.evaluation.preparation import prepare_trials, projection_notices
from mse.evaluation.procedures import Procedure, resolve_procedures
from mse.evaluation.projecting import Evaluation
from mse.evaluation.summary import as_csv, as_table, summarise
from mse.report.parts.page import render
from mse.report.performance.evaluation import evaluation_page
from mse.report.performance.workbook import write_workbook
from mse.runtime import storage
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.earlier import earlier_sets
from mse.runtime.finished import FinishedWork
from mse.runtime.folder import replacing_all
from mse.runtime.sources import PACKAGES, content_hash, inputs_hash
from mse.runtime.workers import Workers

MANY_REPLICATES = 2000  # over all trials


def check(data: Path | None, study_file: Path | None, **options: Any) -> int:
    inputs = read_data(data, study_file, verbose=True, **options)
    labels = list(inputs.study.procedures)
    inputs.check(resolve_procedures(labels, inputs.study) if labels else [])
    inputs.own_statistics()
    first = inputs.specifications[0]
    show_data(schema.with_regions(first.observations, first.scenario.region_of_area), first.scenario)
    say(f"Trials    {', '.join(specification.trial.name for specification in inputs.specifications)}", "")
    inputs.show_notices()
    return 0


def condition(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    inputs = read_data(data, study_file, **options)
    with working(inputs, out, workers, scheduler) as pool:
        models = inputs.operating_models(out, pool, in_full=True)
    failed = list(filter(None, map(fit_failure, models.values())))
    return finish(inputs.observations, f"The fits are in {out / 'oms'}.", failed)


def run(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    inputs = read_inputs(data, study_file, **options)
    procedures = resolve_procedures(inputs.study.run.mp, inputs.study)
    inputs.check(procedures)
    statistics = inputs.own_statistics()
    _refuse_newer_format(out / RESULTS)
    finished_runs = FinishedWork(out, prefix="run")
    key = _key_of_run(inputs)
    # A user's rule or statistic may read files that no hash here would see.
    repeatable = not statistics and all(procedure.built_in for procedure in procedures)
    with working(inputs, out, workers, scheduler) as pool:
        if repeatable and finished_runs.get(key) == _contents_of_run(inputs, out):
            failed = []
            _show_stored_run(inputs, out)
        else:
            failed = _evaluate(inputs, procedures, statistics, out, pool)
            if repeatable and not failed:
                finished_runs.put(key, _contents_of_run(inputs, out))
                finished_runs.keep_only({key})
    return finish(inputs.observations, f"The results are in {out}. Open {out / 'report.html'}.", failed)


def report(out: Path, verbose: bool) -> int:
    keep_compiled_code()
    storage.header(out / RESULTS)  # A wrong folder is refused before it is claimed.
    with output_folder(out, say), storage.load(out / RESULTS, lazily=True) as results:
        models = _models_behind(results, out)
        with replacing_all([out / name for name in FROM_RESULTS]) as paths, storage.reading(out / RESULTS):
            summary = _write_tables_and_report(results, models, out, paths)
        show_notices(results, results.attrs["notices"].splitlines(), verbose=verbose)
        show_statistics(results, summary, verbose=verbose)
        failed = failures(results)
    return finish(results, f"Open {out / 'report.html'}.", failed)


def _evaluate(
    inputs: Inputs,
    procedures: Sequence[Procedure],
    statistics: Sequence[OwnStatistic],
    out: Path,
    pool: Workers,
) -> list[str]:
    """Do the work of `run`, and return its failures."""
    # A rule that takes one replicate at a time is slow. Its workers can start while the models load.
    replicates = len(inputs.trials) * inputs.study.run.replicates
    is_slow = replicates >= MANY_REPLICATES and not all(one.declared.all_replicates for one in procedures)
    if is_slow or not pool.sparing:
        pool.start()
    models = inputs.operating_models(out, pool)
    prepared_trials = prepare_trials(models, inputs.study, procedures)
    show_warnings(projection_notices(prepared_trials))
    evaluation = Evaluation(prepared_trials, inputs.study, procedures, pool, BlockStore(out))
    evaluation.add_notices(inputs.study_notices)
    evaluation.frame.attrs["data_name"] = inputs.name
    with replacing_all([out / name for name in [RESULTS, *FROM_RESULTS]]) as [results_path, *paths]:
        evaluation.write(results_path)
        add_to_file(results_path, statistics)
        with storage.load(results_path, lazily=True) as results:
            summary = _write_tables_and_report(results, models, out, paths)
    evaluation.tidy()
    show_warnings(notice for notice in evaluation.notices if notice not in inputs.notices)
    show_statistics(evaluation.frame, summary, verbose=inputs.verbose)
    return failures(evaluation.frame)


def _refuse_newer_format(path: Path) -> None:
    try:
        if path.exists():
            storage.header(path)
    except storage.DamagedFile:
        storage.report_damage(path)


def _key_of_run(inputs: Inputs) -> str:
    """A hash of all that a run with built-in rules depends on."""
    study = inputs.study.model_dump_json(exclude_unset=True)
    return inputs_hash(PACKAGES, inputs.hashes, inputs.name, inputs.notices, study)[:32]


def _contents_of_run(inputs: Inputs, out: Path) -> list[str]:
    """The hash of each file in `out` that a run reads or writes."""
    names = [STUDY_OF_MODELS, RESULTS, *FROM_RESULTS, *DIAGNOSTICS]
    return list(map(content_hash, [*inputs.model_paths(out), *(out / name for name in names)]))


def _show_stored_run(inputs: Inputs, out: Path) -> None:
    with storage.load(out / RESULTS, lazily=True) as results:
        already_said = inputs.notices
        others = [line for line in results.attrs["notices"].splitlines() if line not in already_said]
        show_warnings(others, verbose=inputs.verbose)
        show_statistics(results, storage.load(out / "statistics.nc"), verbose=inputs.verbose)
    say("", "Nothing has changed since the last run.")


def _models_behind(results: xr.Dataset, out: Path) -> dict[str, xr.Dataset]:
    """The models that the results were made from, known by their hashes. Replaced ones are in `earlier`."""
    hashes = zip(schema.labels(results, "trial"), schema.labels(results, "model_hash"), strict=True)
    # A fit that stopped on an error has no hash, and goes by its name.
    wanted = {trial: model_hash or trial for trial, model_hash in hashes}
    paths: dict[str, Path] = {}
    for folder in [out, *earlier_sets(out)]:
        if paths.keys() >= set(wanted.values()):
            break
        for path in sorted(folder.glob(MODELS)):
            with suppress(InputError):  # The report says which models it lacks.
                attributes, _ = storage.header(path)
                paths.setdefault(attributes["inputs_hash"] or trial_of(path), path)
    models = {}
    for trial, key in wanted.items():
        if key in paths and (model := _for_the_report(paths[key])) is not None:
            models[trial] = model.assign_attrs(trial=trial)
    return models


def _for_the_report(path: Path) -> xr.Dataset | None:
    """A file that the report can do without."""
    try:
        return storage.load(path) if path.exists() else None
    except storage.DamagedFile:
        say(f"{path} is damaged, and is left out of the report.", error=True)
        return None


def _write_tables_and_report(
    results: xr.Dataset, models: Mapping[str, xr.Dataset], out: Path, paths: Sequence[Path]
) -> xr.Dataset:
    """Write the files of `FROM_RESULTS` under the names `paths`, and return the statistics."""
    netcdf, csv, workbook, page = paths
    small = {name: values.load() for name, values in results.items() if "replicate" not in values.dims}
    results = results.assign(small)
    summary = summarise(results)
    storage.write(summary, netcdf)
    storage.write_csv(as_csv(as_table(summary)), csv)
    write_workbook(summary, results, workbook)
    diagnostics = _for_the_report(out / "diagnostics.nc")
    page.write_text(render(evaluation_page(results, models, diagnostics)), encoding="utf-8")
    return summary
