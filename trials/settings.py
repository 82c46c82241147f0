"""What a trial assumes. A study sets these for all trials, and any trial can override them."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, StrictInt, model_validator

from mp.interface import DATA_LAG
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
MOST_YEARS = 200
Value = TypeVar("Value")
# A table by region, stock or series, where the name "all" stands for the others. A bare value is for all.
ByName = Annotated[
    dict[str, Value],
    BeforeValidator(lambda given: given if isinstance(given, dict) else {ALL: given}),
]
Cap = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)]
Correlation = Annotated[StrictFloat, Field(gt=-1, lt=1)]
# A key of a TOML table is text, and from Python it may be a number.
YearName = Annotated[str, BeforeValidator(str)]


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
    """Sections 5 and 6: the fish and the fishery of the future."""

    years: Annotated[StrictInt, Field(ge=1, le=MOST_YEARS)] = 30  # from the first decision
    allocation_years: tuple[StrictInt, ...] | None = None  # the last three catch years
    interim_tac: ByName[NotNegative] = Field(default_factory=dict)  # by region; else the last catch
    recruitment_sd: ByName[NotNegative | Estimated] = Field(default_factory=dict)  # by stock
    recruitment_autocorrelation: ByName[Correlation | Estimated] = Field(default_factory=dict)
    recruitment_truncation: Positive | Off = "none"  # in standard deviations
    start_error: StrictBool = True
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
    truncation: Positive | Off = "none"  # in standard deviations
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
    data_lag: Annotated[StrictInt, Field(ge=1, le=10)] = DATA_LAG
    agreed_tac: dict[YearName, dict[str, NotNegative]] | Off = "none"  # by year, then region
    reference_years: tuple[StrictInt, StrictInt] | Off = "none"  # the first and the last
    cap: ByName[Cap] = Field(default_factory=dict)
    minimum_change: ByName[NotNegative] = Field(default_factory=dict)
    maximum_change: ByName[Fraction] = Field(default_factory=dict)
    maximum_rise: ByName[NotNegative] = Field(default_factory=dict)
    maximum_cut: ByName[Fraction] = Field(default_factory=dict)
    first_maximum_rise: ByName[NotNegative] = Field(default_factory=dict)
    first_maximum_cut: ByName[Fraction] = Field(default_factory=dict)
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


SettingPath = tuple[str, ...]
# Each limit on TAC change, and the more particular ones that it stands for unless they are given.
PARTICULAR_LIMITS = {
    "maximum_change": ["maximum_rise", "maximum_cut"],
    "maximum_rise": ["first_maximum_rise"],
    "maximum_cut": ["first_maximum_cut"],
}


def stated(settings: Settings, path: SettingPath = ()) -> dict[SettingPath, Any]:
    """Each value that was given, by its path. These are the units in which one layer overrides another."""
    found: dict[SettingPath, Any] = {}
    for name, value in settings:
        if name not in settings.model_fields_set or (not path and name not in Assumptions.model_fields):
            continue
        is_grouping = path == ("structure",) or name == "regions"  # whose entries make sense only together
        if isinstance(value, Settings) and not value.whole:
            found |= stated(value, (*path, name))
        elif not path:
            for stock, hypothesis in value.items():
                found |= stated(hypothesis, (name, stock))
        elif isinstance(value, dict) and not is_grouping:
            found |= {(*path, name, entry): one for entry, one in value.items()}
        else:
            found[(*path, name)] = value
    return found


def overlay(layers: list[Assumptions]) -> dict[SettingPath, Any]:
    """The values of all the layers, where later ones win.

    A later value also displaces the earlier ones that are more particular than it: one for all names those
    for single names, `"none"` a whole table, and a limit on any change those on rises and cuts.
    """
    merged: dict[SettingPath, Any] = {}
    for layer in layers:
        given = _with_particular_limits(stated(layer), merged)
        tables_reset = {path[:-1] for path in given if path[-1] == ALL} | set(given)
        tables_given = {path[:-1] for path in given}
        merged = {
            path: value
            for path, value in merged.items()
            if path[:-1] not in tables_reset and path not in given and path not in tables_given
        }
        merged |= given
    return merged


def _with_particular_limits(
    given: dict[SettingPath, Any], earlier: dict[SettingPath, Any]
) -> dict[SettingPath, Any]:
    """A general limit would be ignored under an earlier layer's particular one, so it is given for both."""
    earlier_limits = {path[1] for path in earlier if path[0] == "management"}
    implied = dict(given)
    for general, particulars in PARTICULAR_LIMITS.items():
        by_region = {path[2]: value for path, value in implied.items() if path[:2] == ("management", general)}
        for particular in particulars:
            if ("management", particular, ALL) not in given:
                for region, value in by_region.items():
                    implied.setdefault(("management", particular, region), value)
    return {path: value for path, value in implied.items() if path in given or path[1] in earlier_limits}


def as_tables(values: dict[SettingPath, Any]) -> dict[str, Any]:
    """Values by path as nested tables, as a study file has them."""
    tables: dict[str, Any] = {}
    for path, value in values.items():
        table = tables
        for name in path[:-1]:
            table = table.setdefault(name, {})
        table[path[-1]] = value
    return tables


def assumptions_from(values: dict[SettingPath, Any]) -> Assumptions:
    return Assumptions.model_validate(as_tables(values))
