"""The functions that `import mse` offers."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from data.errors import InputError
from data.read import EXAMPLE, read_observations
from mse.conditioning import condition_trials
from mse.procedures import Named, resolve_procedures
from mse.results import project_trials
from mse.statistics import summarise
from mse.workers import Workers
from trials.case import make_cases
from trials.study import Study, read_study

__all__ = ["InputError", "condition", "load_data", "load_study", "project", "summarise"]


def load_data(path: str | Path | None = None) -> xr.Dataset:
    """Read a workbook or a folder of data; by default the built-in example."""
    return read_observations(EXAMPLE if path is None else Path(path))


def load_study(path: str | Path | None = None, *, data: str | Path | None = None) -> Study:
    """Read the study file at `path`, else `study.toml` beside `data`, else give the baseline.

    With neither argument, it is the study of the built-in example.
    """
    if path is not None:
        return read_study(Path(path))
    source = EXAMPLE if data is None else Path(data)
    folder = source if source.is_dir() else source.parent
    beside = [file for file in sorted(folder.glob("*")) if file.name.lower() == "study.toml"]
    return read_study(beside[0]) if beside else Study()


def condition(
    data: xr.Dataset,
    study: Study,
    *,
    trials: str | Sequence[str] | None = None,
    out: str | Path | None = None,
    workers: int = 1,
) -> dict[str, xr.Dataset]:
    """Fit operating models, by trial name. With `out`, they are stored in and reused from `out/oms`."""
    study = study.with_options(trials=[trials] if isinstance(trials, str) else trials)
    cases = make_cases(study, data, study.run.trials)
    with Workers(workers) as pool:
        return condition_trials(data, cases, None if out is None else Path(out), pool)


def project(
    models: Mapping[str, xr.Dataset],
    study: Study,
    *,
    mp: Named | Sequence[Named] | Mapping[str, Named] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int = 1,
) -> xr.Dataset:
    """Run the closed loop. A procedure is a built-in name, `file.py:function`, or a function."""
    procedures = resolve_procedures(study.run.mp if mp is None else mp, study)
    with Workers(workers) as pool:
        return project_trials(models, study.with_options(replicates=replicates, seed=seed), procedures, pool)
