"""Priors on a stock's spawning biomass in a year, which the study gives."""

from collections.abc import Sequence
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
from om.observations.distributions import normal
from om.observations.interface import Kind, ModelState
from om.population.arrays import AnyArray
from om.settings import Conditioning, StatedBiomass


class StatedTonnes(NamedTuple):
    """Biomasses that a study states, each with a lognormal error."""

    year: Int[AnyArray, " _stated"]
    stocks: Bool[AnyArray, "_stated stock"]
    log_tonnes: Float[AnyArray, " _stated"]
    variance: Float[AnyArray, " _stated"]

    def misfit(self, tonnes: Array) -> Array:
        """The sum of log(predicted / stated)^2 / (2 sd^2)."""
        return normal(jnp.log(tonnes) - self.log_tonnes, self.variance).sum()

    def cut(self, kept: np.ndarray) -> "StatedTonnes":
        return self._replace(variance=np.where(kept[self.year], self.variance, np.inf))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SsbPriors(Kind):
    """They are priors, so a simulation leaves them as they are."""

    stated: StatedTonnes

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        return cls(stated=stated_tonnes(observations, "ssb_priors", settings.ssb_priors))

    def predict(self, state: ModelState) -> AnyArray:
        return (state.ssb[self.stated.year] * self.stated.stocks).sum(axis=1)

    def misfit(self, predicted: Array) -> dict[str, Array]:
        return {"ssb_priors": self.stated.misfit(predicted)}

    def cut(self, kept: np.ndarray) -> Self:
        return replace(self, stated=self.stated.cut(kept))


def stated_tonnes(observations: xr.Dataset, setting: str, given: Sequence[StatedBiomass]) -> StatedTonnes:
    """The entries of a setting of `conditioning`. Each may name a stock, or a whole that was split.

    Raises:
        InputError: for a stock or a year that the data lack.
    """
    years, stocks = observations["year"].values, schema.labels(observations, "stock")
    groups = schema.labels(observations, "stock_group")
    members = dict(zip(groups, observations["in_group"].values, strict=True))
    members |= dict(zip(stocks, np.eye(len(stocks), dtype=bool), strict=True))
    for entry in given:
        if entry.stock not in members:
            raise InputError(
                f"conditioning.{setting} names '{entry.stock}', which is no stock. "
                f"{suggest(entry.stock, members)}"
            )
        if entry.year not in years:
            raise InputError(
                f"conditioning.{setting} has the year {entry.year}. Give one of {years[0]}-{years[-1]}."
            )
    return StatedTonnes(
        year=np.array([entry.year - years[0] for entry in given], dtype=int),
        stocks=np.array([members[entry.stock] for entry in given], dtype=bool).reshape(-1, len(stocks)),
        log_tonnes=np.log([entry.tonnes for entry in given]),
        variance=np.square([entry.log_sd for entry in given]),
    )
