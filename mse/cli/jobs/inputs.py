"""What the commands read, and the steps that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from data.read import EXAMPLE, read_observations
from data.single_stock import PUBLISHED, read_single_stock
from mse.cli.terminal.console import say, show_notices
from mse.cli.terminal.evaluation import show_fits
from mse.evaluation.conditioning import condition_trials
from mse.evaluation.folder import stored_models
from mse.evaluation.folder.outputs import model_path, output_folder, trial_of
from mse.evaluation.messages import merged_notices
from mse.evaluation.objectives import check_study_objectives
from mse.evaluation.own_statistics import OwnStatistic, resolve_statistics
from mse.evaluation.procedures import Procedure, check_procedures
from mse.evaluation.study_choice import is_baseline, studies_made_for, study_beside, suited_to_data
from mse.interface import WORKER_MODULE, load_study
from mse.loop.simulation import check_draws
from mse.report.parts.formatting import counted
from mse.runtime import storage
from mse.runtime.cluster import available_cores
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.workers import Workers
from om.single_stock.settings import edition
from trials.catalogue import Trial, catalogue_for
from trials.east_only import is_east_only
from trials.imported import is_imported
from trials.scenario import Scenario, check_same_years, make_scenario
from trials.specification import TrialSpecification, in_trial, specify_trials
from trials.study import Study

EXAMPLE_NAME = "the built-in example"


@dataclass(frozen=True, kw_only=True)
class Inputs(ABC):
    """What a command has read, before it does any work: data to fit, or stored models."""

    observations: xr.Dataset  # the data, or a model, which holds its own
    name: str  # what the report calls them
    study: Study  # with the command's options
    stated_study: Study  # without them
    verbose: bool  # whether to print routine notices, and tables in full

    @property
    @abstractmethod
    def trials(self) -> list[tuple[Trial, Scenario]]: ...

    @property
    @abstractmethod
    def notices(self) -> list[str]: ...

    @property
    @abstractmethod
    def hashes(self) -> list[str]:
        """Of the data or the models."""

    @abstractmethod
    def check(self, procedures: list[Procedure]) -> None:
        """Raises `InputError` unless every trial can be projected under the procedures."""

    @abstractmethod
    def model_paths(self, out: Path) -> list[Path]:
        """Where `operating_models` leaves them."""

    @abstractmethod
    def operating_models(
        self, out: Path, workers: Workers, *, in_full: bool = False
    ) -> dict[str, xr.Dataset]:
        """The model of each trial, which is then in `out` too. Fits get a line, or `in_full` a table."""

    def own_statistics(self) -> list[OwnStatistic]:
        """Load the study's statistics. Raises `InputError` if one is faulty, or an objective is."""
        statistics = resolve_statistics(self.study)
        scenarios = [scenario for _, scenario in self.trials]
        check_study_objectives(self.study, self.study.statistics, scenarios, self.observations)
        return statistics

    @property
    def study_notices(self) -> list[str]:
        _, notices = suited_to_data(self.study, self.observations)
        return notices

    def show_notices(self) -> None:
        notices = self.notices
        if self.name == EXAMPLE_NAME and not self.verbose:  # No one edits the built-in tables.
            notices = [notice for notice in notices if not notice.startswith("No trial of this run uses")]
        show_notices(self.observations, notices, verbose=self.verbose)


@dataclass(frozen=True, kw_only=True)
class DataInputs(Inputs):
    specifications: list[TrialSpecification]

    @property
    def trials(self) -> list[tuple[Trial, Scenario]]:
        return [(one.trial, one.scenario) for one in self.specifications]

    @property
    def notices(self) -> list[str]:
        by_trial = {
            one.trial.name: one.observations.attrs["notices"].splitlines() + one.notices
            for one in self.specifications
        }
        return merged_notices(by_trial) + self.study_notices

    @property
    def hashes(self) -> list[str]:
        # A trial's structure can bring in series that the hash of the data leaves out.
        structured = {id(one.observations): one.observations for one in self.specifications}
        return list(dict.fromkeys(map(schema.data_hash, [self.observations, *structured.values()])))

    def check(self, procedures: list[Procedure]) -> None:
        check_same_years({trial.name: scenario for trial, scenario in self.trials})
        for specification in self.specifications:
            with in_trial(specification.trial.name):
                check_procedures(procedures, specification.scenario, specification.observations)
                if specification.assumed.uncertainty.method != "point":
                    check_draws(self.study.run.replicates, specification.assumed.uncertainty.draws)

    def model_paths(self, out: Path) -> list[Path]:
        return [model_path(out, trial.name) for trial, _ in self.trials]

    def operating_models(
        self, out: Path, workers: Workers, *, in_full: bool = False
    ) -> dict[str, xr.Dataset]:
        models = condition_trials(self.observations, self.specifications, out, workers)
        stored_models.keep_study(self.stated_study, out)
        show_fits(models, self.notices, verbose=self.verbose, in_full=in_full or self.verbose)
        return models

    def show_notices(self) -> None:
        super().show_notices()
        if is_baseline(self.study):
            for name in studies_made_for(self.observations):
                say(f"This is the baseline. For these data, use the study made for them: --study {name}")


@dataclass(frozen=True, kw_only=True)
class ModelInputs(Inputs):
    folder: Path
    files: dict[str, Path]  # by trial, as are the next two
    models: dict[str, xr.Dataset]
    scenarios: dict[str, tuple[Trial, Scenario]]
    study_source: str

    @property
    def trials(self) -> list[tuple[Trial, Scenario]]:
        return list(self.scenarios.values())

    @property
    def notices(self) -> list[str]:
        by_trial = {name: model.attrs["notices"].splitlines() for name, model in self.models.items()}
        return merged_notices(by_trial) + self.study_notices

    @property
    def hashes(self) -> list[str]:
        return [f"{name} {model.attrs['inputs_hash']}" for name, model in self.models.items()]

    def check(self, procedures: list[Procedure]) -> None:
        check_same_years({trial.name: scenario for trial, scenario in self.trials})
        for trial, scenario in self.trials:
            with in_trial(trial.name):
                check_procedures(procedures, scenario, self.models[trial.name])

    def model_paths(self, out: Path) -> list[Path]:
        return [model_path(out, trial_of(path)) for path in self.files.values()]

    def operating_models(
        self, out: Path, workers: Workers, *, in_full: bool = False
    ) -> dict[str, xr.Dataset]:
        stored_models.bring_into(out, list(self.files.values()))
        if not is_imported(self.observations):
            if not out.samefile(self.folder):
                stored_models.keep_study(self.stated_study, out)
            show_fits(self.models, self.notices, verbose=self.verbose, in_full=in_full or self.verbose)
        return self.models

    def show_notices(self) -> None:
        count = len(set(self.files.values()))
        say(f"Using {counted(count, 'model')} from {self.folder}, with {self.study_source}.")
        super().show_notices()


def read_inputs(
    data: Path | None,
    study_file: Path | None,
    models: Path | None = None,
    *,
    change: Callable[[Study], Study] | None = None,
    verbose: bool = False,
    **options: Any,
) -> Inputs:
    """Read what --data or --models names, and its study.

    Args:
        data, study_file, models: The options of those names.
        change: Applied to the study, for this command alone.
        verbose: The option of that name.
        options: They override the study's table `run`.
    """
    if models is None:
        return read_data(data, study_file, change=change, verbose=verbose, **options)
    if data is not None:
        raise InputError("--models projects stored models, and --data fits new ones. Give just one.")
    keep_compiled_code()
    present = stored_models.model_files(models)
    stated = None if study_file is None else load_study(study_file)
    typical = stored_models.typical_model(present, options["trials"] or (stated or Study()).run.trials)
    study_source = f"the study {study_file}"
    if stated is None:
        stated, study_source = stored_models.study_of_models(models, typical)
    stated, _ = suited_to_data(stated, typical)
    study = stored_models.with_usual_rules(stated, typical).with_options(**options)
    study = change(study) if change else study
    catalogue = catalogue_for(study, typical)
    is_default = options["trials"] is None and study.run.trials == Study().run.trials
    files = stored_models.chosen_files(present, catalogue, None if is_default else study.run.trials)
    loaded = {path: storage.load(path) for path in dict.fromkeys(files.values())}
    by_trial = {name: loaded[path].assign_attrs(trial=name) for name, path in files.items()}
    scenarios = {}
    for name, model in by_trial.items():
        with in_trial(name):
            scenarios[name] = catalogue[name], make_scenario(catalogue[name].assumptions, model)
    return ModelInputs(
        observations=next(iter(by_trial.values())),
        name=f"the models in {models.resolve().name}",
        study=study,
        stated_study=stated,
        verbose=verbose,
        folder=models,
        files=files,
        models=by_trial,
        scenarios=scenarios,
        study_source=study_source,
    )


def read_data(
    data: Path | None,
    study_file: Path | None,
    *,
    change: Callable[[Study], Study] | None = None,
    verbose: bool = False,
    **options: Any,
) -> DataInputs:
    """As `read_inputs`, for a command that needs the data."""
    stated = read_study(data, study_file, options.get("trials"))
    study = stated.with_options(**options)
    study = change(study) if change else study
    if is_east_only(study.run.trials):
        observations = read_single_stock(data or PUBLISHED, edition("catch-at-length"))
        built_in_name = "the published tables"
    else:
        observations = read_observations(data or EXAMPLE)
        built_in_name = EXAMPLE_NAME
    return DataInputs(
        observations=observations,
        name=built_in_name if data is None else data.resolve().name,
        study=study,
        stated_study=stated,
        verbose=verbose,
        specifications=specify_trials(study, observations, study.run.trials),
    )


def read_study(data: Path | None, study_file: Path | None, trials: list[str] | None = None) -> Study:
    """The study of --study, or else the one beside the data, which if built in depend on `trials`."""
    if study_file is not None:
        return load_study(study_file)
    built_in_data = PUBLISHED if is_east_only(trials or []) else EXAMPLE
    return study_beside(data or built_in_data)


@contextmanager
def working(inputs: Inputs, out: Path, workers: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Claim the output folder, show the notices, and give the workers, which start when they are needed."""
    if workers and scheduler:
        raise InputError("--workers starts local processes, and --scheduler uses a cluster's. Give just one.")
    chosen = scheduler or workers or available_cores()
    with (
        Workers(chosen, out=out, sparing=not workers, preload=WORKER_MODULE) as pool,
        output_folder(out, say),
    ):
        inputs.show_notices()
        yield pool
