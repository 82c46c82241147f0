"""What goes into `earlier`, and what stays there. Each file here holds a word that says how sound it is."""

import os
import subprocess
import sys
import zipfile

import pytest

from mse.runtime import earlier
from mse.runtime.earlier import Outputs, Soundness, earlier_sets, keeping_earlier
from mse.runtime.folder import replacing

OUTPUTS = Outputs(
    final=["results.nc", "tuning.nc", "table.xlsx"],
    intermediate=["oms/*.nc"],
    judge=lambda paths: Soundness[paths[0].read_text().split()[0]] if paths[0].suffix == ".nc" else None,
)
FIRST = {"oms/a.nc": "GOOD a", "oms/b.nc": "GOOD b", "results.nc": "GOOD first"}


def command(out, files, error=None):
    """Write the files as a command would, and return what it announced."""
    said = []
    with keeping_earlier(out, OUTPUTS, said.append):
        for name, text in files.items():
            (out / name).parent.mkdir(exist_ok=True)
            with replacing(out / name) as partial:
                partial.write_text(text)
        if error:
            raise error
    return said


def contents(folder):
    paths = [*folder.glob("*.nc"), *folder.glob("oms/*.nc")]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def kept_results(out):
    return [(folder / "results.nc").read_text() for folder in earlier_sets(out)]


@pytest.fixture
def out(tmp_path):
    assert command(tmp_path, FIRST) == []
    return tmp_path


@pytest.mark.parametrize("links", [True, False], ids=["with links", "on a disk without links"])
def test_a_set_is_the_whole_folder_as_it_was(out, monkeypatch, links):
    if not links:
        monkeypatch.setattr(os, "link", lambda *paths: os.stat(out / "no links here"))  # noqa: PTH116
    (out / "notes.nc").write_text("the user's own")
    said = command(out, {"oms/a.nc": "GOOD other", "results.nc": "GOOD second"})
    [kept] = earlier_sets(out)
    assert said == [f"What was replaced is kept in {kept}."]
    assert contents(kept) == FIRST


def test_repeats_and_new_files_add_no_set(out):
    assert command(out, FIRST | {"tuning.nc": "GOOD"}) == []
    assert sorted(path.name for path in out.iterdir()) == ["oms", "results.nc", "tuning.nc"]


def test_going_back_and_forth_keeps_one_copy_of_each(out):
    for text in ["GOOD second", "GOOD first"] * 2 + ["GOOD second"]:
        assert len(command(out, {"results.nc": text})) == 1
    assert kept_results(out) == ["GOOD first", "GOOD second"]


def test_results_stay_with_their_models_when_these_are_replaced_first(out):
    command(out, {"oms/a.nc": "GOOD other"})
    command(out, {"results.nc": "GOOD second"})
    assert list(map(contents, earlier_sets(out))) == [FIRST]


def test_a_workbook_counts_as_changed_by_its_cells_and_not_by_its_date(out):
    def save(date, cells):
        with (
            keeping_earlier(out, OUTPUTS, print),
            replacing(out / "table.xlsx") as partial,
            zipfile.ZipFile(partial, "w") as workbook,
        ):
            workbook.writestr("docProps/core.xml", date)
            workbook.writestr("xl/worksheets/sheet1.xml", cells)
        return len(earlier_sets(out))

    assert [save("Monday", "1"), save("Tuesday", "1"), save("Tuesday", "2")] == [0, 0, 1]


def test_the_oldest_sets_make_room(out):
    for number in range(8):
        command(out, {"results.nc": f"GOOD {number}"})
    assert kept_results(out) == [f"GOOD {number}" for number in [6, 5, 4, 3, 2]]


@pytest.mark.parametrize("most_bytes", [10**9, 1])
@pytest.mark.parametrize(
    ("name", "word"), [("results.nc", "FAILED"), ("results.nc", "PARTLY_FAILED"), ("tuning.nc", "GOOD")]
)
def test_neither_failures_nor_other_work_push_out_the_last_good_results(
    out, monkeypatch, most_bytes, name, word
):
    monkeypatch.setattr(earlier, "MOST_BYTES", most_bytes)
    command(out, {"results.nc": "FAILED"})
    for number in range(9):
        command(out, {name: f"{word} {number}"})
    assert len(earlier_sets(out)) == (2 if most_bytes == 1 else 5)
    assert contents(earlier_sets(out)[-1]) == FIRST


def test_failed_sets_go_before_older_good_ones(out):
    for text in ["GOOD second", *(f"FAILED {number}" for number in range(6))]:
        command(out, {"results.nc": text})
    assert kept_results(out) == ["FAILED 4", "FAILED 3", "FAILED 2", "GOOD second", "GOOD first"]


def test_a_set_that_the_user_renamed_is_never_deleted(out):
    command(out, {"results.nc": "GOOD second"})
    mine = earlier_sets(out)[0].rename(earlier_sets(out)[0].with_name(f"{earlier_sets(out)[0].name} mine"))
    for number in range(7):
        command(out, {"results.nc": f"GOOD {number}"})
    assert contents(mine) == FIRST


def test_a_stopped_command_puts_back_the_models_and_keeps_those_that_are_new(out):
    with pytest.raises(KeyboardInterrupt):
        command(out, {"oms/a.nc": "GOOD other", "oms/c.nc": "GOOD c"}, KeyboardInterrupt())
    assert contents(out) == FIRST | {"oms/c.nc": "GOOD c"}
    assert earlier_sets(out) == []


def test_a_command_stopped_after_its_results_keeps_their_models(out):
    second = {"oms/a.nc": "GOOD other", "results.nc": "GOOD second"}
    with pytest.raises(KeyboardInterrupt):
        command(out, second, KeyboardInterrupt())
    assert contents(out) == FIRST | second
    assert list(map(contents, earlier_sets(out))) == [FIRST]


def test_what_a_killed_command_replaced_is_kept_by_the_next(out):
    killed = """
import os, pathlib
from mse.runtime.earlier import Outputs, keeping_earlier
with keeping_earlier(pathlib.Path(), Outputs(["results.nc"], ["oms/*.nc"], None), print):
    os.remove("oms/a.nc")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", killed], cwd=out, check=False).returncode == 9
    assert len(command(out, {})) == 1
    assert list(map(contents, earlier_sets(out))) == [FIRST]
