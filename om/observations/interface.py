"""What a kind of data must be able to do, and what it is shown of the model."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float, Int

from data import schema
from om.population.arrays import AnyArray
from om.population.smooth import TRACE
from om.settings import Conditioning

Variables = dict[str, tuple[str, str, Any]]  # by name: dimensions, units and values


class ModelState(NamedTuple):
    """All that predictions are made from. Data follow the numbers at the start of a subyear."""

    numbers: Float[AnyArray, "year subyear stock area age"]
    ssb: Float[AnyArray, "year stock"]
    catch: Float[AnyArray, "year subyear area fleet"]
    movement: Float[AnyArray, "stock movement_class subyear area area"]
    selectivity_at_length: Float[AnyArray, "fleet length"]
    selectivity_at_age: Float[AnyArray, "subyear fleet stock age"]
    length_given_age: Float[AnyArray, "subyear stock age length"]
    weight: Float[AnyArray, "subyear stock age"]
    maturity: Float[AnyArray, "stock age"]
    log_added_deviation: Float[AnyArray, " series"]


class Kind(ABC):
    """The arrays of one kind of data, with all that fitting, simulating and testing a model does to them.

    A subclass is a frozen dataclass registered with JAX. `predict` and `misfit` are compiled and
    differentiated; the other methods get NumPy arrays. `predicted` is always what `predict` returned.
    """

    @classmethod
    @abstractmethod
    def read(cls, observations: xr.Dataset, settings: Conditioning, notices: list[str]) -> Self:
        """The arrays, from the data set and the study. What had to be assumed is added to `notices`.

        Raises:
            InputError: if a setting does not suit the data.
        """

    @abstractmethod
    def predict(self, state: ModelState) -> Any:
        """What the model expects these data to show: an array, or a record of arrays."""

    @abstractmethod
    def misfit(self, predicted: Any) -> dict[str, Array]:
        """The negative log-likelihood, less its constants, by component of the objective.

        Kinds may share a component. `conditioning.weights` multiplies those that it names.
        """

    @abstractmethod
    def cut(self, kept: np.ndarray) -> Self:
        """For a retrospective: with no weight on the years where `kept` (year) is false.

        Shapes stay the same, so that nothing is compiled again.
        """

    def simulate(
        self, design: xr.Dataset, predicted: Any, random: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """New values for variables of the data set `design`, in its strata and with its sample sizes.

        Without `random`, each is its expectation. A kind that is not simulated gives none.
        """
        return {}

    def for_self_test(
        self, simulated: xr.Dataset, settings: Conditioning, predicted: Any, random: np.random.Generator
    ) -> Self:
        """With just the error that the likelihood assumes. That is usually what `simulate` gave."""
        return self.read(simulated, settings, [])

    def variables(self, observations: xr.Dataset, predicted: Any) -> Variables:
        """What a fitted model stores of its fit to these data."""
        return {}


class Strata(NamedTuple):
    """When and where each of some samples was taken, as positions. Each kind has its own number of them."""

    year: Int[AnyArray, " _sample"]
    subyear: Int[AnyArray, " _sample"]
    area: Int[AnyArray, " _sample"]

    @classmethod
    def of(cls, observations: xr.Dataset, records: str) -> "Strata":
        """Those of the records along a dimension of the data set, such as "count"."""
        year, subyear, area = schema.strata(observations, records)
        return cls(year=year, subyear=subyear, area=area)


def proportions(amounts: AnyArray) -> Any:
    """Shares of the total over the last axis, which are equal where there is nothing."""
    return (amounts + TRACE) / (amounts + TRACE).sum(axis=-1, keepdims=True)


def stock_shares(numbers: AnyArray, strata: Strata, sampled: AnyArray) -> Array:
    """Equation 8.7: share(s) = sum over ages of N(s, a) v(s, a), over the same for all stocks.

    Args:
        numbers: (year, subyear, stock, area, age).
        strata: of the samples.
        sampled: v, the relative chance that a fish is in a sample, (sample, stock or 1, age).

    Returns:
        (sample, stock).
    """
    present = numbers[strata.year, strata.subyear, :, strata.area]
    return proportions((present * sampled).sum(axis=-1))
