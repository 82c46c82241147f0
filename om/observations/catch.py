"""Catch, which drives the fishing, and is penalised where the model does not take it."""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float

from data import schema
from om.observations.distributions import normal
from om.observations.interface import Kind, ModelState, Variables
from om.observations.master_index import partial_f
from om.population.arrays import AnyArray
from om.population.smooth import TRACE
from om.settings import Conditioning

UNFISHED_SSB_PER_CATCH = 20.0  # only a guess at the scale, for the centres of weak priors


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Catches(Kind):
    tonnes: Float[AnyArray, "year subyear area fleet"]
    partial_f: Float[AnyArray, "year subyear area fleet"] | None  # None where fishing is catch-driven
    log_sd: float

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        tonnes = observations["catch"].values
        if settings.fishing == "catch-driven":
            return cls(tonnes=tonnes, partial_f=None, log_sd=settings.catch_sd)
        effort = partial_f(observations, rough_unfished_ssb(observations).sum())
        return cls(tonnes=tonnes, partial_f=effort, log_sd=settings.master_catch_sd)

    def predict(self, state: ModelState) -> AnyArray:
        return state.catch

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """The sum of log(taken / observed)^2 / (2 sd^2)."""
        residual = jnp.log((predicted + TRACE) / (self.tonnes + TRACE))
        return {"catch": normal(residual, self.log_sd**2).sum()}

    def cut(self, kept: np.ndarray) -> Self:
        """The other years are not fished, so their catch says nothing of the stock's size."""
        fished = kept[:, None, None, None]
        effort = None if self.partial_f is None else self.partial_f * fished
        return replace(self, tonnes=self.tonnes * fished, partial_f=effort)

    def for_self_test(
        self, simulated: xr.Dataset, settings: Conditioning, predicted: Array, random: np.random.Generator
    ) -> Self:
        """Only the master index takes catch to have an error."""
        if self.partial_f is None:
            return self
        return replace(self, tonnes=predicted * random.lognormal(0, self.log_sd, predicted.shape))

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        return {"predicted_catch": ("year subyear area fleet", "t", predicted)}


def catch_error(observations: xr.Dataset, predicted: np.ndarray) -> np.ndarray:
    """(year, region): how far `predicted` (year, subyear, area, fleet) misses each catch, as a fraction."""
    areas = schema.region_areas(observations).T
    observed = observations["catch"].values.sum(axis=(1, 3)) @ areas
    taken = predicted.sum(axis=(1, 3)) @ areas
    return np.abs(taken - observed) / np.where(observed > 0, observed, 1.0)


def rough_unfished_ssb(observations: xr.Dataset) -> np.ndarray:
    """(stock), from the mean catch of the regions where each spawns, so that it suits any species."""
    home = observations["spawning_area"].values @ schema.region_areas(observations).T
    regional_catch = schema.catch_by_region(observations).values.mean(axis=0)
    catch = home / np.maximum(home.sum(axis=0), 1) @ regional_catch
    return UNFISHED_SSB_PER_CATCH * np.where(catch > 0, catch, regional_catch.mean())
