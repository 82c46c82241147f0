"""Random numbers, keyed by the seed, the replicate and what they are for.

No draw depends on the workers, the trial, the procedure or the number of replicates. So all trials and
procedures face the same good and bad years.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np


def standard_normal(
    seed: int, replicates: range, purpose: str, names: Sequence[str], draws: int
) -> np.ndarray:
    """(replicate, name, draw)."""
    values = np.empty((len(replicates), len(names), draws))
    for position, name in enumerate(names):
        values[:, position] = _stream(seed, replicates, f"{purpose}/{name}", draws)
    return values


def autoregress(normal: np.ndarray, sd: Any, correlation: Any, last: Any, years_since: Any = 1) -> np.ndarray:
    """Errors along the last axis that carry on from `last`, and have `sd` in the long run."""
    errors, kept = [], correlation**years_since
    for values in np.moveaxis(normal, -1, 0):
        errors.append(last := kept * last + np.sqrt(1 - kept**2) * sd * values)
        kept = correlation
    return np.stack(errors, axis=-1)


def generator(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    words = np.frombuffer(hashlib.sha256(purpose.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.default_rng([seed, replicate, *words])


@lru_cache(maxsize=256)
def _stream(seed: int, replicates: range, purpose: str, draws: int) -> np.ndarray:
    return np.array([generator(seed, replicate, purpose).standard_normal(draws) for replicate in replicates])
