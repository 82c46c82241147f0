"""Samples with a mean probability, by some method, that their fish are of one stock.

Such a probability is not a share: a method gives more than 0 where there are no such fish, and less than 1
where there are only such fish. Samples from those areas calibrate the method, and the others are fitted.
"""

from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Bool, Float
from scipy.special import expit, logit

from data import schema
from data.errors import InputError
from om.observations.distributions import draw_normal, multinomial, normal
from om.observations.interface import Kind, ModelState, Strata, Variables, stock_shares
from om.population.arrays import AnyArray
from om.settings import Conditioning

ASSUMED_ACCURACY = 0.9  # how often a method is taken to be right, on a side where no pure sample shows it


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OriginAssignments(Kind):
    strata: Strata
    ages: Bool[AnyArray, "assignment age"]
    stock: Bool[AnyArray, "assignment stock"]  # true for the stock whose probability is given
    lowest: Float[AnyArray, " assignment"]  # the method's mean probability where no fish is of that stock
    highest: Float[AnyArray, " assignment"]  # and where all are
    fitted: Bool[AnyArray, " assignment"]
    logit: Float[AnyArray, " assignment"]
    variance: Float[AnyArray, " assignment"]
    count: Float[AnyArray, "assignment 2"]  # fish of that stock and others; zero unless read as counts

    @classmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        strata = Strata.of(observations, "assignment")
        stock = schema.stocks_of(observations, "assignment_stock")
        present = observations["enters"].values[:, strata.area].T
        none_such = ~(present & stock).any(axis=1)
        only_such = ~(present & ~stock).any(axis=1)
        fitted = ~none_such & ~only_such
        probability = observations["assignment_probability"].values
        if settings.origin_probabilities == "as-counts":
            lowest, highest = np.zeros(len(fitted)), np.ones(len(fitted))
            fish = np.where(fitted, observations["assignment_fish"].values, 0.0)
        else:
            lowest, highest = _calibrate(observations, none_such, only_such, notices)
            fish = np.zeros(len(fitted))
        return cls(
            strata=strata,
            ages=observations["assignment_ages"].values,
            stock=stock,
            lowest=lowest,
            highest=highest,
            fitted=fitted,
            logit=logit(probability),
            variance=observations["assignment_logit_error"].values ** 2 + settings.origin_added_sd**2,
            count=fish[:, None] * np.column_stack([probability, 1 - probability]),
        )

    def predict(self, state: ModelState) -> Array:
        """(sample): lowest + (highest - lowest) times the stock's share of the fish of those ages."""
        share = (stock_shares(state.numbers, self.strata, self.ages[:, None]) * self.stock).sum(axis=1)
        return share * (self.highest - self.lowest) + self.lowest

    def misfit(self, predicted: Array) -> dict[str, Array]:
        """Normal on the logit scale, or equation 8.18 for samples that are read as counts."""
        of_counts = multinomial(self.count, jnp.column_stack([predicted, 1 - predicted]))
        # Read as counts, a pure sample has a predicted probability of 0 or 1, and so no logit.
        residual = self.logit - jax.scipy.special.logit(jnp.where(self.fitted, predicted, 0.5))
        as_logits = self.fitted & ~self.count.any(axis=1)
        return {"origin": of_counts + (as_logits * normal(residual, self.variance)).sum()}

    def cut(self, kept: np.ndarray) -> Self:
        """The calibration stays, as it describes a method and not the stock."""
        early = kept[self.strata.year]
        return replace(self, fitted=self.fitted & early, count=self.count * early[:, None])

    def simulate(
        self, design: xr.Dataset, predicted: Array, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """Samples that calibrate a method are drawn without error, as the likelihood takes them to be."""
        error = draw_normal(self.variance * self.fitted, random)
        return {"assignment_probability": expit(logit(predicted) + error)}

    def variables(self, observations: xr.Dataset, predicted: Array) -> Variables:
        return {
            "predicted_assignment_probability": ("assignment", "1", predicted),
            "assignment_fitted": ("assignment", "1", self.fitted),
        }


def _calibrate(
    observations: xr.Dataset, none_such: np.ndarray, only_such: np.ndarray, notices: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest mean probability of each sample's method, from the samples that are pure."""
    method = observations["assignment_method"].values
    probability = observations["assignment_probability"].values
    fish = observations["assignment_fish"].values

    def mean_of(samples: np.ndarray, assumed: float) -> tuple[float, str]:
        if samples.any():
            return np.average(probability[samples], weights=fish[samples]), "measured"
        return assumed, "assumed"

    lowest, highest = np.zeros(len(method)), np.ones(len(method))
    for name in np.unique(method):
        samples = method == name
        low, low_source = mean_of(samples & none_such, 1 - ASSUMED_ACCURACY)
        high, high_source = mean_of(samples & only_such, ASSUMED_ACCURACY)
        subject = observations["assignment_stock"].values[samples][0]
        notice = (
            f"{name} gives a probability of {subject} of {low:.2f} ({low_source}) for no such fish "
            f"and {high:.2f} ({high_source}) for only such fish."
        )
        if low >= high:
            raise InputError(f"{notice} Check that the origin table gives the probability of {subject}.")
        notices.append(notice)
        lowest[samples], highest[samples] = low, high
    return lowest, highest
