"""Tasks with a key are done once, and their results come back from the cache as they were."""

import os
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr

from mse.runtime.finished import FinishedWork
from mse.runtime.workers import Task, Workers


class Answer(NamedTuple):
    values: np.ndarray
    converged: bool
    parts: dict
    optional: np.ndarray | None = None


def test_a_record_comes_back_as_it_was(tmp_path):
    FinishedWork(tmp_path).put("a", Answer(np.array([[1.5, np.nan]]), np.True_, {"x": 0.1, "y": (2, ["z"])}))
    found = FinishedWork(tmp_path).get("a", Answer)
    np.testing.assert_array_equal(found.values, [[1.5, np.nan]], strict=True)
    assert found.converged is np.True_
    assert found.parts == {"x": 0.1, "y": (2, ["z"])}
    assert found.optional is None


def test_a_data_set_comes_back_as_it_was(tmp_path):
    table = xr.Dataset(
        {"p50": ("region", [1.0, np.inf], {"units": "t"}), "note": ((), "text")},
        {"region": np.array(["East", "Côte"], dtype=object)},
        {"year": np.int64(2026), "warning": ""},
    )
    FinishedWork(tmp_path).put("a", table)
    xr.testing.assert_identical(FinishedWork(tmp_path).get("a"), table)


@pytest.mark.parametrize("result", [np.array([print]), object(), {1: 2}])
def test_what_would_need_a_pickle_is_refused(tmp_path, result):
    with pytest.raises(TypeError, match="be kept"):
        FinishedWork(tmp_path).put("a", result)


def test_a_damaged_result_is_named_and_made_again(tmp_path, capsys):
    finished = FinishedWork(tmp_path)
    finished.put("a", np.arange(3))
    (tmp_path / "cache" / "task-a.npz").write_bytes(b"half a file")
    assert finished.get_or_compute("a", lambda: 7) == 7
    assert "task-a.npz is damaged" in capsys.readouterr().err
    assert finished.get_or_compute("a", lambda: 8) == 7


def test_the_oldest_results_make_room(tmp_path):
    finished = FinishedWork(tmp_path)
    for age, key in enumerate("bca"):
        finished.put(key, np.zeros(1000))
        os.utime(tmp_path / "cache" / f"task-{key}.npz", (100 - age, 100 - age))
    finished.keep_newest(20_000)
    assert [key for key in "abc" if finished.get(key) is not None] == ["b", "c"]


def test_stopped_tasks_carry_on_and_failed_ones_are_tried_again(tmp_path):
    calls, faults = [], {2: ZeroDivisionError(), 3: KeyboardInterrupt()}

    def add(number, before=0):
        calls.append(number)
        if number in faults:
            raise faults.pop(number)
        return number + before

    tasks = {1: Task(add, (1,), key="1")} | {n: Task(add, (n,), after=(1,), key=str(n)) for n in [2, 3]}
    with pytest.raises(KeyboardInterrupt):
        dict(Workers(1, out=tmp_path).run("", tasks))
    for _ in range(2):
        assert dict(Workers(1, out=tmp_path).run("", tasks)) == {1: 1, 2: 3, 3: 4}
    assert calls == [1, 2, 3, 2, 3]
