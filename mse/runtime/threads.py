"""Share calls of compiled code among this process's cores. Python is free to go on while such code runs."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from mse.runtime.cluster import available_cores


@cache
def map_on_free_cores() -> Callable[..., Iterable[Any]]:
    """A `map` with as many threads as JAX may use. A worker has one, since the other cores are taken."""
    threads = int(os.environ.get("PJRT_NPROC") or available_cores())
    return ThreadPoolExecutor(threads).map if threads > 1 else map
