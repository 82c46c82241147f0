"""What an operating model assumes: a hypothesis about each stock, and the form and weights of the fit."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, model_validator

from data.errors import suggest

Positive = Annotated[StrictFloat, Field(gt=0)]
NotNegative = Annotated[StrictFloat, Field(ge=0)]
Fraction = Annotated[StrictFloat, Field(ge=0, le=1)]
Count = Annotated[StrictInt, Field(ge=1)]
Steepness = Annotated[StrictFloat, Field(gt=0.2, lt=1)]
CurveName = Literal["beverton-holt", "hockey-stick"]
Estimated = Literal["estimated"]
Regime = Count | Literal["all"]  # 1 is the earliest
Groups = dict[str, tuple[str, ...]]
Off = Literal["none"]
MOST_REPLICATES = 10_000


class Settings(BaseModel):
    """A table of a study. It cannot be changed, and refuses a name that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, ser_json_inf_nan="constants")
    # Whether a trial that gives this table replaces it, rather than changing the entries that it names.
    whole: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else []:
            if name not in cls.model_fields:
                raise ValueError(f".{name} is not a setting. {suggest(name, cls.model_fields)}")
        return given


class Whole(Settings):
    """A table that a trial replaces whole."""

    whole: ClassVar[bool] = True


class Maturity(Whole):
    """Equation 3.10."""

    age_at_half: Positive
    spread: Positive


class SteepnessPrior(Whole):
    """Equation 8.22."""

    prior_median: Steepness = 0.6
    prior_sd: Positive = 1.0  # on the scale of equation 8.21


class FactorPrior(Whole):
    """Equation 8.20."""

    prior_median: Positive = 1.0
    prior_sd: Positive = 0.2  # of the log


class Relationship(Whole):
    """A stock-recruitment relationship. What it leaves out is as in the last year of the fit."""

    regime: Regime | None = None
    curve: CurveName | Literal["other"] | None = None
    steepness: Steepness | Estimated | SteepnessPrior | None = None


class Shift(Relationship):
    """A change to another relationship: once after some years, or back and forth at random."""

    after_years: Annotated[Count, Field(lt=30)] | None = None
    probability: Annotated[Fraction, Field(gt=0)] | None = None
    last_year: Annotated[Count, Field(le=30)] = 30

    @model_validator(mode="after")
    def _one_timing(self) -> Self:
        if (self.after_years is None) == (self.probability is None):
            raise ValueError(" needs after_years or probability. Give just one.")
        if self.after_years and self.last_year != 30:
            raise ValueError(".last_year applies only with probability. Remove it.")
        return self


class StockHypothesis(Settings):
    """What a trial assumes of one stock."""

    # A list starts at age 1, and its last value holds for all older fish.
    natural_mortality: Annotated[tuple[Positive, ...], Field(min_length=1)] | Literal["data"] = "data"
    mortality_factor: Positive | Estimated | FactorPrior = 1.0
    maturity: Maturity | Annotated[tuple[Fraction, ...], Field(min_length=1)] | Literal["data"] = "data"
    curve: CurveName = "beverton-holt"
    steepness: Steepness | Estimated | SteepnessPrior = "estimated"
    regime_starts: tuple[StrictInt, ...] = ()  # each begins a period with its own unfished recruitment
    regime_change_sd: Positive | Off = "none"  # of a prior on the change in log R0 between regimes
    hinge_years: tuple[StrictInt, StrictInt] | Off = "none"  # the first and last whose spawners fix it
    abundance: Positive | None = None  # the last year's spawning biomass over that of the free fit
    future: Relationship = Relationship()
    shift: Shift | Literal["none"] = "none"
    residual_regime: Regime | None = None  # whose residuals give the estimated recruitment error

    def past(self) -> "StockHypothesis":
        """Without what only the projection uses."""
        return self.model_copy(update={"future": Relationship(), "shift": "none", "residual_regime": None})


class StatedBiomass(Whole):
    """A stock's biomass in a year, with a lognormal error."""

    stock: str
    year: StrictInt
    tonnes: Positive
    log_sd: Positive


class BiomassEstimate(StatedBiomass):
    """That of all fish from some age up, mature or not."""

    from_age: Count = 1
    subyear: str | None = None  # that of spawning


class Weights(Settings):
    """Multipliers on the negative log-likelihoods (equation 8.23)."""

    catch: Positive = 1.0
    catch_rate: NotNegative = 1.0
    survey: NotNegative = 1.0
    length: NotNegative = 1.0
    tag: NotNegative = 1.0
    tag_unknown: NotNegative = 1.0
    origin: NotNegative = 1.0
    seasonal: NotNegative = 1.0
    recruitment: Positive = 1.0
    mortality_prior: Positive = 1.0
    steepness_prior: Positive = 1.0


class Priors(Settings):
    """Standard deviations of normal priors on the log or logit scale, and two of their centres."""

    recruitment_sd: Positive = 0.5
    unfished_recruitment_sd: Positive = 2.0
    hinge_sd: Positive = 1.0
    selectivity_sd: Positive = 0.5
    doming_sd: Positive = 1.0
    movement_sd: Positive = 2.0
    movement_by_age_sd: Positive = 1.0
    catchability_sd: Positive = 2.0
    initial_f: Positive = 0.05
    initial_f_sd: Positive = 0.5
    added_deviation: Positive = 0.3
    added_deviation_sd: Positive = 0.5


class Conditioning(Settings):
    """The form of the model, and the errors and weights of the data."""

    spawners: Literal["stock-wide", "spawning-areas"] = "stock-wide"
    movement: Literal["tags", "all", "gravity"] = "tags"
    movement_by_age: StrictBool = False
    fishing: Literal["catch-driven", "master-index"] = "catch-driven"
    surveys: Literal["own-area", "stock-wide"] = "own-area"
    origin_probabilities: Literal["calibrated", "as-counts"] = "calibrated"
    initial_deviations: StrictBool = False
    seasonal_prior: Literal["none", "share", "relative"] = "none"
    ssb_priors: tuple[StatedBiomass, ...] = ()
    biomass_estimates: tuple[BiomassEstimate, ...] = ()
    catchability_breaks: dict[str, tuple[StrictInt, ...]] = Field(default_factory=dict)  # by series
    series_weights: dict[str, NotNegative] = Field(default_factory=dict)
    maximum_f: Positive = 3.0
    baranov_iterations: Annotated[StrictInt, Field(ge=1, le=20)] = 3
    catch_sd: Positive = 0.05
    master_catch_sd: Positive = 0.5
    fish_per_effective_sample: Positive = 50.0
    largest_effective_sample: Positive = 1.0
    pool_lengths: StrictBool = False
    length_floor: Positive = 0.001
    origin_added_sd: Positive = 0.3
    maximum_steps: Count = 3000
    weights: Weights = Weights()
    priors: Priors = Priors()


class Uncertainty(Settings):
    """Section 8.IV."""

    method: Literal["point", "hessian", "mcmc"] = "point"
    draws: Annotated[Count, Field(le=MOST_REPLICATES)] = 200
    seed: Annotated[StrictInt, Field(ge=0, lt=2**32)] = 1
    chains: Annotated[StrictInt, Field(ge=2, le=64)] = 2
    warmup: Annotated[StrictInt, Field(ge=20)] = 150
    samples: Annotated[StrictInt, Field(ge=20)] = 500  # in each chain; the draws are spread over them
