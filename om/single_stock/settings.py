"""What a single-stock assessment assumes, and the published models as sets of those assumptions."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictFloat, StrictInt

from om.settings import Count, Fraction, NotNegative, Positive, Settings, Steepness, Whole

ModelName = Literal[
    "catch-at-length",
    "specification",
    "specification-reweighted",
    "age-rising-mortality",
    "age-domed",
    "length-smoothed",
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
        0.24,
        0.24,
        0.24,
        0.24,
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


def preset(model: str) -> dict[str, Any]:
    """Where the named model departs from the defaults of `Assessment`."""
    models = tomllib.loads(Path(__file__).with_name("models.toml").read_text(encoding="utf-8"))
    stated = models[model]
    if "like" in stated:
        return preset(stated.pop("like")) | stated
    return stated


def edition(model: str) -> str:
    """The year of the published tables that a model goes with."""
    return "2014" if model in {"catch-at-length", "specification", "specification-reweighted"} else "2012"


def completed(given: Assessment, fleets: list[str]) -> Assessment:
    """The named model, with what `given` states on top.

    Args:
        given: A study's table `assessment`.
        fleets: Those of the data. The model's settings for any others are left out.

    Returns:
        The complete model.
    """
    model = preset(given.model)
    stated = given.model_dump(exclude_unset=True)
    fleet_settings = {name: fleet for name, fleet in model.pop("fleets").items() if name in fleets}
    if "composition" in stated and given.composition != model.get("composition", "lengths"):
        # The model's end classes are lengths where ages are wanted, or the reverse.
        for fleet in fleet_settings.values():
            fleet.pop("minus", None)
            fleet.pop("plus", None)
    for name, fleet in stated.pop("fleets", {}).items():
        fleet_settings[name] = fleet_settings.get(name, {}) | fleet
    return Assessment.model_validate(model | stated | {"fleets": fleet_settings})
