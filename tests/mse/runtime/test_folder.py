"""A set of files is replaced whole or not at all, and one run has the folder at a time."""

import os
from pathlib import Path

import pytest

from mse.runtime.folder import WriteError, claimed, replacing_all

NAMES = ["results.nc", "new.nc", "statistics.xlsx", "report.html"]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != ".lock"}


def hold_open(monkeypatch, name, error=PermissionError(13, "Access is denied")):  # noqa: B008
    """As on Windows, where a file that Excel holds can be read, but not moved, replaced or deleted."""

    def guarded(function):
        def call(*paths, **options):
            if name in [Path(path).name for path in paths]:
                raise error
            return function(*paths, **options)

        return call

    for function in ["replace", "rename", "unlink"]:
        monkeypatch.setattr(os, function, guarded(getattr(os, function)))


def write_new(folder):
    with replacing_all([folder / name for name in NAMES]) as partials:
        for partial in partials:
            partial.write_text("new")


@pytest.fixture
def old(tmp_path):
    for name in set(NAMES) - {"new.nc"}:
        (tmp_path / name).write_text("old")
    return contents(tmp_path)


def test_all_are_replaced_and_nothing_is_left_over(tmp_path, old):
    write_new(tmp_path)
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


@pytest.mark.parametrize("held", ["results.nc", "statistics.xlsx", "report.html"])
def test_a_file_held_open_leaves_the_old_set_whole(tmp_path, old, monkeypatch, held):
    with monkeypatch.context() as patch:
        hold_open(patch, held)
        with pytest.raises(WriteError, match=f"{held} could not be replaced .* close it"):
            write_new(tmp_path)
    assert contents(tmp_path) == old


def test_ctrl_c_halfway_leaves_the_old_set_whole(tmp_path, old, monkeypatch):
    with monkeypatch.context() as patch:
        hold_open(patch, "report.html", KeyboardInterrupt())
        with pytest.raises(KeyboardInterrupt):
            write_new(tmp_path)
    assert contents(tmp_path) == old


def test_a_kill_halfway_is_made_good_by_the_next_claim(tmp_path):
    left = {"results.nc": "new", ".results.nc.7.spare": "old", "report.html": "old"}
    left |= {".report.html.7.spare": "old", ".report.html.7.partial": "new", ".results.nc.8.partial": "ha"}
    for name, text in left.items():
        (tmp_path / name).write_text(text)
    with claimed(tmp_path):
        assert contents(tmp_path) == {"results.nc": "new", "report.html": "new"}


def test_half_written_files_are_cleared_and_the_lock_is_released(tmp_path):
    (tmp_path / "oms").mkdir()
    for name in [".results.nc.1.partial", "oms/.1-A-I.nc.1.partial"]:
        (tmp_path / name).touch()
    for _ in range(2):
        with claimed(tmp_path):
            assert not list(tmp_path.rglob("*.partial"))
