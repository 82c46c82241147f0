"""Start a local dask cluster, or join a running one."""

import logging
import os
from contextlib import ExitStack
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from data.errors import InputError
from mse.runtime.sources import fingerprint

if TYPE_CHECKING:
    from distributed import Client

# A second thread does not speed up these small arrays, and would take a core from another worker.
ONE_THREAD = dict.fromkeys(["PJRT_NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
SECONDS_TO_CONNECT = 5


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_local(count: int, cleanup: ExitStack) -> "Client":
    """It listens on loopback only."""
    import dask
    from distributed import Client, LocalCluster, fire_and_forget

    settings = {
        "distributed.worker.multiprocessing-method": "spawn",  # JAX does not survive a fork
        # This also drops dask's eager trimming of memory, which makes every gradient fault its pages in.
        "distributed.nanny.pre-spawn-environ": ONE_THREAD,
        "distributed.worker.profile.enabled": False,
        "temporary-directory": cleanup.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)),
    }
    cleanup.enter_context(dask.config.set(settings))
    local = LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        memory_limit=None,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status page, which always starts
        silence_logs=logging.CRITICAL,
    )
    client = cleanup.enter_context(Client(cleanup.enter_context(local), set_as_default=False))
    for worker in client.nthreads():
        fire_and_forget(client.submit(_load_libraries, workers=[worker], pure=False))
    return client


def _load_libraries() -> None:
    import_module("mse.evaluation.projecting")


def connect(address: str, cleanup: ExitStack) -> "Client":
    from distributed import Client

    try:
        client = cleanup.enter_context(Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"The scheduler at {address} cannot be reached ({error}). Check that it runs, and give its "
            "address as tcp://HOST:PORT."
        ) from None
    try:
        client.wait_for_workers(1, timeout=SECONDS_TO_CONNECT)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} has no workers. Start some with 'dask worker'."
        ) from None
    return client


def check_workers(client: "Client") -> None:
    def installed() -> str:  # nested, so that it travels whole to a worker without the package
        try:
            from mse.runtime.sources import fingerprint
        except ImportError:
            return "no usable copy"
        return fingerprint()

    found = client.run(installed)
    if others := [f"{worker} has {version}" for worker, version in found.items() if version != fingerprint()]:
        raise InputError(
            f"This is bluefin-mse {fingerprint()}, but the worker {', and '.join(others[:3])}. "
            "Install the same version on the scheduler and on every worker."
        )
