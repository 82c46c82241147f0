"""Absolute estimates of a stock's biomass from some age up, such as close-kin studies give.

The study gives them. Unlike an index they have no catchability, so they inform the stock's scale.
"""

from dataclasses import dataclass, replace
from typing import Self

import jax
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Int

from data import schema
from data.errors import InputError, suggest
from om.observations.distributions import draw_normal
from om.observations.interface import Kind, ModelState, Variables
from om.observations.ssb_priors import StatedTonnes, stated_tonnes
from om.population.arrays import AnyArray
from om.settings import Conditioning


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BiomassEstimates(Kind):
    stated: StatedTonnes
    subyear: Int[AnyArray, " biomass_estimate"]
    ages: Bool[AnyArray, "biomass_estimate age"]

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        given = settings.biomass_estimates
        subyears, ages = schema.labels(observations, "subyear"), observations["age"].values
        spawning = subyears[observations["spawning_subyear"].values.argmax()]
        for estimate in given:
            if estimate.subyear is not None and estimate.subyear not in subyears:
                raise InputError(
                    f"conditioning.biomass_estimates names '{estimate.subyear}', which is no subyear. "
                    f"{suggest(estimate.subyear, subyears)}"
                )
            if estimate.from_age > ages[-1]:
                raise InputError(
                    f"conditioning.biomass_estimates has from_age = {estimate.from_age}, but the data's "
                    f"plus group starts at {ages[-1]}. Give that age or a lower one."
                )
        return cls(
            stated=stated_tonnes(observations, "biomass_estimates", given),
            subyear=np.array([subyears.index(one.subyear or spawning) for one in given], dtype=int),
            ages=np.array([one.from_age for one in given], dtype=int)[:, None] <= ages,
        )

    def predict(self, state: ModelState) -> AnyArray:
        """(estimate): the sum of N w over all areas and those ages, mature or not."""
        numbers = state.numbers[self.stated.year, self.subyear].sum(axis=-2)
        counted = self.stated.stocks[:, :, None] & self.ages[:, None]
        return (numbers * state.weight[self.subyear] * counted).sum(axis=(1, 2))

    def misfit(self, predicted: Array) -> dict[str, Array]:
        return {"biomass_estimates": self.stated.misfit(predicted)} if len(predicted) else {}

    def cut(self, kept: np.ndarray) -> Self:
        return replace(self, stated=self.stated.cut(kept))

    def for_self_test(
        self, simulated: xr.Dataset, settings: Conditioning, predicted: Array, random: np.random.Generator
    ) -> Self:
        log_tonnes = np.log(predicted) + draw_normal(self.stated.variance, random)
        return replace(self, stated=self.stated._replace(log_tonnes=log_tonnes))

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        if not len(predicted):
            return {}
        stocks = [" + ".join(observations["stock"].values[chosen]) for chosen in self.stated.stocks]
        columns = {
            "biomass_estimate_stock": ("1", np.array(stocks)),
            "biomass_estimate_year": ("year", observations["year"].values[self.stated.year]),
            "biomass_estimate_subyear": ("1", observations["subyear"].values[self.subyear]),
            "biomass_estimate_from_age": ("year", observations["age"].values[self.ages.argmax(axis=1)]),
            "biomass_estimate_tonnes": ("t", np.exp(self.stated.log_tonnes)),
            "biomass_estimate_log_sd": ("1", np.sqrt(self.stated.variance)),
            "predicted_biomass_estimate": ("t", predicted),
        }
        return {name: ("biomass_estimate", units, values) for name, (units, values) in columns.items()}
