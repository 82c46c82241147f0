"""Random numbers, keyed by the seed, the replicate and what they are for.

No draw depends on the workers, the trial, the procedure or the number of replicates. So all trials and
procedures face the same good and bad years.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri


def generator(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    words = np.frombuffer(hashlib.sha256(purpose.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.default_rng([seed, replicate, *words])


def standard_normal(
    seed: int, replicates: range, purpose: str, names: Sequence[str], draws: int
) -> np.ndarray:
    """(replicate, name, draw). The first draws are the same however many are asked for."""
    values = np.empty((len(replicates), len(names), draws))
    for position, name in enumerate(names):
        values[:, position] = _stream(seed, replicates, f"{purpose}/{name}", draws)
    return values


def uniform(seed: int, replicates: range, purpose: str, names: Sequence[str], draws: int) -> np.ndarray:
    """As `standard_normal`, between 0 and 1."""
    return ndtr(standard_normal(seed, replicates, purpose, names, draws))


def truncated(normal: np.ndarray, limit: float | None) -> np.ndarray:
    """Standard normal values, carried to the same percentiles of that distribution cut off at +-`limit`.

    They are not scaled up again, so their standard deviation is under 1: it is 0.87 at a limit of 1.96.
    """
    if limit is None:
        return normal
    tail = ndtr(-limit)
    return ndtri(tail + (1 - 2 * tail) * ndtr(normal))


def autoregress(last: np.ndarray, correlation: np.ndarray, sd: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The next error of a first-order autoregressive process, whose long-run standard deviation is `sd`.

    error = correlation x last + sqrt(1 - correlation^2) x sd x normal

    To pass over k years at once, give the yearly correlation to the power k.
    """
    return correlation * last + np.sqrt(1 - correlation**2) * sd * normal


@lru_cache(maxsize=256)
def _stream(seed: int, replicates: range, purpose: str, draws: int) -> np.ndarray:
    return np.array([generator(seed, replicate, purpose).standard_normal(draws) for replicate in replicates])
