"""Run tasks in this process, on local worker processes, or on a dask cluster."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from data.errors import InputError
from mse.runtime import cluster
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.sources import fingerprint

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Task:
    """A call. The results of the tasks named in `after` are passed as its last arguments."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    after: tuple[Any, ...] = ()


class Workers:
    """A number of local processes, which start only once there is work to share; or a cluster.

    A cluster is given as its scheduler's address, or as a `Client`, which is left open.
    """

    def __init__(self, workers: "int | str | Client", *, progress: bool = True) -> None:
        keep_compiled_code()
        self.progress = progress
        self._cleanup = ExitStack()
        self._count, self._client = 0, None
        if isinstance(workers, int):
            if workers < 1:
                raise InputError(f"The number of workers is {workers}. Give 1 or more.")
            self._count = workers
            return
        with ExitStack() as cleanup:
            self._client = cluster.connect(workers, cleanup) if isinstance(workers, str) else workers
            cluster.check_workers(self._client)
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def start(self) -> None:
        """Start local processes now, to load their libraries while the caller prepares their work."""
        if self._client is None and self._count > 1:
            self._client = cluster.start_local(self._count, self._cleanup)

    def run(
        self, title: str, tasks: Mapping[Any, Task], known: Mapping[Any, Any] | None = None
    ) -> Iterator[tuple[Any, Any]]:
        """Yield each task's name and result as it ends. A task that raised yields its exception.

        A task must be listed after those that it waits for, unless their results are `known`.
        """
        if not tasks:
            return
        in_a_line = all(
            before in task.after for before, task in zip(tasks, list(tasks.values())[1:], strict=False)
        )
        alone = self._count == 1 or (self._count > 1 and in_a_line)
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), disable=not self.progress) as progress:
            bar = progress.add_task(title, total=len(tasks))
            for finished in (_run_here if alone else self._run_on_workers)(tasks, known or {}):
                yield finished
                progress.advance(bar)

    def _run_on_workers(
        self, tasks: Mapping[Any, Task], known: Mapping[Any, Any]
    ) -> Iterator[tuple[Any, Any]]:
        from distributed import as_completed

        self.start()
        client: Any = self._client
        awaited = {name for task in tasks.values() for name in task.after}
        futures: dict[Any, Any] = {}
        # the longest line of tasks behind each, which goes first
        waiting = dict.fromkeys([*known, *tasks], 0)
        for name, task in reversed(list(tasks.items())):
            for other in task.after:
                waiting[other] = max(waiting[other], waiting[name] + 1)
        with warnings.catch_warnings():
            # Scattered data would be lost with the worker that holds them, and a task is just run again.
            warnings.filterwarnings("ignore", "Sending large graph")
            given = {name: Task(_same, (value,)) for name, value in known.items() if name in awaited}
            for position, (name, task) in enumerate((given | dict(tasks)).items()):
                earlier = [futures[other] for other in task.after]
                # Ties go in the order listed, where dask would break them by chance.
                priority = waiting[name] - position / len(waiting)
                # The task goes whole, as dask would search its arguments and rebuild them.
                futures[name] = client.submit(_Call(task), *earlier, pure=False, priority=priority)
        names = {futures[name].key: name for name in tasks}
        finishing = as_completed([futures.pop(name) for name in tasks], loop=client.loop)
        # Nothing else holds a future now, so a worker frees each result once it is fetched.
        for future in finishing:
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield names[future.key], result


class _Call:
    def __init__(self, task: Task) -> None:
        self.task, self.fingerprint = task, fingerprint()
        self.__name__ = task.function.__name__

    def __call__(self, *earlier: Any) -> Any:
        if fingerprint() != self.fingerprint:  # It may have joined the cluster after the check.
            raise RuntimeError(f"a worker has bluefin-mse {fingerprint()}, not {self.fingerprint}")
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
