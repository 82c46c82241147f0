"""The steps that the commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from data.errors import InputError
from data.read import EXAMPLE, read_observations
from data.single_stock import PUBLISHED, read_single_stock
from mse.cli.terminal.console import say, show_notices
from mse.evaluation.messages import merged_notices
from mse.evaluation.outputs import output_folder
from mse.evaluation.procedures import Procedure, check_procedures
from mse.evaluation.study_choice import is_baseline, studies_made_for, study_beside, suited_to_data
from mse.interface import WORKER_MODULE, load_study
from mse.loop.simulation import check_draws
from mse.runtime.cluster import available_cores
from mse.runtime.workers import Workers
from om.single_stock.settings import edition
from trials.east_only import is_east_only
from trials.scenario import check_same_years
from trials.specification import TrialSpecification, in_trial, specify_trials
from trials.study import Study


@dataclass(frozen=True)
class Inputs:
    """What a command has read, before it does any work."""

    observations: xr.Dataset
    study: Study
    specifications: list[TrialSpecification]

    @property
    def study_notices(self) -> list[str]:
        _, notices = suited_to_data(self.study, self.observations)
        return notices

    @property
    def notices(self) -> list[str]:
        by_trial = {
            one.trial.name: one.observations.attrs["notices"].splitlines() + one.notices
            for one in self.specifications
        }
        return merged_notices(by_trial) + self.study_notices

    def name(self, data: Path | None) -> str:
        """What the report calls the data that were read from `data`."""
        if data is not None:
            return data.resolve().name
        if self.observations.attrs.get("single_stock"):
            return "the published tables"
        return "the built-in example"

    def check(self, procedures: list[Procedure]) -> None:
        """Raises `InputError` unless every trial can be projected under the procedures."""
        check_same_years({one.trial.name: one.scenario for one in self.specifications})
        for specification in self.specifications:
            with in_trial(specification.trial.name):
                check_procedures(procedures, specification.scenario)
                if specification.assumed.uncertainty.method != "point":
                    check_draws(self.study.run.replicates, specification.assumed.uncertainty.draws)

    def show_notices(self) -> None:
        show_notices(self.observations, self.notices)
        for name in studies_made_for(self.observations) if is_baseline(self.study) else []:
            say(f"This is the baseline. For these data, use the study that is made for them: --study {name}")


def read_inputs(data: Path | None, study: Study) -> Inputs:
    if is_east_only(study.run.trials):
        observations = read_single_stock(data or PUBLISHED, edition("catch-at-length"))
    else:
        observations = read_observations(data or EXAMPLE)
    specifications = specify_trials(study, observations, study.run.trials)
    return Inputs(observations=observations, study=study, specifications=specifications)


def read_study(data: Path | None, study_file: Path | None, **options: Any) -> Study:
    """The study named by --study, or else the one beside the data. `options` override its table `run`."""
    if study_file is not None:
        study = load_study(study_file)
    else:
        built_in_data = PUBLISHED if is_east_only(options.get("trials") or []) else EXAMPLE
        study = study_beside(data or built_in_data)
    return study.with_options(**options)


@contextmanager
def working(inputs: Inputs, out: Path, workers: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Claim the output folder, show the notices, and give the workers, which start when they are needed."""
    if workers and scheduler:
        raise InputError("--workers starts local processes, and --scheduler uses a cluster's. Give just one.")
    chosen = scheduler or workers or available_cores()
    with Workers(chosen, out=out, preload=WORKER_MODULE) as pool, output_folder(out, say):
        inputs.show_notices()
        yield pool
