"""Moves of tagged fish of known origin from one subyear to the next, summed over the years."""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float

from om.observations.distributions import draw_counts, multinomial
from om.observations.interface import Kind, ModelState, Variables
from om.population.arrays import AnyArray
from om.population.smooth import TRACE
from om.settings import Conditioning


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TagMoves(Kind):
    """There is one movement class, unless movement differs by age class."""

    count: Float[AnyArray, "stock_group movement_class subyear area area"]  # by the subyear entered
    in_group: Bool[AnyArray, "stock_group stock"]
    in_class: Bool[AnyArray, "age movement_class"]

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        count = observations["tags"].values
        in_class = observations["class_of_age"].values[:, None] == np.arange(count.shape[1])
        if not settings.movement_by_age:
            count = count.sum(axis=1, keepdims=True)
            in_class = in_class.any(axis=1, keepdims=True)
        return cls(count=count, in_group=observations["in_group"].values, in_class=in_class)

    def of_each_stock(self) -> np.ndarray:
        """The counts with stock as the first axis. Each stock has those of its group."""
        return np.asarray(self.count[self.in_group.argmax(axis=0)])

    def predict(self, state: ModelState) -> AnyArray:
        """The chance of each move, shaped as the counts.

        A group's tags are on its stocks in proportion to their mean numbers where the move starts.
        """
        groups, stocks = self.in_group.shape
        if groups == stocks:
            return state.movement
        before_moving = jnp.roll(state.numbers.mean(axis=0), 1, axis=0)
        present = (before_moving[..., None] * self.in_class).sum(axis=-2) + TRACE
        mixed = jnp.einsum("gs,mskc,scmkr->gcmkr", self.in_group, present, state.movement)
        return mixed / mixed.sum(axis=-1, keepdims=True)

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """Equation 8.13."""
        return {"tag": multinomial(self.count, predicted)}

    def cut(self, kept: np.ndarray) -> Self:
        """They have no year, so all stay."""
        return self

    def simulate(
        self, design: xr.Dataset, predicted: Array, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        return {"tags": draw_counts(design["tags"].values.sum(axis=-1), predicted, random)}

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        expected = self.simulate(observations, predicted, None)["tags"]
        return {"predicted_tags": ("stock_group age_class subyear area to_area", "tags", expected)}
