"""Random numbers, keyed by the seed, the replicate and what they are for.

No draw depends on the workers, the trial, the procedure or the number of replicates. So all trials and
procedures face the same good and bad years.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np


def standard_normal(seed: int, replicates: int, purpose: str, names: Sequence[str], draws: int) -> np.ndarray:
    """(replicate, name, draw)."""
    values = np.empty((replicates, len(names), draws))
    for position, name in enumerate(names):
        values[:, position] = _stream(seed, replicates, f"{purpose}/{name}", draws)
    return values


@lru_cache(maxsize=64)
def _stream(seed: int, replicates: int, purpose: str, draws: int) -> np.ndarray:
    words = np.frombuffer(hashlib.sha256(purpose.encode()).digest()[:16], dtype="<u4").tolist()
    return np.array(
        [
            np.random.default_rng([seed, replicate, *words]).standard_normal(draws)
            for replicate in range(replicates)
        ]
    )
