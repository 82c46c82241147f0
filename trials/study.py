"""A study, as `study.toml` holds it: what all trials assume, which trials there are, and what to run."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from data.errors import InputError, suggest
from data.files import read_text
from om.settings import MOST_REPLICATES, NotNegative, Off, Settings, Whole
from om.single_stock.settings import Assessment
from trials.settings import Assumptions, ByName, as_tables, overlay
from trials.validation import validated as validated

SHIPPED = Path(__file__).parent / "studies"


class RunSettings(Settings):
    """Defaults for the command's options of the same names."""

    trials: tuple[str, ...] = ("reference",)
    mp: tuple[str, ...] = ("constant", "target-slope", "index-ratio")
    replicates: Annotated[StrictInt, Field(ge=1, le=MOST_REPLICATES)] = 200
    seed: Annotated[StrictInt, Field(ge=0, lt=2**32)] = 1


class Variant(Assumptions):
    description: str = ""  # for the report


class Level(Variant):
    weight: NotNegative = 1.0


class OwnTrial(Variant):
    base: str | None = None
    weight: NotNegative = 0.0  # above zero, it joins the reference set


class TrialGrid(Settings):
    factors: tuple[str, ...] | None = None  # the study's own, else the built-in ones
    base: str | None = None  # a built-in trial that the study's own factors vary
    weights: dict[str, dict[str, NotNegative]] = Field(default_factory=dict)  # by factor, then level
    robustness: tuple[str, ...] | None = None
    robustness_bases: tuple[str, ...] | None = None


class NamedProcedure(Settings):
    rule: str | None = None  # a built-in name or file.py:function; by default the procedure's own label
    parameters: dict[str, Any] = Field(default_factory=dict)
    first_year: StrictInt | None = None  # of its first decision, which tuning pins
    source_hash: str | None = None  # of a user's code when it was tuned


class Objective(Whole):
    """A threshold that a summary of a statistic must reach, or must not pass."""

    statistic: str  # such as "PGK", or "LD.p15" with its summary
    at_least: ByName[StrictFloat] = Field(default_factory=dict)  # by stock or region
    at_most: ByName[StrictFloat] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if bool(self.at_least) == bool(self.at_most):
            raise ValueError(" needs at_least or at_most. Give just one; a range is two objectives.")
        return self

    @property
    def thresholds(self) -> dict[str, float]:
        return self.at_least or self.at_most


class StatisticSettings(Whole):
    """A user's function of the results, and how its figures are to be shown."""

    function: (
        str | Callable[..., Any]
    )  # file.py:function; only an argument in Python holds the function itself
    units: str = ""  # by default "probability" if the function gives true or false
    better: Literal["higher", "lower"] | Off = "none"
    summary: Literal["p5", "p15", "p50", "p95", "mean"] | None = None  # the median, or a chance's mean


def _as_table(given: Any) -> Any:
    return {"function": given} if isinstance(given, str) or callable(given) else given


# A function alone stands for a table that gives nothing else.
StatedStatistic = Annotated[StatisticSettings, BeforeValidator(_as_table)]


class Study(Assumptions):
    run: RunSettings = RunSettings()
    assessment: Assessment = Assessment()
    grid: TrialGrid = TrialGrid()
    factors: dict[str, dict[str, Level]] = Field(default_factory=dict)
    robustness: dict[str, Variant] = Field(default_factory=dict)
    trials: dict[str, OwnTrial] = Field(default_factory=dict)
    procedures: dict[str, NamedProcedure] = Field(default_factory=dict)
    objectives: dict[str, Objective | Off] = Field(default_factory=dict)
    statistics: dict[str, StatedStatistic] = Field(default_factory=dict)

    def with_options(self, **options: Any) -> "Study":
        """This study with the run options that are not None."""
        given = {name: value for name, value in options.items() if value is not None}
        return self.model_copy(update={"run": validated(RunSettings, dict(self.run) | given, "Option ")})


def shipped_studies() -> dict[str, Path]:
    """The files of the studies that come with the package, by name."""
    return {path.stem: path for path in sorted(SHIPPED.glob("*.toml"))}


def read_study(source: str | Path) -> Study:
    """Read a study file, or the shipped study of that name. Raises `InputError` if it is faulty."""
    return _read(_study_file(source, Path()), ())


def make_study(settings: dict[str, Any], place: str = "The study's ") -> Study:
    """A study from the tables of a study file. Files that it names are found from the working folder."""
    return _make(settings, place, Path(), ())


def _study_file(source: str | Path, folder: Path) -> Path:
    path, shipped = folder / source, shipped_studies()
    if path.is_file():
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    if not path.suffix and shipped:
        raise InputError(f"{path}: is no study file, and no shipped study. {suggest(str(source), shipped)}")
    return path


def _read(path: Path, extended_by: tuple[Path, ...]) -> Study:
    if path.resolve() in extended_by:
        raise InputError(f"{path}: extends itself, directly or through another study. Remove one 'extends'.")
    try:
        settings = tomllib.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}. Correct that line.") from None
    return _make(settings, f"{path}: ", path.parent, (*extended_by, path.resolve()))


def _make(settings: dict[str, Any], place: str, folder: Path, extended_by: tuple[Path, ...]) -> Study:
    own_settings = {name: value for name, value in settings.items() if name != "extends"}
    study = validated(Study, own_settings, place)
    for name, statistic in study.statistics.items():
        if not isinstance(statistic.function, str):  # A study must be fit to write beside its results.
            raise InputError(
                f"{place}statistics.{name} is a Python function. Name it as file.py:function, or give it in "
                "the argument statistics of project, summarise or tune."
            )
    study = _with_code_located(study, folder)
    if "extends" not in settings:
        return study
    if not isinstance(settings["extends"], str):
        raise InputError(
            f"{place}extends is {settings['extends']!r}. Give a study's name or file, in quotes."
        )
    base = _read(_study_file(settings["extends"], folder), extended_by)
    return _extended(base, study)


def _with_code_located(study: Study, folder: Path) -> Study:
    """The file of a rule or statistic is found from the study's folder, wherever the command runs."""

    def located(name: str) -> str:
        file = name.rpartition(":")[0]
        return str(folder / name) if file.lower().endswith(".py") else name

    changes: dict[str, Any] = {}
    if study.procedures:
        changes["procedures"] = {
            label: one.model_copy(update={"rule": located(one.rule)}) if one.rule else one
            for label, one in study.procedures.items()
        }
    if study.statistics:
        changes["statistics"] = {
            name: one.model_copy(update={"function": located(str(one.function))})
            for name, one in study.statistics.items()
        }
    if "mp" in study.run.model_fields_set:
        changes["run"] = study.run.model_copy(update={"mp": tuple(map(located, study.run.mp))})
    return study.model_copy(update=changes)


def _extended(base: Any, own: Any) -> Any:
    """`base` with whatever `own` states, table by table. Assumptions combine as a trial's layers do."""
    if isinstance(base, dict) and isinstance(own, dict):
        return base | {name: _extended(base.get(name), value) for name, value in own.items()}
    if not (isinstance(base, Settings) and isinstance(own, Settings)) or own.whole:
        return own
    if isinstance(base, NamedProcedure) and isinstance(own, NamedProcedure):
        return _extended_procedure(base, own)
    merged = _extended(_other_tables(base), _other_tables(own))
    if isinstance(base, Assumptions) and isinstance(own, Assumptions):
        merged |= as_tables(overlay([base, own]))
    return type(own).model_validate(merged)


def _extended_procedure(base: NamedProcedure, own: NamedProcedure) -> NamedProcedure:
    """Another rule takes none of the old one's parameters."""
    if own.rule not in (None, base.rule):
        return own
    return NamedProcedure.model_validate(_extended(_other_tables(base), _other_tables(own)))


def _other_tables(settings: Settings) -> dict[str, Any]:
    """What is stated, but for any assumptions."""
    assumptions = Assumptions.model_fields if isinstance(settings, Assumptions) else {}
    return {
        name: value
        for name, value in settings
        if name in settings.model_fields_set and name not in assumptions
    }
