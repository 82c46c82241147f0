"""The functions that `import mse` offers."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from data.errors import InputError, needs_attention
from data.read import EXAMPLE, read_observations
from data.single_stock import PUBLISHED, read_single_stock
from mp.decision import ProcedureError as ProcedureError
from mse.analyses.assessment import assess_tables, checked_settings, chosen_model
from mse.decisions import advice
from mse.decisions.targets import parse_targets
from mse.decisions.tuning import missed_targets, tune_procedure
from mse.evaluation.blocks import InheritedBlocks
from mse.evaluation.conditioning import condition_trials
from mse.evaluation.folder.outputs import RESULTS, output_folder
from mse.evaluation.folder.stored_models import keep_study, model_files, with_usual_rules
from mse.evaluation.importing import read_models, store_models
from mse.evaluation.messages import FailureWarning as FailureWarning
from mse.evaluation.messages import InputWarning as InputWarning
from mse.evaluation.messages import failures, fit_failure, warn_of, warn_of_inputs
from mse.evaluation.objectives import check_study_objectives
from mse.evaluation.own_statistics import GivenStatistics, resolve_statistics, with_statistics
from mse.evaluation.preparation import prepare_trials
from mse.evaluation.procedures import Named, resolve_procedures
from mse.evaluation.projecting import Evaluation
from mse.evaluation.study_choice import default_study, study_beside, suited_to_data
from mse.evaluation.summary import summarise as summarise
from mse.report.performance.figures import plot as plot
from mse.runtime import storage
from mse.runtime.cluster import ClusterError as ClusterError
from mse.runtime.workers import Workers
from om.single_stock.settings import edition
from trials.specification import specify_trials
from trials.study import Study, make_study, read_study

if TYPE_CHECKING:
    from distributed import Client

WORKER_MODULE = Evaluation.__module__  # which imports all that a worker will need


def load_data(path: str | Path | None = None) -> xr.Dataset:
    """Read and check the data for the mixed-stock model.

    Args:
        path: A workbook, or a folder of CSV files with or without a workbook. By default the example.

    Returns:
        The observations. The attribute `notices` has a line for each thing that was assumed or left out.

    Raises:
        InputError: A table is absent or faulty. The message lists all the faults that were found.

    Warns:
        InputWarning: A value is probably a mistake.
    """
    observations = read_observations(EXAMPLE if path is None else Path(path))
    warn_of_inputs(_probable_mistakes(observations))
    return observations


def load_single_stock(path: str | Path | None = None, *, model: str = "catch-at-length") -> xr.Dataset:
    """Read and check the tables for a single-stock model.

    Args:
        path: A folder of catch, cpue, and lengths or ages. By default the published East tables.
        model: The model that they are for, which picks among the published editions.

    Returns:
        The tables, for `assess`, or for `condition` with `trials="east-only"`.

    Raises:
        InputError: The model is unknown, or a table is absent or faulty.

    Warns:
        InputWarning: A value is probably a mistake.
    """
    tables = read_single_stock(PUBLISHED if path is None else Path(path), edition(model))
    warn_of_inputs(_probable_mistakes(tables))
    return tables


def load_study(source: str | Path | dict[str, Any] | None = None, *, data: str | Path | None = None) -> Study:
    """Read the settings of a study.

    Args:
        source: A TOML file, a dict of its tables, or the name of a shipped study, such as `"iccat-2026"`.
        data: Without a `source`, the path of the data. The study is the `study.toml` beside them, or else the
            baseline.

    Returns:
        The study. With neither argument, it is the example's for the example's data, and the baseline for any
        other data.

    Raises:
        InputError: The file cannot be read, or a setting is unknown or has a value that it cannot take.
    """
    if isinstance(source, dict):
        return make_study(source)
    if source is not None:
        return read_study(source)
    return default_study() if data is None else study_beside(Path(data))


def load_models(out: str | Path) -> dict[str, xr.Dataset]:
    """Read the operating models in an output folder.

    Args:
        out: The folder, or one of the sets in its `earlier`.

    Returns:
        The models by the names of their trials.

    Raises:
        InputError: It holds none, or one is damaged or of a newer format.
    """
    return {model.attrs["trial"]: model for model in map(storage.load, model_files(Path(out)).values())}


def import_models(
    files: str | Path | Sequence[str | Path], out: str | Path | None = None, indices: str | Path | None = None
) -> dict[str, xr.Dataset]:
    """Read ICCAT's own operating models, and prove each by replaying its history.

    Args:
        files: One or more models of its R package, or folders that hold some.
        out: A folder to store the models in. What they replace goes to its `earlier`.
        indices: A CSV file of the real indices. By default they are rebuilt from each model's residuals.

    Returns:
        The models by trial name, such as `OM_25`, for `project` and `tune`.

    Raises:
        InputError: A path does not exist, the indices are faulty, or no model could be imported.
        OSError: A model could not be stored.

    Warns:
        FailureWarning: A file was refused. The others are returned.
    """
    sources = [files] if isinstance(files, str | Path) else files
    outcome = read_models(list(map(Path, sources)), None if indices is None else Path(indices))
    if out is not None:
        with output_folder(Path(out), _announce):
            store_models(outcome.models, Path(out))
    warn_of(["\n".join(outcome.refusals)])
    return outcome.models


def load_results(out: str | Path) -> xr.Dataset:
    """Read the results in an output folder into memory.

    Args:
        out: The folder, or one of the sets in its `earlier`.

    Returns:
        The results, as `project` gives them.

    Raises:
        InputError: It holds none, or they are damaged or of a newer format.
    """
    return storage.load(Path(out, RESULTS))


def condition(
    data: xr.Dataset,
    study: Study,
    *,
    trials: str | Sequence[str] | None = None,
    out: str | Path | None = None,
    workers: "int | str | Client" = 1,
) -> dict[str, xr.Dataset]:
    """Fit an operating model for each trial.

    Args:
        data: From `load_data` or `load_single_stock`.
        study: From `load_study`.
        trials: Names such as `"1-A-I"`, or of sets such as `"all"`. By default the study's `run.trials`.
        out: A folder to store the models in, and reuse them from. What they replace goes to its `earlier`.
        workers: A number of local processes, a dask `Client`, or the address of a scheduler.

    Returns:
        The models by the names of their trials.

    Raises:
        InputError: A trial is unknown or does not suit the data, or `out` or the cluster cannot be used.
        ClusterError: The scheduler or all workers were lost. With `out`, the same call carries on.
        OSError: A model could not be stored.

    Warns:
        FailureWarning: A fit failed. Its model is returned with the attributes `converged` and `failure`.
    """
    study, _ = suited_to_data(study, data)  # Its notices are about the future, which plays no part here.
    chosen = study.with_options(trials=[trials] if isinstance(trials, str) else trials)
    specifications = specify_trials(chosen, data, chosen.run.trials)
    folder = None if out is None else Path(out)
    claim = nullcontext() if folder is None else output_folder(folder, _announce)
    with Workers(workers, out=folder, preload=WORKER_MODULE) as pool, claim:
        models = condition_trials(data, specifications, folder, pool)
        if folder is not None:
            keep_study(study, folder)
    warn_of(map(fit_failure, models.values()))
    return models


def project(
    models: Mapping[str, xr.Dataset],
    study: Study,
    *,
    mp: Named | Sequence[Named] | Mapping[str, Named] | None = None,
    statistics: GivenStatistics | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: "int | str | Client" = 1,
) -> xr.Dataset:
    """Test management procedures on operating models, in the closed loop.

    Args:
        models: From `condition`, `import_models` or `load_models`.
        study: The study that they were conditioned with. Its settings for the future may differ.
        mp: A built-in name, a label of the study, `"file.py:function"`, or a function; or a list of those; or
            a dict of them by label. By default the study's `run.mp`.
        statistics: Your own, by name, besides the study's. Each is a function as for `summarise`.
        replicates: Simulations of each trial. By default the study's `run.replicates`.
        seed: Of the random numbers. By default the study's `run.seed`.
        workers: A number of local processes, a dask `Client`, or the address of a scheduler.

    Returns:
        The results: biomass, catch, TACs and indices by trial, procedure, replicate and year.

    Raises:
        InputError: A procedure is unknown, a statistic is faulty, the study does not suit the models, or
            the cluster cannot be used.
        ClusterError: The scheduler or all workers were lost.

    Warns:
        FailureWarning: A fit or a procedure failed. The variable `failure` says where and why.
        InputWarning: The study or a procedure is probably not what was meant.
    """
    study, notices = _suited_to_models(study, models)
    study = study.with_options(replicates=replicates, seed=seed)
    procedures = resolve_procedures(study.run.mp if mp is None else mp, study)
    own_statistics = resolve_statistics(study, statistics)
    prepared_trials = prepare_trials(models, study, procedures)
    scenarios = [prepared.scenario for prepared in prepared_trials]
    check_study_objectives(study, [one.name for one in own_statistics], scenarios, prepared_trials[0].model)
    with Workers(workers, preload=WORKER_MODULE) as pool:
        evaluation = Evaluation(prepared_trials, study, procedures, pool, InheritedBlocks())
    evaluation.add_notices(notices)
    results = with_statistics(evaluation.in_memory(), own_statistics)
    evaluation.tidy(procedures=False)  # The run without catch will serve the next call too.
    warn_of_inputs(evaluation.notices)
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
    statistics: GivenStatistics | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: "int | str | Client" = 1,
) -> xr.Dataset:
    """Find the value of a procedure's parameter in each region at which it meets a target.

    Args:
        models: From `condition`, `import_models` or `load_models`. Each must have a weight.
        study: The study that they were conditioned with.
        mp: A built-in name, a label of the study, `"file.py:function"`, or a function.
        target: Such as `"PGK=0.6"`, `"LD.p15=0.4"` or `"Br30=East:1.2,West:1.3"`. Several give a frontier.
        parameter: The one to vary, or `"East=NAME,West=NAME"`. By default the rule's own choice.
        bounds: The lowest and highest value to try. By default within 20 times its starting value.
        statistics: Your own, by name, besides the study's. Each is a function as for `summarise`, and
            may be the target.
        replicates: Simulations of each trial. By default the study's `run.replicates`.
        seed: Of the random numbers. By default the study's `run.seed`.
        workers: A number of local processes, a dask `Client`, or the address of a scheduler.

    Returns:
        `value`, `achieved`, `achieved_on_fresh_seed` and `reached` by target and region, with every pooled
        statistic of the tuned procedure, and its verdicts if the study has objectives.

    Raises:
        InputError: The target, the parameter or the trials cannot be tuned on, or the cluster cannot be used.
        ProcedureError: The procedure failed, or one of the fits had.
        ClusterError: The scheduler or all workers were lost.

    Warns:
        FailureWarning: A target was missed. The variable `why_not` says why.
        InputWarning: The study or the procedure is probably not what was meant.
    """
    study, notices = _suited_to_models(study, models)
    study = study.with_options(replicates=replicates, seed=seed)
    [procedure] = resolve_procedures([mp], study)
    own_statistics = resolve_statistics(study, statistics)
    targets = parse_targets(
        [target] if isinstance(target, str) else target, [one.name for one in own_statistics]
    )
    with Workers(workers, progress=False, preload=WORKER_MODULE) as pool:
        tuned = tune_procedure(
            models, study, procedure, targets, parameter, bounds, pool, statistics=own_statistics
        )
    warn_of_inputs([*notices, *tuned.attrs["rule_notices"].splitlines()])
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
    """Apply a procedure to real data, to give the next TACs.

    Args:
        data: From `load_data`.
        study: Gives the limits on the TACs, and the procedure's parameters if it is a label there.
        mp: A built-in name, a label of the study, `"file.py:function"`, or a function.
        year: The first year of the new TACs.
        tac: The TACs in force, in tonnes by region.
        first_year: The year of the rule's first decision, which fixes its reference years. By default as in a
            tuned study or in `results`, and else `year`.
        results: From `project`, on earlier data. New index values are checked against their range.

    Returns:
        `tac` by region, `tac_after` each step of the limits, `bound_by`, and the check of new values in
        `new_*`.

    Raises:
        InputError: The procedure, the year, the TACs or the results do not suit the data.
        ProcedureError: The procedure failed.

    Warns:
        InputWarning: The procedure is probably not what was meant.
    """
    study, _ = suited_to_data(study, data)  # Its notices are about projections, and here `tac` is given.
    [procedure] = resolve_procedures([mp], study)
    given = advice.advise(data, study, procedure, year, tac, first_year, results)
    warn_of_inputs(given.attrs["rule_notices"].splitlines())
    return given


def assess(
    tables: xr.Dataset, study: Study | None = None, *, model: str | None = None, curve: str | None = None
) -> xr.Dataset:
    """Fit a single-stock model.

    Args:
        tables: From `load_single_stock`.
        study: Its table `assessment` changes the model's assumptions.
        model: `"catch-at-length"`, `"specification"`, `"specification-reweighted"`,
            `"age-rising-mortality"`, `"age-domed"` or `"length-smoothed"`. By default the study's, and else
            the first.
        curve: `"beverton-holt"` or `"ricker"`. By default the study's, and else the first.

    Returns:
        The fit: the stock's history, its reference points, and the predictions of the data.

    Raises:
        InputError: The model or the curve is unknown, or the tables lack what the model needs.

    Warns:
        FailureWarning: The fit failed. It is returned with the attributes `converged` and `failure`.
    """
    fit = assess_tables(tables, checked_settings(tables, chosen_model(study, model=model, curve=curve)))
    warn_of([] if fit.attrs["converged"] else [f"The fit failed: {fit.attrs['failure']}."])
    return fit


def _announce(line: str) -> None:
    print(line, file=sys.stderr)


def _probable_mistakes(data: xr.Dataset) -> Iterable[str]:
    return filter(needs_attention, data.attrs["notices"].splitlines())


def _suited_to_models(study: Study, models: Mapping[str, xr.Dataset]) -> tuple[Study, list[str]]:
    if not models:
        raise InputError("Give one or more operating models, all fitted to the same data.")
    model = next(iter(models.values()))
    return suited_to_data(with_usual_rules(study, model), model)
