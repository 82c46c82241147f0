"""The settings of a study, as `study.toml` holds them."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError, ValidationInfo, field_validator

from data.errors import InputError, suggest
from data.files import read_text
from om.settings import Conditioning, NotNegative, Settings

MOST_REPLICATES = 10_000
Cap = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)]


class Run(Settings):
    """Defaults for the command's options of the same names."""

    trials: tuple[str, ...] = ("reference",)
    mp: tuple[str, ...] = ("constant", "target-slope", "index-ratio")
    replicates: Annotated[StrictInt, Field(ge=1, le=MOST_REPLICATES)] = 200
    seed: Annotated[StrictInt, Field(ge=0, lt=2**32)] = 1


class Projection(Settings):
    allocation_years: tuple[StrictInt, ...] | None = None  # the last three catch years
    interim_tac: dict[str, NotNegative] = Field(default_factory=dict)  # by region; else the last catch
    recruitment_sd: NotNegative = 0.5


class Management(Settings):
    """Tables are by region. One that names some regions keeps the baseline for the others."""

    model_config = ConfigDict(ser_json_inf_nan="strings")

    interval: Annotated[StrictInt, Field(ge=1, le=4)] = 2
    cap: dict[str, Cap] = Field(default={"East": 40_000.0, "West": 6_000.0})
    minimum_change: dict[str, NotNegative] = Field(default={"East": 2_000.0, "West": 200.0})
    maximum_change: dict[str, Annotated[NotNegative, Field(le=1)]] = Field(
        default={"East": 0.15, "West": 0.15}
    )
    series: dict[str, tuple[str, ...]] = Field(default_factory=dict)

    @field_validator("cap", "minimum_change", "maximum_change")
    @classmethod
    def _keep_baseline(cls, given: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        return cls.model_fields[str(info.field_name)].default | given


class Study(Settings):
    run: Run = Run()
    conditioning: Conditioning = Conditioning()
    projection: Projection = Projection()
    management: Management = Management()

    def with_options(self, **options: Any) -> "Study":
        """This study with the run options that are not None."""
        given = {name: value for name, value in options.items() if value is not None}
        return self.model_copy(update={"run": _validated(Run, dict(self.run) | given, "Option ")})


def read_study(path: Path) -> Study:
    try:
        settings = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}. Correct that line.") from None
    return _validated(Study, settings, f"{path}: ")


def _validated(kind: type[BaseModel], settings: dict[str, Any], place: str) -> Any:
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            name = ".".join(map(str, fault["loc"]))
            if fault["type"] == "extra_forbidden":
                section: Any = kind
                for part in fault["loc"][:-1]:
                    section = section.model_fields[part].annotation
                lines.append(
                    f"{place}{name} is not a setting. {suggest(str(fault['loc'][-1]), section.model_fields)}"
                )
            else:
                remedy = fault["msg"].replace("Input should", "It should").replace("valid tuple", "list")
                lines.append(
                    f"{place}{name} is {fault['input']!r}. {remedy.replace('valid dictionary', 'table')}."
                )
        raise InputError("\n".join(lines)) from None
