"""Start a local dask cluster or join a running one, and notice when it is lost."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from multiprocessing import resource_tracker
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from data.errors import InputError
from mse.runtime.sources import fingerprint

if TYPE_CHECKING:
    from distributed import Client

# A second thread does not speed up these small arrays, and would take a core from another worker.
ONE_THREAD = dict.fromkeys(["PJRT_NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
SECONDS_TO_CONNECT = 5
SECONDS_WITHOUT_WORKERS = 30  # long enough for dask to start a dead worker again
SCHEDULER_LOST = "The connection to the scheduler was lost."


class ClusterError(RuntimeError):
    """The scheduler or all its workers were lost, so the work was stopped."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start_local(count: int, cleanup: ExitStack, preload: str | None = None) -> "Client":
    """Start `count` workers that listen on loopback only, and import `preload`. `cleanup` ends them."""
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
    with interrupts_deferred(), _interrupts_hidden_from_children():
        local = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status page, which always starts
            silence_logs=logging.CRITICAL,
            preload=[__name__],
        )
        client = cleanup.enter_context(Client(cleanup.enter_context(local), set_as_default=False))
    if preload is not None:
        for worker in client.nthreads():
            fire_and_forget(client.submit(_import, preload, workers=[worker], pure=False))
    return client


def dask_setup(worker: object) -> None:
    """Run by dask in each local worker. Ctrl-C is for the command, which then ends its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _import(module: str) -> None:
    import_module(module)  # A module cannot travel back as a result.


@contextmanager
def _interrupts_hidden_from_children() -> Iterator[None]:
    """Processes inherit a blocked signal, so Ctrl-C cannot reach them even before `dask_setup` has run."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    resource_tracker.ensure_running()  # Started later, it would lift the block.
    blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, since a half-started or half-closed cluster cannot end well."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    pressed = []
    usual = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        signal.raise_signal(signal.SIGINT)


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
    """Raises `InputError` unless each worker has the same source as this process."""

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


def check_connection(client: "Client") -> None:
    if client.status != "running":
        raise ClusterError(SCHEDULER_LOST)


def results_as_they_end(client: "Client", futures: dict[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield the name of each future, with its result or the exception that its task raised.

    `futures` is emptied on the way, so that a worker can free each result once it is fetched.

    Raises:
        ClusterError: The scheduler is lost, or has had no workers for `SECONDS_WITHOUT_WORKERS`.
    """
    ended: SimpleQueue[Any] = SimpleQueue()
    for name in futures:
        futures[name].add_done_callback(lambda _, name=name: ended.put(name))
    last_sign_of_life = time.monotonic()
    while futures:
        try:
            name = ended.get(timeout=1)
            result = _outcome(futures[name])
        except Empty:
            pass
        except TimeoutError:  # The result went with its worker, and is to be made again.
            ended.put(name)
        else:
            del futures[name]
            yield name, result
            last_sign_of_life = time.monotonic()
            continue
        if _has_workers(client):
            last_sign_of_life = time.monotonic()
        elif time.monotonic() - last_sign_of_life > SECONDS_WITHOUT_WORKERS:
            raise ClusterError(f"No worker has answered for {SECONDS_WITHOUT_WORKERS} seconds.")


def _outcome(future: Any) -> Any:
    try:
        return future.result(timeout=SECONDS_WITHOUT_WORKERS)
    except (Exception, CancelledError) as error:
        if future.status == "error":
            return error
        if isinstance(error, TimeoutError):
            raise
        raise ClusterError(SCHEDULER_LOST) from error


def _has_workers(client: "Client") -> bool:
    check_connection(client)
    try:
        return bool(client.nthreads(callback_timeout=SECONDS_TO_CONNECT))
    except OSError:  # which includes a timeout
        return False
