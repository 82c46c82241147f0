"""The estimated parameters."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float

from om.population.arrays import AnyArray

Parts = TypeVar("Parts", bound=tuple[Any, ...])  # the parameters of any model, as a named tuple of arrays


class Parameters(NamedTuple):
    """The reference trials all have the same shapes, so that one compilation serves them.

    A parameter that a trial does not use, such as a fixed steepness, rests at the centre of its prior.
    Those marked "or none" are empty unless a setting asks for them, as they would slow every gradient.
    """

    log_unfished_recruitment: Float[AnyArray, "regime stock"]
    logit_steepness: Float[AnyArray, " stock"]
    logit_hinge: Float[AnyArray, " stock"]
    log_recruitment: Float[AnyArray, "year stock"]
    log_initial_f: Float[AnyArray, " stock"]
    log_peak_length: Float[AnyArray, " selectivity_group"]
    log_precision: Float[AnyArray, " selectivity_group"]
    logit_doming: Float[AnyArray, " selectivity_group"]
    log_mortality_factor: Float[AnyArray, " stock_or_none"]
    initial_deviation: Float[AnyArray, "stock age_or_none"]  # for each age under the plus group
    log_catchability: Float[AnyArray, " fleet_or_none"]  # on the master index's partial F
    movement_logit: Float[AnyArray, " movement_parameter"]
    log_added_deviation: Float[AnyArray, " series"]


def flatten(parameters: tuple[Any, ...]) -> np.ndarray:
    """The vector that the optimiser works on."""
    return np.concatenate([np.ravel(part) for part in parameters])


def unflatten(vector: AnyArray, like: Parts) -> Parts:
    """The inverse of `flatten`: a record of the class and shapes of `like`."""
    parts, start = [], 0
    for part in like:
        parts.append(vector[start : start + part.size].reshape(part.shape))
        start += part.size
    record: Any = type(like)
    return record._make(parts)


def parameter_names(like: Any) -> list[str]:
    """A name for each element of the vector, such as `log_recruitment[3,0]`."""
    return [
        f"{name}[{','.join(map(str, position))}]"
        for name, part in like._asdict().items()
        for position in np.ndindex(part.shape)
    ]
