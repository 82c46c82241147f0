"""Priors on the share of a stock that is in an area in a subyear."""

from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float, Int

from data import schema
from om.observations.distributions import normal
from om.observations.interface import Kind, ModelState, Variables, proportions
from om.population.arrays import AnyArray
from om.settings import Conditioning


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SeasonalPriors(Kind):
    """They are priors, so a simulation leaves them as they are."""

    subyear: Int[AnyArray, " seasonal"]
    area: Int[AnyArray, " seasonal"]
    stocks: Bool[AnyArray, "seasonal stock"]
    lengths: Bool[AnyArray, "seasonal length"]
    same_set: Bool[AnyArray, "seasonal seasonal"] | None  # None where each is a share of the whole stock
    log_share: Float[AnyArray, " seasonal"]
    variance: Float[AnyArray, " seasonal"]

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        used = observations.isel(seasonal=slice(0)) if settings.seasonal_prior == "none" else observations
        share, same_set = used["seasonal_share"].values, None
        if settings.seasonal_prior == "relative":
            same_set = used["seasonal_set"].values[:, None] == used["seasonal_set"].values
            share = share / (same_set @ share)
        return cls(
            subyear=schema.positions(used, "seasonal_subyear", "subyear"),
            area=schema.positions(used, "seasonal_area", "area"),
            stocks=schema.stocks_of(used, "seasonal_stock"),
            lengths=used["seasonal_lengths"].values,
            same_set=same_set,
            log_share=np.log(share),
            variance=np.log1p(used["seasonal_cv"].values ** 2),
        )

    def predict(self, state: ModelState) -> Array:
        """(prior): the area's share of the fish of those lengths, as a mean over the years.

        Relative priors are scaled to sum to 1 in each set.
        """
        lengths = self.lengths.astype(float)
        counted = jnp.einsum("ps,pl,psal->psa", self.stocks, lengths, state.length_given_age[self.subyear])
        by_area = proportions(jnp.einsum("ypsra,psa->ypr", state.numbers[:, self.subyear], counted))
        share = by_area.mean(axis=0)[jnp.arange(len(self.area)), self.area]
        return share if self.same_set is None else share / (self.same_set @ share)

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """Lognormal, with a variance of log(1 + CV^2)."""
        return {"seasonal": normal(jnp.log(predicted) - self.log_share, self.variance).sum()}

    def cut(self, kept: np.ndarray) -> Self:
        """They have no year, so all stay."""
        return self

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        return {"predicted_seasonal_share": ("seasonal", "1", predicted)} if len(predicted) else {}
