"""What a trial assumes. A study sets these for all trials, and any trial can override them."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, StrictInt, model_validator

from om.settings import (
    Conditioning,
    Count,
    Estimated,
    Fraction,
    Groups,
    NotNegative,
    Off,
    Positive,
    Settings,
    StockHypothesis,
    Uncertainty,
    Whole,
)
from trials.restructure import StructureSettings

ALL = "all"
Value = TypeVar("Value")
# A table by region, stock or series, where the name "all" stands for the others. A bare value is for all.
ByName = Annotated[
    dict[str, Value],
    BeforeValidator(lambda given: given if isinstance(given, dict) else {ALL: given}),
]
Cap = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)]
Correlation = Annotated[StrictFloat, Field(gt=-1, lt=1)]


class Overcatch(Whole):
    share: ByName[NotNegative] = Field(default_factory=dict)  # of the region's last catch
    tonnes: ByName[NotNegative] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if bool(self.share) == bool(self.tonnes):
            raise ValueError(" needs share or tonnes. Give just one.")
        return self


class Change(Whole):
    from_year: StrictInt


class MinimumSize(Change):
    cm: ByName[NotNegative] = Field(default_factory=dict)  # by fleet


class Distribution(Change):
    attraction: dict[str, dict[str, Positive]]  # by stock, then area


class Allocation(Change):
    shares: dict[str, dict[str, Fraction]]  # by region, then fleet


class ProjectionSettings(Settings):
    allocation_years: tuple[StrictInt, ...] | None = None  # the last three catch years
    interim_tac: ByName[NotNegative] = Field(default_factory=dict)  # by region; else the last catch
    recruitment_sd: ByName[NotNegative | Estimated] = Field(default_factory=dict)  # by stock
    recruitment_autocorrelation: ByName[Correlation | Estimated] = Field(default_factory=dict)
    overcatch: Overcatch | Off = "none"
    minimum_size: MinimumSize | Off = "none"
    distribution: Distribution | Off = "none"
    allocation: Allocation | Off = "none"


class ObservationSettings(Settings):
    """Section 7. Tables are by series."""

    index_sd: ByName[NotNegative | Estimated] = Field(default_factory=dict)
    index_sd_from: str | None = None  # the trial whose fit gives every estimated one
    autocorrelation: ByName[Correlation | Estimated] = Field(default_factory=dict)
    correlation: Annotated[StrictFloat, Field(ge=0, le=1)] | Estimated = 0.0
    bias_years: ByName[Annotated[StrictInt, Field(ge=0)]] = Field(default_factory=dict)
    power: ByName[Positive] = Field(default_factory=dict)
    missing: ByName[Fraction] = Field(default_factory=dict)
    creep: Annotated[StrictFloat, Field(gt=-1, lt=1)] = 0.0
    lengths: StrictBool = False
    fish_measured: Count = 200


class ManagementSettings(Settings):
    """Section 4. Tables are by region."""

    regions: Groups | Literal["three"] | Off = "none"
    interval: Annotated[StrictInt, Field(ge=1, le=4)] = 2
    cap: ByName[Cap] = Field(default_factory=dict)
    minimum_change: ByName[NotNegative] = Field(default_factory=dict)
    maximum_change: ByName[Fraction] = Field(default_factory=dict)
    cut_threshold: ByName[NotNegative] = Field(default_factory=dict)
    deeper_cut: ByName[Fraction] = Field(default_factory=dict)
    least_rise: ByName[NotNegative] = Field(default_factory=dict)
    series: ByName[tuple[str, ...] | Literal["all"]] = Field(default_factory=dict)
    other_series: StrictBool = False


class Assumptions(Settings):
    structure: StructureSettings = StructureSettings()
    stocks: dict[str, StockHypothesis] = Field(default_factory=dict)
    conditioning: Conditioning = Conditioning()
    uncertainty: Uncertainty = Uncertainty()
    projection: ProjectionSettings = ProjectionSettings()
    observation: ObservationSettings = ObservationSettings()
    management: ManagementSettings = ManagementSettings()


def stated(settings: Settings, path: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    """Each value that was given, by its path. These are the units in which one layer overrides another."""
    found: dict[tuple[str, ...], Any] = {}
    for name, value in settings:
        if name not in settings.model_fields_set or (not path and name not in Assumptions.model_fields):
            continue
        if isinstance(value, Settings) and not value.whole:
            found |= stated(value, (*path, name))
        elif not path:
            for stock, hypothesis in value.items():
                found |= stated(hypothesis, (name, stock))
        elif isinstance(value, dict) and path != ("structure",) and name != "regions":
            found |= {(*path, name, entry): one for entry, one in value.items()}
        else:
            found[(*path, name)] = value
    return found


def overlay(layers: list[Assumptions]) -> dict[tuple[str, ...], Any]:
    """Later layers win. A value for all names replaces the earlier ones for single names."""
    merged: dict[tuple[str, ...], Any] = {}
    for given in map(stated, layers):
        reset = {path[:-1] for path in given if path[-1] == ALL}
        merged = {
            path: value for path, value in merged.items() if path[:-1] not in reset and path not in given
        }
        merged |= given
    return merged


def assumptions_from(values: dict[tuple[str, ...], Any]) -> Assumptions:
    tables: dict[str, Any] = {}
    for path, value in values.items():
        table = tables
        for name in path[:-1]:
            table = table.setdefault(name, {})
        table[path[-1]] = value
    return Assumptions.model_validate(tables)
