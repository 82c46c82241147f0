"""The steps that the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from data.errors import InputError
from data.single_stock import PUBLISHED
from mse.cluster import available_cores
from mse.folder import claimed
from mse.interface import load_data, load_single_stock, load_study
from mse.messages import merged_notices
from mse.procedures import Procedure, check_procedures
from mse.terminal.console import show_notices
from mse.workers import Workers
from mse.world import check_draws
from trials.case import Case, in_trial, make_cases
from trials.east_only import is_east_only
from trials.study import Study


@dataclass(frozen=True)
class Inputs:
    observations: xr.Dataset
    study: Study
    cases: list[Case]

    @property
    def notices(self) -> list[str]:
        return merged_notices(
            {
                case.trial.name: case.observations.attrs["notices"].splitlines() + case.notices
                for case in self.cases
            }
        )

    def name(self, data: Path | None) -> str:
        if data is not None:
            return data.resolve().name
        return (
            "the published tables" if self.observations.attrs.get("single_stock") else "the built-in example"
        )

    def check(self, procedures: list[Procedure]) -> None:
        for case in self.cases:
            with in_trial(case.trial.name):
                check_procedures(procedures, case.plan)
                if case.assumed.uncertainty.method != "point":
                    check_draws(self.study.run.replicates, case.assumed.uncertainty.draws)


def read_inputs(data: Path | None, study: Study) -> Inputs:
    single_stock = is_east_only(study.run.trials)
    observations = load_single_stock(data) if single_stock else load_data(data)
    return Inputs(observations, study, make_cases(study, observations, study.run.trials))


def read_study(data: Path | None, study_file: Path | None, **options: Any) -> Study:
    # The example's study is about the example's data, which the trials east-only do not use.
    beside = data or (PUBLISHED if is_east_only(options.get("trials") or []) else None)
    return load_study(study_file, data=beside).with_options(**options)


@contextmanager
def working(inputs: Inputs, out: Path, workers: int | None, scheduler: str | None) -> Iterator[Workers]:
    if workers and scheduler:
        raise InputError("--workers starts local processes, and --scheduler uses a cluster's. Give just one.")
    with Workers(scheduler or workers or available_cores()) as pool, claimed(out):
        pool.start()
        show_notices(inputs.observations, inputs.notices)
        yield pool
