"""Run tasks in this process, or spread them over worker processes with dask."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from data.errors import InputError
from mse.compiled import keep_compiled_code

if TYPE_CHECKING:
    from distributed import Client

# A second thread does not speed up these small arrays, and would take a core from another worker.
ONE_THREAD = dict.fromkeys(["PJRT_NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Task:
    """A call. The results of the tasks named in `after` are passed as its last arguments."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    after: tuple[Any, ...] = ()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """A pool that starts its processes only once there is work to share."""

    def __init__(self, count: int) -> None:
        if count < 1:
            raise InputError(f"The number of workers is {count}. Give 1 or more.")
        keep_compiled_code()
        self._count = count
        self._client: Client | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def run(
        self, title: str, tasks: Mapping[Any, Task], known: Mapping[Any, Any] | None = None
    ) -> Iterator[tuple[Any, Any]]:
        """Yield each task's name and result as it ends. A task that raised yields its exception.

        A task must be listed after those that it waits for, unless their results are `known`.
        """
        if not tasks:
            return
        alone = self._count == 1 or len(tasks) == 1
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True)) as progress:
            bar = progress.add_task(title, total=len(tasks))
            for finished in (_run_here if alone else self._run_on_workers)(tasks, known or {}):
                yield finished
                progress.advance(bar)

    def _run_on_workers(
        self, tasks: Mapping[Any, Task], known: Mapping[Any, Any]
    ) -> Iterator[tuple[Any, Any]]:
        from distributed import as_completed

        client = self._client = self._client or self._start()
        futures: dict[Any, Any] = {}
        awaited = {name for task in tasks.values() for name in task.after}
        given = {
            name: client.submit(_Call(Task(_same, (value,))), pure=False) for name, value in known.items()
        }
        for name, task in tasks.items():
            earlier = [futures.get(other) or given[other] for other in task.after]
            # The task goes whole, as dask would search its arguments and rebuild them.
            futures[name] = client.submit(_Call(task), *earlier, pure=False, priority=int(name in awaited))
        names = {future.key: name for name, future in futures.items()}
        for future in as_completed(futures.values(), loop=client.loop):
            yield names[future.key], future.result() if future.status == "finished" else future.exception()

    def _start(self) -> "Client":
        import dask
        from distributed import Client, LocalCluster

        settings = {
            "distributed.worker.multiprocessing-method": "spawn",  # JAX does not survive a fork
            # This also drops dask's eager trimming of memory, which makes every gradient fault its pages in.
            "distributed.nanny.pre-spawn-environ": ONE_THREAD,
            "temporary-directory": self._cleanup.enter_context(TemporaryDirectory()),
        }
        self._cleanup.enter_context(dask.config.set(settings))
        cluster = LocalCluster(
            n_workers=self._count,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status page, which always starts
            silence_logs=logging.CRITICAL,
        )
        self._cleanup.enter_context(cluster)
        return self._cleanup.enter_context(Client(cluster, set_as_default=False))


class _Call:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.__name__ = task.function.__name__

    def __call__(self, *earlier: Any) -> Any:
        keep_compiled_code()
        return self.task.function(*self.task.arguments, *earlier)


def _same(value: Any) -> Any:
    return value


def _run_here(tasks: Mapping[Any, Task], known: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    results, awaited = dict(known), {name for task in tasks.values() for name in task.after}
    for name, task in tasks.items():
        earlier = [results[other] for other in task.after]
        errors = [result for result in earlier if isinstance(result, Exception)]
        try:
            result = errors[0] if errors else _Call(task)(*earlier)
        except Exception as error:
            result = error
        if name in awaited:
            results[name] = result
        yield name, result
