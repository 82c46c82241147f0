"""The steps that the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from data.errors import InputError
from data.single_stock import PUBLISHED
from mse.cli.terminal.console import show_notices
from mse.evaluation.messages import merged_notices
from mse.evaluation.procedures import Procedure, check_procedures
from mse.interface import load_data, load_single_stock, load_study
from mse.loop.simulation import check_draws
from mse.runtime.cluster import available_cores
from mse.runtime.folder import claimed
from mse.runtime.workers import Workers
from trials.east_only import is_east_only
from trials.specification import TrialSpecification, in_trial, specify_trials
from trials.study import Study


@dataclass(frozen=True)
class Inputs:
    observations: xr.Dataset
    study: Study
    specifications: list[TrialSpecification]

    @property
    def notices(self) -> list[str]:
        return merged_notices(
            {
                specification.trial.name: specification.observations.attrs["notices"].splitlines()
                + specification.notices
                for specification in self.specifications
            }
        )

    def name(self, data: Path | None) -> str:
        if data is not None:
            return data.resolve().name
        return (
            "the published tables" if self.observations.attrs.get("single_stock") else "the built-in example"
        )

    def check(self, procedures: list[Procedure]) -> None:
        for specification in self.specifications:
            with in_trial(specification.trial.name):
                check_procedures(procedures, specification.scenario)
                if specification.assumed.uncertainty.method != "point":
                    check_draws(self.study.run.replicates, specification.assumed.uncertainty.draws)


def read_inputs(data: Path | None, study: Study) -> Inputs:
    single_stock = is_east_only(study.run.trials)
    observations = load_single_stock(data) if single_stock else load_data(data)
    return Inputs(observations, study, specify_trials(study, observations, study.run.trials))


def read_study(data: Path | None, study_file: Path | None, **options: Any) -> Study:
    # The example's study is about the example's data, which the trials east-only do not use.
    beside = data or (PUBLISHED if is_east_only(options.get("trials") or []) else None)
    return load_study(study_file, data=beside).with_options(**options)


@contextmanager
def working(inputs: Inputs, out: Path, workers: int | None, scheduler: str | None) -> Iterator[Workers]:
    if workers and scheduler:
        raise InputError("--workers starts local processes, and --scheduler uses a cluster's. Give just one.")
    with Workers(scheduler or workers or available_cores(), out=out) as pool, claimed(out):
        pool.start()
        show_notices(inputs.observations, inputs.notices)
        yield pool
