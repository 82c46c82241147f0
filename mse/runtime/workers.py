"""Run tasks in this process, on local worker processes, or on a dask cluster."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from data.errors import InputError
from mse.runtime import cluster
from mse.runtime.cluster import ClusterError
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.finished import FinishedWork
from mse.runtime.sources import fingerprint

if TYPE_CHECKING:
    from distributed import Client

SECONDS_TO_START = 5  # about what local workers take to import their libraries and load compiled code


@dataclass(frozen=True)
class Task:
    """A call. The results of the tasks named in `after` are passed as its last arguments.

    A task with a `key` is done only once: its result is kept as `FinishedWork`. If that is a `NamedTuple`,
    `record` is its class. An `urgent` one goes before all others that are ready.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    after: tuple[Any, ...] = ()
    key: str | None = None
    record: Callable[..., Any] | None = None
    urgent: bool = False


# From tasks, and the results that are known, to each task's name and result as it ends.
Runner = Callable[[Mapping[Any, Task], Mapping[Any, Any]], Iterator[tuple[Any, Any]]]


class Workers:
    """Those that do a command's tasks.

    Args:
        workers: A number of local processes, which start only once there is work to share. Or a cluster, as
            its scheduler's address, or as a `Client`, which is left open.
        progress: Whether to show a bar.
        out: The output folder, in whose cache `finished` keeps the results of tasks with a key.
        sparing: Start local processes only for work that is long enough to repay their start.
        preload: A module that each local process imports as it starts, while it would otherwise be idle.

    Raises:
        InputError: The cluster cannot be reached, has no workers, or has another version.
    """

    def __init__(
        self,
        workers: "int | str | Client",
        *,
        progress: bool = True,
        out: Path | None = None,
        sparing: bool = False,
        preload: str | None = None,
    ) -> None:
        keep_compiled_code()
        self.progress = progress
        self.finished = FinishedWork(out)
        self.sparing = sparing
        self._preload = preload
        self._cleanup = ExitStack()
        self._local_count = 0
        self._client: Any = None
        if isinstance(workers, int):
            if workers < 1:
                raise InputError(f"The number of workers is {workers}. Give 1 or more.")
            self._local_count = workers
            return
        with ExitStack() as cleanup:
            self._client = cluster.connect(workers, cleanup) if isinstance(workers, str) else workers
            cluster.check_workers(self._client)
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with cluster.interrupts_deferred():
            self._cleanup.close()

    def start(self) -> None:
        """Start local processes now, to load their libraries while the caller prepares their work."""
        if self._client is None and self._local_count > 1:
            self._client = cluster.start_local(self._local_count, self._cleanup, self._preload)

    def run(
        self,
        title: str,
        tasks: Mapping[Any, Task],
        known: Mapping[Any, Any] | None = None,
        *,
        brief: bool = False,
    ) -> Iterator[tuple[Any, Any]]:
        """Do the tasks that are not finished already.

        Args:
            title: The label of the progress bar.
            tasks: By name. Each must be listed after those that it waits for.
            known: Results, by name, that tasks wait for and that need no work.
            brief: Each task is usually short, and none waits for another.

        Yields:
            Each task's name and result, as it ends. A task that raised yields its exception.

        Raises:
            ClusterError: The scheduler or all workers were lost, which is no fault of any task.
        """
        recalled = {}
        for name, task in tasks.items():
            if task.key is not None and (result := self.finished.get(task.key, task.record)) is not None:
                recalled[name] = result
        yield from recalled.items()
        to_do = {name: task for name, task in tasks.items() if name not in recalled}
        if not to_do:
            return
        run_tasks: Runner = self._run_on_workers
        if not self._is_worth_sharing(to_do):
            run_tasks = _run_here
        elif brief and self.sparing and self._client is None:
            run_tasks = self._run_here_unless_long
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        # As text in a notebook too, where rich would otherwise ask for a package of widgets.
        console = Console(stderr=True, force_jupyter=False)
        with Progress(*columns, console=console, disable=not self.progress) as progress:
            bar = progress.add_task(title, total=len(tasks), completed=len(recalled))
            for name, result in run_tasks(to_do, {**(known or {}), **recalled}):
                if isinstance(result, ClusterError):
                    raise result
                if (key := tasks[name].key) is not None and not isinstance(result, BaseException):
                    self.finished.put(key, result)
                yield name, result
                progress.advance(bar)

    def _is_worth_sharing(self, tasks: Mapping[Any, Task]) -> bool:
        if self._local_count == 0:
            return True  # The user asked for the cluster.
        each_waits_for_the_last = all(before in tasks[name].after for before, name in pairwise(tasks))
        return self._local_count > 1 and not each_waits_for_the_last

    def _run_here_unless_long(
        self, tasks: Mapping[Any, Task], known: Mapping[Any, Any]
    ) -> Iterator[tuple[Any, Any]]:
        """Begin in this process, and hand over the rest once the time so far shows that workers would pay."""
        left = dict(tasks)
        first_ended = 0.0  # The first task also compiles, so its time says nothing of the others.
        for timed, (name, result) in enumerate(_run_here(tasks, known)):
            del left[name]
            first_ended = first_ended or time.monotonic()
            seconds_left = (time.monotonic() - first_ended) / max(timed, 1) * len(left)
            yield name, result
            if seconds_left - seconds_left / self._local_count > SECONDS_TO_START:
                yield from self._run_on_workers(left, known)
                return

    def _run_on_workers(
        self, tasks: Mapping[Any, Task], known: Mapping[Any, Any]
    ) -> Iterator[tuple[Any, Any]]:
        self.start()
        cluster.check_connection(self._client)
        yield from cluster.results_as_they_end(self._client, _submit(self._client, tasks, known))


def _submit(client: "Client", tasks: Mapping[Any, Task], known: Mapping[Any, Any]) -> dict[Any, Any]:
    """The future of each task. Those with the longest line of tasks waiting behind them go first."""
    line_behind = dict.fromkeys([*known, *tasks], 0)
    for name, task in reversed(list(tasks.items())):
        for other in task.after:
            line_behind[other] = max(line_behind[other], line_behind[name] + 1)
    # Known results travel as tasks. Scattered data would be lost with the worker that holds them.
    given = {name: Task(_same, (value,)) for name, value in known.items() if line_behind[name]}
    futures: dict[Any, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        for position, (name, task) in enumerate((given | dict(tasks)).items()):
            awaited = [futures[other] for other in task.after]
            # Ties go in the order listed, where dask would break them by chance.
            priority = (len(line_behind) if task.urgent else line_behind[name]) - position / len(line_behind)
            futures[name] = client.submit(_Call(task), *awaited, pure=False, priority=priority)
    return {name: futures[name] for name in tasks}


class _Call:
    """A task as one object, since dask would search bare arguments and rebuild them."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.fingerprint = fingerprint()
        self.__name__ = task.function.__name__

    def __call__(self, *awaited: Any) -> Any:
        if fingerprint() != self.fingerprint:  # The worker may have joined the cluster after the check.
            raise ClusterError(f"A worker has bluefin-mse {fingerprint()}, not {self.fingerprint}.")
        keep_compiled_code()
        return self.task.function(*self.task.arguments, *awaited)


def _same(value: Any) -> Any:
    return value


def _run_here(tasks: Mapping[Any, Task], known: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    results = dict(known)
    needed_later = {name for task in tasks.values() for name in task.after}
    for name, task in tasks.items():
        awaited = [results[other] for other in task.after]
        errors = [result for result in awaited if isinstance(result, Exception)]
        try:
            result = errors[0] if errors else _Call(task)(*awaited)
        except Exception as error:
            result = error
        if name in needed_later:
            results[name] = result
        yield name, result
