"""What a fit assumes: a hypothesis about each stock, and the weights and priors of conditioning."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt

Positive = Annotated[StrictFloat, Field(gt=0)]
NotNegative = Annotated[StrictFloat, Field(ge=0)]
Count = Annotated[StrictInt, Field(ge=1)]
CurveName = Literal["beverton-holt", "hockey-stick"]
Steepness = Annotated[StrictFloat, Field(gt=0.2, lt=1)] | Literal["estimated"]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Maturity(Settings):
    age_at_half: Positive
    spread: Positive


class Shift(Settings):
    """A future change of stock-recruitment relationship. What it leaves out stays as it was."""

    after_years: Count
    regime: Count | None = None  # 1 is the earliest
    curve: CurveName | None = None


class StockHypothesis(Settings):
    natural_mortality: tuple[Positive, ...]  # from age 1; the last value holds for all older fish
    maturity: Maturity
    curve: CurveName
    steepness: Steepness = "estimated"
    regime_starts: tuple[int, ...] = ()  # each begins a period with its own unfished recruitment
    shift: Shift | None = None
    abundance: Positive | None = None  # the last year's spawning biomass over the parent trial's


class Weights(Settings):
    """Multipliers on the negative log-likelihoods (equation 8.23)."""

    catch: Positive = 1.0
    catch_rate: NotNegative = 1.0
    survey: NotNegative = 1.0
    length: NotNegative = 1.0
    tag: NotNegative = 1.0
    origin: NotNegative = 1.0


class Priors(Settings):
    """Standard deviations of normal priors on the log or logit scale, and two of their centres."""

    recruitment_sd: Positive = 0.5
    unfished_recruitment_sd: Positive = 2.0
    steepness_sd: Positive = 1.0
    hinge_sd: Positive = 1.0
    selectivity_sd: Positive = 0.5
    doming_sd: Positive = 1.0
    movement_sd: Positive = 2.0
    initial_f: Positive = 0.05
    initial_f_sd: Positive = 0.5
    added_deviation: Positive = 0.3
    added_deviation_sd: Positive = 0.5


class Conditioning(Settings):
    maximum_f: Positive = 3.0
    baranov_iterations: Annotated[StrictInt, Field(ge=1, le=20)] = 3
    catch_sd: Positive = 0.05
    fish_per_effective_sample: Positive = 50.0
    largest_effective_sample: Positive = 1.0
    length_floor: Positive = 0.001
    origin_added_sd: Positive = 0.3
    maximum_steps: Count = 3000
    weights: Weights = Weights()
    priors: Priors = Priors()
