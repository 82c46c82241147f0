"""When work is shared, on a clock that the tasks themselves move."""

from types import SimpleNamespace

import pytest

from mse.runtime import workers
from mse.runtime.workers import Task, Workers


@pytest.mark.parametrize(
    ("seconds", "sparing", "done_here"),
    [
        ([0.1] * 20, True, 20),
        ([60] + [0.1] * 19, True, 20),  # The first compiles.
        ([1] * 20, True, 2),
        ([1] * 10, True, 10),  # Two workers would save 4 seconds.
        ([0.1] * 20, False, 0),
    ],
)
def test_workers_start_only_for_work_that_repays_them(monkeypatch, seconds, sparing, done_here):
    spent = []
    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=lambda: 1 + sum(spent)))
    monkeypatch.setattr(
        Workers, "_run_on_workers", lambda _, tasks, known: ((name, "shared") for name in tasks)
    )
    tasks = {name: Task(spent.append, (one,)) for name, one in enumerate(seconds)}
    with Workers(2, progress=False, sparing=sparing) as pool:
        outcomes = list(pool.run("", tasks, brief=True))
    assert outcomes == [(name, None if name < done_here else "shared") for name in tasks]
