"""The estimated parameters."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

Parts = TypeVar("Parts", bound=tuple[Any, ...])  # the parameters of any model


class Parameters(NamedTuple):
    """The reference trials all have the same shapes, so that one compilation serves them.

    A parameter that a trial does not use, such as a fixed steepness, rests at the centre of its prior.
    Those marked "or none" are empty unless a setting asks for them, as they would slow every gradient.
    """

    log_unfished_recruitment: Any  # (regime, stock)
    logit_steepness: Any  # (stock)
    logit_hinge: Any  # (stock)
    log_recruitment: Any  # (year, stock)
    log_initial_f: Any  # (stock)
    log_peak_length: Any  # (selectivity group)
    log_precision: Any  # (selectivity group)
    logit_doming: Any  # (selectivity group)
    log_mortality_factor: Any  # (stock or none)
    initial_deviation: Any  # (stock, each age under the plus group or none)
    log_catchability: Any  # (fleet or none), on the master index's partial F
    movement_logit: Any  # (column of the movement design)
    log_added_deviation: Any  # (series)


def flatten(parameters: tuple[Any, ...]) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parameters])


def unflatten(vector: Any, like: Parts) -> Parts:
    ends = np.cumsum([part.size for part in like])
    kind: Any = type(like)
    return kind(
        *(vector[end - part.size : end].reshape(part.shape) for part, end in zip(like, ends, strict=True))
    )


def parameter_names(like: Any) -> list[str]:
    return [
        f"{name}[{','.join(map(str, position))}]"
        for name, part in like._asdict().items()
        for position in np.ndindex(part.shape)
    ]
