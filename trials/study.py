"""A study, as `study.toml` holds it: what all trials assume, which trials there are, and what to run."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, StrictInt, ValidationError

from data.errors import InputError
from data.files import read_text
from om.settings import MOST_REPLICATES, NotNegative, Settings
from om.single_stock.settings import Assessment
from trials.settings import Assumptions

Model = TypeVar("Model", bound=BaseModel)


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


class Study(Assumptions):
    run: RunSettings = RunSettings()
    assessment: Assessment = Assessment()
    grid: TrialGrid = TrialGrid()
    factors: dict[str, dict[str, Level]] = Field(default_factory=dict)
    robustness: dict[str, Variant] = Field(default_factory=dict)
    trials: dict[str, OwnTrial] = Field(default_factory=dict)
    procedures: dict[str, NamedProcedure] = Field(default_factory=dict)

    def with_options(self, **options: Any) -> "Study":
        """This study with the run options that are not None."""
        given = {name: value for name, value in options.items() if value is not None}
        return self.model_copy(update={"run": validated(RunSettings, dict(self.run) | given, "Option ")})


def read_study(path: Path) -> Study:
    try:
        settings = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is not valid TOML: {error}. Correct that line.") from None
    study = validated(Study, settings, f"{path}: ")

    def located(name: str) -> str:
        """A rule's file is found from the study's folder, wherever the command runs."""
        return str(path.parent / name) if name.rpartition(":")[0].lower().endswith(".py") else name

    procedures = {
        label: one.model_copy(update={"rule": one.rule and located(one.rule)})
        for label, one in study.procedures.items()
    }
    return study.model_copy(update={"procedures": procedures}).with_options(
        mp=tuple(map(located, study.run.mp))
    )


def validated(kind: type[Model], settings: dict[str, Any], place: str) -> Model:
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        by_setting: dict[tuple[str, ...], list[Any]] = {}
        for fault in error.errors():
            by_setting.setdefault(_path(settings, fault), []).append(fault)
        # A value that may take several forms fails as each. The form that it got furthest in is the one
        # meant.
        deepest = [
            path
            for path in by_setting
            if not any(other != path and other[: len(path)] == path for other in by_setting)
        ]
        raise InputError("\n".join(place + _explain(path, by_setting[path]) for path in deepest)) from None


def _path(settings: Any, fault: Any) -> tuple[str, ...]:
    """The fault's place in the file, without the names that pydantic gives to the forms of a value."""
    path = []
    for part in fault["loc"]:
        if (isinstance(settings, dict) and part in settings) or isinstance(part, int):
            settings = settings[part]
            path.append(f"[{part + 1}]" if isinstance(part, int) else f".{part}")
    return (*path, f".{fault['loc'][-1]}") if fault["type"] == "missing" else tuple(path)


def _explain(path: tuple[str, ...], faults: list[Any]) -> str:
    name = "".join(path)
    for fault in faults:
        if fault["type"] == "value_error":
            return f"{name}{fault['ctx']['error']}".lstrip(".")
        if fault["type"] == "missing":
            return f"{name[1:]} is missing. Add it."
    words = {"valid tuple": "list", "valid dictionary": "table", "valid ": "", "Tuple should": "Input should"}
    wanted = []
    for fault in faults:
        message = fault["msg"].split(" or instance of")[0].split(" after validation")[0]
        for theirs, ours in words.items():
            message = message.replace(theirs, ours)
        wanted.append(message.removeprefix("Input should "))
    return f"{name[1:]} is {faults[0]['input']!r}. It should {', or '.join(dict.fromkeys(wanted))}."
