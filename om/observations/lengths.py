"""Lengths of the fish caught. A sample is one fleet's, in one year, subyear and area."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float, Int

from om.observations.distributions import draw_counts, multinomial
from om.observations.interface import Kind, ModelState, Strata, Variables, proportions
from om.population.arrays import AnyArray
from om.settings import Conditioning


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LengthSamples(Kind):
    strata: Strata
    fleet: Int[AnyArray, " length_sample"]
    proportion: Float[AnyArray, "length_sample length"]
    effective_size: Float[AnyArray, " length_sample"]
    floor: float  # added to each predicted proportion, so that one stray fish cannot steer the fit

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        lengths = observations["lengths"].values
        year, subyear, area, fleet = np.nonzero(lengths.sum(axis=-1))
        measured = lengths[year, subyear, area, fleet]
        fish = measured.sum(axis=-1)
        return cls(
            strata=Strata(year=year, subyear=subyear, area=area),
            fleet=fleet,
            proportion=measured / fish[:, None],
            effective_size=effective_sizes(fish, year, fleet, settings),
            floor=settings.length_floor,
        )

    def predict(self, state: ModelState) -> Array:
        """(sample, length): proportions of selectivity times the numbers at length."""
        present = numbers_at_length(state.numbers, state.length_given_age)[tuple(self.strata)]
        return proportions(present * state.selectivity_at_length[self.fleet])

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """Equation 8.11, with the effective size as the number of fish."""
        floored = (predicted + self.floor) / (1 + self.floor * predicted.shape[-1])
        return {"length": multinomial(self.effective_size[:, None] * self.proportion, floored)}

    def cut(self, kept: np.ndarray) -> Self:
        return replace(self, effective_size=self.effective_size * kept[self.strata.year])

    def simulate(
        self, design: xr.Dataset, predicted: Array, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        lengths, samples = np.zeros(design["lengths"].shape), (*self.strata, self.fleet)
        lengths[samples] = draw_counts(design["lengths"].values[samples].sum(axis=-1), predicted, random)
        return {"lengths": lengths}

    def for_self_test(
        self, simulated: xr.Dataset, settings: Conditioning, predicted: Array, random: np.random.Generator
    ) -> Self:
        """A sample holds only its effective size in fish, rounded up or down at random."""
        fish = np.floor(self.effective_size + random.random(len(self.fleet)))
        measured = draw_counts(fish, predicted, random)
        return replace(self, proportion=measured / np.maximum(fish, 1)[:, None], effective_size=fish)

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        expected = self.simulate(observations, predicted, None)["lengths"]
        return {"predicted_lengths": ("year subyear area fleet length", "fish", expected)}


def effective_sizes(
    fish: np.ndarray, year: np.ndarray, fleet: np.ndarray, settings: Conditioning
) -> np.ndarray:
    """n = min(fish / fish_per_effective_sample, largest_effective_sample), for each sample.

    A fleet's samples of one year are not independent. Pooled, they are scaled down to sum to at most the
    largest size. `year` and `fleet` are each sample's positions.
    """
    largest = settings.largest_effective_sample
    size = np.minimum(fish / settings.fish_per_effective_sample, largest)
    if not settings.pool_lengths:
        return size
    _, pool = np.unique(np.column_stack([year, fleet]), axis=0, return_inverse=True)
    pool = pool.ravel()
    return size * np.minimum(largest / np.bincount(pool, size)[pool], 1.0)


def numbers_at_length(numbers: AnyArray, length_given_age: AnyArray) -> Array:
    """N(l) = the sum over stocks and ages of N(s, a) P(l | s, a).

    Selectivity acts on these, since equation 8.3 would lose its effect within an age.

    Args:
        numbers: (..., subyear, stock, area, age).
        length_given_age: (subyear, stock, age, length).

    Returns:
        (..., subyear, area, length).
    """
    return jnp.einsum("...msra,msal->...mrl", numbers, length_given_age)
