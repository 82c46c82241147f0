"""The functions that `import mse` offers.

`workers` is a number of local processes, a dask `Client`, or the address of a scheduler. A procedure is a
built-in name, a label of the study, `file.py:function`, or a function.
"""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from data.errors import InputError
from data.read import EXAMPLE, read_observations
from data.single_stock import PUBLISHED, read_single_stock
from mp.decision import ProcedureError as ProcedureError
from mse.analyses.assessment import assess_tables, checked_settings, chosen_model
from mse.decisions import advice
from mse.decisions.targets import parse_targets
from mse.decisions.tuning import missed_targets, tune_procedure
from mse.evaluation.blocks import BlockStore
from mse.evaluation.conditioning import condition_trials
from mse.evaluation.messages import FailureWarning as FailureWarning
from mse.evaluation.messages import failures, fit_failure, warn_of
from mse.evaluation.preparation import prepare_trials
from mse.evaluation.procedures import Named, resolve_procedures
from mse.evaluation.projecting import Evaluation
from mse.evaluation.summary import summarise as summarise
from mse.report.performance.figures import plot as plot
from mse.runtime import storage
from mse.runtime.folder import claimed
from mse.runtime.workers import Workers
from om.single_stock.settings import edition
from trials.specification import specify_trials
from trials.study import Study, read_study, validated

if TYPE_CHECKING:
    from distributed import Client


def load_data(path: str | Path | None = None) -> xr.Dataset:
    """Read a workbook or a folder of data; by default the built-in example."""
    return read_observations(EXAMPLE if path is None else Path(path))


def load_single_stock(path: str | Path | None = None, *, model: str = "catch-at-length") -> xr.Dataset:
    """Read a folder of single-stock tables; by default the published ones that go with `model`."""
    return read_single_stock(PUBLISHED if path is None else Path(path), edition(model))


def load_study(source: str | Path | dict[str, Any] | None = None, *, data: str | Path | None = None) -> Study:
    """Read a study file, or a dict of its tables; else `study.toml` beside `data`; else give the baseline.

    With neither argument, it is the study of the built-in example.
    """
    if isinstance(source, dict):
        return validated(Study, source, "The study's ")
    if source is not None:
        return read_study(Path(source))
    place = EXAMPLE if data is None else Path(data)
    folder = place if place.is_dir() else place.parent
    beside = [file for file in sorted(folder.glob("*")) if file.name.lower() == "study.toml"]
    return read_study(beside[0]) if beside else Study()


def load_models(out: str | Path) -> dict[str, xr.Dataset]:
    """The operating models in an output folder, by trial name."""
    if not (paths := sorted(Path(out, "oms").glob("[!.]*.nc"))):
        raise InputError(f"{out}: holds no operating models. Make them with 'bluefin condition'.")
    return {model.attrs["trial"]: model for model in map(storage.load, paths)}


def load_results(out: str | Path) -> xr.Dataset:
    """The results in an output folder."""
    return storage.load(Path(out, "results.nc"))


def condition(
    data: xr.Dataset,
    study: Study,
    *,
    trials: str | Sequence[str] | None = None,
    out: str | Path | None = None,
    workers: "int | str | Client" = 1,
) -> dict[str, xr.Dataset]:
    """Fit operating models, by trial name. With `out`, they are stored in and reused from that folder."""
    study = study.with_options(trials=[trials] if isinstance(trials, str) else trials)
    specifications, folder = specify_trials(study, data, study.run.trials), None if out is None else Path(out)
    with Workers(workers, out=folder) as pool, claimed(folder) if folder else nullcontext():
        models = condition_trials(data, specifications, folder, pool)
    warn_of(map(fit_failure, models.values()))
    return models


def project(
    models: Mapping[str, xr.Dataset],
    study: Study,
    *,
    mp: Named | Sequence[Named] | Mapping[str, Named] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: "int | str | Client" = 1,
) -> xr.Dataset:
    """Run the closed loop. A dict of procedures gives them their labels."""
    study = study.with_options(replicates=replicates, seed=seed)
    procedures = resolve_procedures(study.run.mp if mp is None else mp, study)
    prepared_trials = prepare_trials(models, study, procedures)
    with Workers(workers) as pool:
        results = Evaluation(prepared_trials, study, procedures, pool, BlockStore()).in_memory()
    warn_of(failures(results))
    return results


def tune(
    models: Mapping[str, xr.Dataset],
    study: Study,
    *,
    mp: Named,
    target: str | Sequence[str],
    parameter: str | None = None,
    bounds: tuple[float, float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: "int | str | Client" = 1,
) -> xr.Dataset:
    """Find `value` (target, region): the parameter that meets each target, such as `"PGK=0.6"`."""
    study = study.with_options(replicates=replicates, seed=seed)
    [procedure], targets = (
        resolve_procedures([mp], study),
        parse_targets([target] if isinstance(target, str) else target),
    )
    with Workers(workers, progress=False) as pool:
        tuned = tune_procedure(models, study, procedure, targets, parameter, bounds, pool)
    warn_of(missed_targets(tuned))
    return tuned


def advise(
    data: xr.Dataset,
    study: Study,
    *,
    mp: Named,
    year: int,
    tac: Mapping[str, float],
    first_year: int | None = None,
    results: xr.Dataset | None = None,
) -> xr.Dataset:
    """The `tac` from `year` on, given the TACs in force.

    With `results`, new index values are checked against them.
    """
    [procedure] = resolve_procedures([mp], study)
    return advice.advise(data, study, procedure, year, tac, first_year, results)


def assess(
    tables: xr.Dataset, study: Study | None = None, *, model: str | None = None, curve: str | None = None
) -> xr.Dataset:
    """Fit a single-stock model. The study's table `assessment` changes its assumptions."""
    fit = assess_tables(tables, checked_settings(tables, chosen_model(study, model=model, curve=curve)))
    warn_of([] if fit.attrs["converged"] else [f"The fit failed: {fit.attrs['failure']}."])
    return fit
