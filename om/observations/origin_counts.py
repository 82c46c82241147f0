"""Samples of fish that were each assigned to a stock."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float, Int

from data import schema
from om.observations.distributions import draw_counts, multinomial
from om.observations.interface import Kind, ModelState, Strata, Variables, stock_shares
from om.population.arrays import AnyArray
from om.settings import Conditioning


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OriginCounts(Kind):
    strata: Strata
    fleet: Int[AnyArray, " count"]  # -1 for fish taken without regard to size
    ages: Bool[AnyArray, "count age"]
    count: Float[AnyArray, "count stock_group"]
    in_group: Bool[AnyArray, "stock_group stock"]

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        return cls(
            strata=Strata.of(observations, "count"),
            fleet=schema.positions(observations, "count_fleet", "fleet"),
            ages=observations["count_ages"].values,
            count=observations["origin_count"].values,
            in_group=observations["in_group"].values,
        )

    def predict(self, state: ModelState) -> Array:
        """(sample, stock group): each one's share of the fish of those ages that the fleet selects."""
        by_fleet = state.selectivity_at_age[self.strata.subyear, self.fleet]
        sampled = jnp.where(self.fleet[:, None, None] >= 0, by_fleet, 1.0) * self.ages[:, None]
        return stock_shares(state.numbers, self.strata, sampled) @ self.in_group.T

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """Equation 8.18."""
        return {"origin": multinomial(self.count, predicted)}

    def cut(self, kept: np.ndarray) -> Self:
        return replace(self, count=self.count * kept[self.strata.year, None])

    def simulate(
        self, design: xr.Dataset, predicted: Array, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        return {"origin_count": draw_counts(self.count.sum(axis=-1), predicted, random)}

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        expected = self.simulate(observations, predicted, None)["origin_count"]
        return {"predicted_origin_count": ("count stock_group", "fish", expected)}
