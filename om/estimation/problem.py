"""Everything that the objective needs beside the parameters, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from data import schema
from om.estimation.parameters import Parameters
from om.estimation.priors import prior_distribution, regime_change_sd
from om.estimation.transitions import open_transitions
from om.observations.kinds import FittedData, read_kinds
from om.population import life_history
from om.population.arrays import AnyArray
from om.population.movement import MovementDesign, movement_design
from om.population.slots import fishing_slots
from om.settings import Conditioning, StockHypothesis

YEARS_OF_INITIAL_FISHERY = 5


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """The reference trials differ only in values, never in shapes, so one compilation serves them all."""

    spawning: Bool[AnyArray, " subyear"]
    duration: Float[AnyArray, " subyear"]
    natural_mortality: Float[AnyArray, "stock age"]
    mortality_estimated: Bool[AnyArray, " stock"]
    maturity: Float[AnyArray, "stock age"]
    weight: Float[AnyArray, "subyear stock age"]
    length_given_age: Float[AnyArray, "subyear stock age length"]
    length: Float[AnyArray, " length"]  # class midpoints
    movement: MovementDesign

    recruit_share: Float[AnyArray, "stock area"]
    spawners_counted: Bool[AnyArray, "stock area"]  # true where spawners make recruits
    regime: Int[AnyArray, "year stock"]
    hockey_stick: Bool[AnyArray, " stock"]
    hinge_years: Bool[AnyArray, "year stock"]  # all false where the hinge is estimated
    fixed_steepness: Float[AnyArray, " stock"]  # 0 where it is estimated
    recruitment_sd: float

    selectivity_group: Int[AnyArray, " fleet"]
    asymptotic: Bool[AnyArray, " fleet"]
    initial_fleet_share: Float[AnyArray, " fleet"]
    slots: Int[AnyArray, "subyear area slot"]  # the fleets with any catch there
    maximum_f: float
    baranov_iterations: int = field(metadata={"static": True})

    data: FittedData
    weights: dict[str, float]  # by component of the objective
    held_ssb: Float[AnyArray, " stock"]  # the last year's, 0 where it is free
    prior_mean: Parameters
    prior_sd: Parameters
    regime_change_sd: Float[AnyArray, "regime-1 stock"]  # of log R0 from each to the next; inf for no prior

    @property
    def partial_f(self) -> AnyArray | None:
        """The master index's F before catchability, or None where fishing is catch-driven."""
        return self.data.catch.partial_f

    def with_data(self, **kinds: Any) -> "Problem":
        """With some kinds of data replaced, by their names in `FittedData`."""
        return replace(self, data=self.data._replace(**kinds))


def build_problem(
    observations: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    held_ssb: np.ndarray | None = None,
) -> tuple[Problem, list[str]]:
    """Turn data and settings into arrays.

    Args:
        observations: the data set, or a model fitted to it.
        hypotheses: by stock.
        settings: the form and weights of the fit.
        held_ssb: (stock), tonnes at which the last year's spawning biomass is held; 0 leaves it free.

    Returns:
        The problem, and notices of what was assumed in making it.

    Raises:
        InputError: if a setting does not suit the data.
    """
    stocks = [hypotheses[name] for name in schema.labels(observations, "stock")]
    years = observations["year"].values
    duration = observations["duration"].values
    spawning = observations["spawning_subyear"].values
    spawning_area = observations["spawning_area"].values
    catch = observations["catch"].values
    lower_bounds = observations["length"].values

    elapsed = life_history.time_since_spawning(duration, spawning)
    length = life_history.within_year(observations["length_at_age"].values, elapsed)
    length_cv = life_history.within_year(observations["length_cv"].values, elapsed)
    weight = life_history.within_year(observations["weight_at_age"].values, elapsed)
    mortality, maturity = np.stack(
        [life_history.stated_schedules(observations.isel(stock=i), stock) for i, stock in enumerate(stocks)],
        axis=1,
    )
    fixed_factor = np.array([_fixed(stock.mortality_factor) for stock in stocks])
    mortality *= np.where(fixed_factor > 0, fixed_factor, 1.0)[:, None]
    regime = np.column_stack([np.searchsorted(stock.regime_starts, years, side="right") for stock in stocks])

    is_open, movement_notices = open_transitions(observations, settings.movement == "tags")
    class_of_age = observations["class_of_age"].values if settings.movement_by_age else np.zeros(1, dtype=int)
    movement = movement_design(is_open, settings.movement == "gravity", class_of_age)
    data, data_notices = read_kinds(observations, settings)

    # Only for the centre of a weak prior, so the plus group's tail can be left off.
    survivorship = np.exp(mortality - mortality.cumsum(axis=1))
    rough_ssb_per_recruit = (survivorship * maturity * weight[spawning.argmax()]).sum(axis=1)
    prior_mean, prior_sd = prior_distribution(observations, stocks, settings, rough_ssb_per_recruit, movement)
    fished_years = catch.any(axis=(1, 2, 3))
    early_catch = catch[fished_years][:YEARS_OF_INITIAL_FISHERY].sum(axis=(0, 1, 2))
    problem = Problem(
        spawning=spawning,
        duration=duration,
        natural_mortality=mortality,
        mortality_estimated=fixed_factor == 0,
        maturity=maturity,
        weight=weight,
        length_given_age=life_history.length_given_age(length, length_cv, lower_bounds),
        length=life_history.class_midpoints(lower_bounds),
        movement=movement,
        recruit_share=spawning_area / spawning_area.sum(axis=1, keepdims=True),
        spawners_counted=spawning_area | (settings.spawners == "stock-wide"),
        regime=regime,
        hockey_stick=np.array([stock.curve == "hockey-stick" for stock in stocks]),
        hinge_years=_hinge_years(stocks, years),
        fixed_steepness=np.array([_fixed(stock.steepness) for stock in stocks]),
        recruitment_sd=settings.priors.recruitment_sd,
        selectivity_group=observations["selectivity_group"].values,
        asymptotic=observations["asymptotic"].values,
        initial_fleet_share=early_catch / early_catch.sum(),
        slots=fishing_slots(catch),
        maximum_f=settings.maximum_f,
        baranov_iterations=settings.baranov_iterations,
        data=data,
        weights=dict(settings.weights),
        held_ssb=np.zeros(len(stocks)) if held_ssb is None else held_ssb,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        regime_change_sd=regime_change_sd(stocks, regime),
    )
    return problem, movement_notices + data_notices


def _fixed(setting: object) -> float:
    """The value of a setting that may be estimated instead, and 0 if it is."""
    return setting if isinstance(setting, float) else 0.0


def _hinge_years(stocks: Sequence[StockHypothesis], years: np.ndarray) -> np.ndarray:
    chosen = np.zeros((len(years), len(stocks)), dtype=bool)
    for position, stock in enumerate(stocks):
        if stock.hinge_years != "none" and stock.curve == "hockey-stick":
            first, last = stock.hinge_years
            chosen[:, position] = (first <= years) & (years <= last)
    return chosen
