"""Indices of abundance: catch rates and surveys, in tonnes or in fish."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float, Int

from data import schema
from data.errors import InputError, suggest
from om.observations.distributions import draw_normal, normal
from om.observations.interface import Kind, ModelState, Variables
from om.observations.residuals import residual_sd
from om.population.arrays import AnyArray
from om.population.smooth import TRACE
from om.settings import Conditioning

UNSEEN = 1e-100  # keeps catchability finite for a series that a retrospective leaves without values


class Indices(NamedTuple):
    """The values observed."""

    present: Bool[AnyArray, "year series"]
    log_value: Float[AnyArray, "year series"]
    variance: Float[AnyArray, "year series"]  # of the log, from the stated CV


class PredictedIndices(NamedTuple):
    index_weight: Float[AnyArray, "series stock age"]  # what one fish adds to a series: tonnes, or fish
    catchability: Float[AnyArray, " series"]  # of the last period
    log_index: Float[AnyArray, "year series"]
    variance: Float[AnyArray, "year series"]  # stated and added


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class IndexSeries(Kind):
    observed: Indices
    subyear: Int[AnyArray, " series"]
    strata: Bool[AnyArray, "series subyear area"]  # true where it counts fish
    fleet: Int[AnyArray, " series"]  # -1 for a survey
    stocks: Bool[AnyArray, "series stock"]
    lengths: Bool[AnyArray, "series length"]
    mature_only: Bool[AnyArray, " series"]
    in_numbers: Bool[AnyArray, " series"]
    in_period: Bool[AnyArray, "period year series"]  # each period has its own catchability
    likelihood_weight: Float[AnyArray, " series"]

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        names = schema.labels(observations, "series")
        _check_names("series_weights", settings.series_weights, names)
        _check_names("catchability_breaks", settings.catchability_breaks, names)
        within = observations[["index", "index_cv"]].sel(index_year=observations["year"].values)
        observed = Indices(
            present=within["index"].notnull().values,
            log_value=np.log(within["index"].fillna(1).values),
            variance=np.log1p(within["index_cv"].fillna(1).values ** 2),
        )
        mature_only = observations["series_kind"].values == schema.SPAWNING_BIOMASS
        stock_wide = mature_only & (settings.surveys == "stock-wide")  # equation 8.4
        own_subyear = schema.positions(observations, "series_subyear", "subyear")
        subyear = np.where(stock_wide, observations["spawning_subyear"].values.argmax(), own_subyear)
        strata = np.zeros([observations.sizes[name] for name in ["series", "subyear", "area"]], dtype=bool)
        strata[np.arange(len(names)), subyear, schema.positions(observations, "series_area", "area")] = True
        strata[stock_wide, subyear[stock_wide]] = True
        return cls(
            observed=observed,
            subyear=subyear,
            strata=strata,
            fleet=schema.positions(observations, "series_fleet", "fleet"),
            stocks=schema.stocks_of(observations, "series_stock"),
            lengths=observations["series_lengths"].values,
            mature_only=mature_only,
            in_numbers=schema.series_in_numbers(observations),
            in_period=_catchability_periods(observations, settings, observed.present),
            likelihood_weight=np.array([settings.series_weights.get(name, 1.0) for name in names]),
        )

    def predict(self, state: ModelState) -> PredictedIndices:
        """Equation 8.6: I = q times the sum of N v w, where v is the share of an age that the series sees.

        w is the weight of a fish, or 1 for a series in numbers. Each period has its best q.
        """
        selectivity = jnp.where(self.fleet[:, None] >= 0, state.selectivity_at_length[self.fleet], 1.0)
        seen = jnp.einsum("il,isal->isa", selectivity * self.lengths, state.length_given_age[self.subyear])
        mature = jnp.where(self.mature_only[:, None, None], state.maturity, 1.0)
        per_fish = jnp.where(self.in_numbers[:, None, None], 1.0, state.weight[self.subyear])
        index_weight = seen * mature * self.stocks[:, :, None] * per_fish

        log_abundance = jnp.log(index_biomass(state.numbers, self.strata, index_weight) + TRACE)
        variance = self.observed.variance + jnp.exp(2 * state.log_added_deviation)
        log_catchability = jnp.zeros_like(log_abundance)
        for years in self.in_period:
            of_period = self.observed._replace(present=self.observed.present & years)
            log_catchability += years * best_log_catchability(of_period, log_abundance, variance)
        return PredictedIndices(
            index_weight=index_weight,
            catchability=jnp.exp(log_catchability[-1]),
            log_index=log_catchability + log_abundance,
            variance=variance,
        )

    def misfit(self, predicted: PredictedIndices) -> dict[str, Array]:
        by_series = self.likelihood_weight * index_misfit(
            self.observed, predicted.log_index, predicted.variance
        )
        is_survey = self.fleet < 0
        return {"catch_rate": (by_series * ~is_survey).sum(), "survey": (by_series * is_survey).sum()}

    def cut(self, kept: np.ndarray) -> Self:
        return replace(self, observed=self.observed._replace(present=self.observed.present & kept[:, None]))

    def has_catchability(self) -> np.ndarray:
        """(year, series): false in a period that a retrospective has left without values."""
        has_values = (self.in_period & self.observed.present).any(axis=1, keepdims=True)
        return np.asarray((self.in_period & has_values).any(axis=0))

    def simulate(
        self, design: xr.Dataset, predicted: PredictedIndices, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """Each series keeps the level of the design's. Years after the last catch have no value."""
        drawn = np.exp(predicted.log_index + draw_normal(predicted.variance, random))
        index = np.full(design["index"].shape, np.nan)
        index[: len(drawn)] = np.where(self.observed.present, drawn, np.nan)
        return {"index": index}

    def variables(self, observations: xr.Dataset, predicted: PredictedIndices) -> Variables:
        from_year = observations["year"].values[self._in_last_period().argmax(axis=0)]
        return {
            "index_strata": ("series subyear area", "1", self.strata),
            "index_error_from_year": ("series", "year", from_year),
        }

    def for_projection(
        self, observations: xr.Dataset, predicted: PredictedIndices
    ) -> tuple[Variables, list[str]]:
        """What future values are generated from, and notices. The last period's q and error carry on."""
        residual = np.where(self.observed.present, self.observed.log_value - predicted.log_index, np.nan)
        latest = np.where(self._in_last_period(), residual, np.nan)
        sd, notices = residual_sd(
            latest, np.asarray(predicted.variance), schema.labels(observations, "series")
        )
        unit = "(t or fish)" if self.in_numbers.any() else "t"
        return {
            "index_weight": ("series stock age", unit, predicted.index_weight),
            "catchability": ("series", f"1/{unit}", predicted.catchability),
            "predicted_index": ("year series", "1", np.exp(predicted.log_index)),
            "index_residual": ("year series", "1", residual),
            "index_residual_sd": ("series", "1", sd),
        }, notices

    def _in_last_period(self) -> np.ndarray:
        """(year, series)."""
        period = np.asarray(self.in_period).argmax(axis=0)
        return period == period[-1]


def index_biomass(numbers: AnyArray, strata: AnyArray, index_weight: AnyArray) -> Array:
    """The tonnes, or fish, that each series follows.

    Args:
        numbers: (..., subyear, stock, area, age).
        strata: (series, subyear, area), true where a series counts fish.
        index_weight: (series, stock, age), what one fish adds to it.

    Returns:
        (..., series).
    """
    by_stratum = jnp.einsum("isa,...msra->...imr", index_weight, numbers)
    return (by_stratum * strata).sum(axis=(-2, -1))


def best_log_catchability(indices: Indices, log_biomass: AnyArray, variance: AnyArray) -> Array:
    """Equation 8.27 with unequal variances: log q = the mean of log(I / B), weighted by 1 / variance.

    That maximises the likelihood. The arguments are (year, series), and the result is (series).
    """
    return jnp.average(indices.log_value - log_biomass, axis=0, weights=indices.present / variance + UNSEEN)


def index_misfit(indices: Indices, log_index: AnyArray, variance: AnyArray) -> Array:
    """Equations 8.9 and 8.10: for each series, the sum of log sd + log(I / predicted)^2 / (2 sd^2)."""
    each = jnp.log(variance) / 2 + normal(indices.log_value - log_index, variance)
    return (indices.present * each).sum(axis=0)


def _check_names(setting: str, given: Iterable[str], names: list[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(
                f"conditioning.{setting} names '{name}', which is no series in use. {suggest(name, names)}"
            )


def _catchability_periods(observations: xr.Dataset, settings: Conditioning, present: AnyArray) -> np.ndarray:
    """(period, year, series): true in the years of each period. A series without breaks has the first."""
    years = observations["year"].values
    period = np.zeros(present.shape, dtype=int)
    for series, name in enumerate(schema.labels(observations, "series")):
        breaks = list(settings.catchability_breaks.get(name, ()))
        if not breaks:
            continue
        place = f"conditioning.catchability_breaks.{name} is {breaks}"
        if breaks != sorted(set(breaks)):
            raise InputError(f"{place}. List different years, in order.")
        period[:, series] = np.searchsorted(breaks, years, side="right")
        has_value = np.asarray(present[:, series])
        if len(set(period[has_value, series])) <= len(breaks):
            raise InputError(
                f"{place}, which leaves a period without a value. The fitted values span "
                f"{years[has_value][0]}-{years[has_value][-1]}: put each break between two of them."
            )
    return np.arange(period.max(initial=0) + 1)[:, None, None] == period
