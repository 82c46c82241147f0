"""What a single-stock assessment assumes, and the published models as sets of those assumptions."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictFloat, StrictInt

from om.settings import Count, Fraction, NotNegative, Positive, Settings, Steepness, Whole

ModelName = Literal[
    "catch-at-length", "specification", "age-rising-mortality", "age-domed", "length-smoothed"
]


class Growth(Whole):
    asymptote: Positive
    rate: Positive
    age_at_zero: Annotated[StrictFloat, Field(lt=1)]


class WeightLaw(Whole):
    """Kilograms are `factor` times cm to the `power`, above `over` cm."""

    factor: Positive
    power: Positive
    over: NotNegative = 0.0


class Fleet(Settings):
    """`minus` and `plus` are the first and last class fitted: lengths in cm, or ages."""

    period_starts: tuple[StrictInt, ...] = ()
    minus: NotNegative | None = None
    plus: Positive | None = None
    takes_oldest: bool = False  # the fleet whose selectivity `old_ages` is about
    assumed_half_length: Positive | None = None  # of a logistic, if the fleet has no lengths or ages


class Assessment(Settings):
    """The defaults are the catch-at-length model of 2014. `models.toml` has what the others change."""

    model: ModelName = "catch-at-length"
    oldest_age: Annotated[StrictInt, Field(ge=3, le=100)] = 15
    growth: Growth = Growth(asymptote=319, rate=0.093, age_at_zero=-0.97)
    length_cv: tuple[Positive, Positive] = (0.1, 0.2)  # at the first and the last age
    weight: Annotated[tuple[WeightLaw, ...], Field(min_length=1)] = (WeightLaw(factor=2.95e-5, power=2.899),)
    maturity: Annotated[tuple[Fraction, ...], Field(min_length=1)] = (0, 0, 0, 0.5, 1)
    natural_mortality: Annotated[tuple[Positive, ...], Field(min_length=1)] = (
        0.49,
        *[0.24] * 4,
        0.2,
        0.18,
        0.15,
        0.13,
        0.1,
    )
    old_ages: Literal["flat", "rising-mortality", "domed"] = "flat"
    old_from: Count = 15
    curve: Literal["beverton-holt", "ricker"] = "beverton-holt"
    steepness: Steepness = 0.98
    recruitment_sd: Positive = 0.4
    catch_equation: Literal["pope", "baranov"] = "pope"
    initial_ages: Annotated[StrictInt, Field(ge=0)] = 7  # estimated in the first year; 0 starts unfished
    composition: Literal["lengths", "ages"] = "lengths"
    composition_weight: Positive = 0.05
    pooling: Annotated[Fraction, Field(lt=0.5)] = 0.0  # a smaller share joins the next class
    selectivity: Literal["double-logistic", "free"] = "double-logistic"
    smoothing: NotNegative = 0.0
    index_variance: Literal["stated", "estimated"] = "stated"
    starts: Annotated[Count, Field(le=100)] = 4
    fleets: dict[str, Fleet] = Field(default_factory=dict)


def published(model: str) -> dict[str, Any]:
    stated = tomllib.loads(Path(__file__).with_name("models.toml").read_text(encoding="utf-8"))[model]
    return (published(stated.pop("like")) if "like" in stated else {}) | stated


def edition(model: str) -> str:
    """The year of the paper whose tables a model goes with."""
    return "2014" if model in {"catch-at-length", "specification"} else "2012"


def completed(given: Assessment, fleets: list[str]) -> Assessment:
    """The named model, with what `given` states on top. Of its fleets, those that the data have."""
    preset, stated = published(given.model), given.model_dump(exclude_unset=True)
    usual = {name: fleet for name, fleet in preset.pop("fleets").items() if name in fleets}
    # Its classes are of the other kind.
    if given.composition != preset.get("composition", "lengths") and "composition" in stated:
        usual = {
            name: {key: value for key, value in fleet.items() if key not in {"minus", "plus"}}
            for name, fleet in usual.items()
        }
    own = stated.pop("fleets", {})
    return Assessment.model_validate(
        preset | stated | {"fleets": {name: usual.get(name, {}) | own.get(name, {}) for name in usual | own}}
    )
