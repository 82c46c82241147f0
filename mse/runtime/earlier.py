"""Keep what a command replaces, in the folder `earlier`.

Before the command, the folder's outputs are duplicated. If it replaced any of them, the duplicate becomes a
set in `earlier`: the whole folder as it was. So the code that writes the files needs no part in this.
"""

import filecmp
import json
import re
import shutil
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from mse.runtime.folder import WriteError, duplicate, replacing

EARLIER = "earlier"
BEFORE = ".before"  # the duplicate, while the command runs
RECORD = "replaced.json"
SET_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(_\d+)?")  # A set that is renamed is never deleted.
MOST_SETS = 5
MOST_BYTES = 2 * 10**9


class Soundness(IntEnum):
    FAILED = 0
    PARTLY_FAILED = 1
    GOOD = 2


class Outputs(NamedTuple):
    """What commands write into an output folder. The files are given as patterns within it."""

    final: Sequence[str]  # written as a command ends
    intermediate: Sequence[str]  # written on the way, and put back if the command stops before its end
    judge: Callable[[Sequence[Path]], Soundness | None]  # of one pattern's files; None if they are derived


class _Record(NamedTuple):
    order: int  # higher for a set that was replaced later
    soundness: dict[str, int]  # of the files that were replaced, by their pattern


@contextmanager
def keeping_earlier(out: Path, outputs: Outputs, announce: Callable[[str], None]) -> Iterator[None]:
    """Keep whatever the block replaces in `out`, which must be claimed. `announce` is told where.

    Raises:
        WriteError: The outputs could not be duplicated, so the block was not run.
    """
    before = out / BEFORE
    if before.exists():  # The last command was killed.
        _settle(out, outputs, announce)
    try:
        for name in _names(out, [*outputs.final, *outputs.intermediate]):
            (before / name).parent.mkdir(parents=True, exist_ok=True)
            duplicate(out / name, before / f"{name}.copying")
            (before / f"{name}.copying").replace(before / name)
    except OSError as error:
        shutil.rmtree(before, ignore_errors=True)
        raise WriteError(
            f"{out}: what it holds could not be copied for safe keeping ({error}). The disk may be full. "
            "Nothing was changed: mend that, and run again."
        ) from None
    try:
        yield
    except BaseException:
        _put_back_intermediates(out, outputs)
        raise
    finally:
        _settle(out, outputs, announce)


def earlier_sets(out: Path) -> list[Path]:
    """The sets that commands have put in `earlier`, the latest first."""
    return list(_records(out))


def _put_back_intermediates(out: Path, outputs: Outputs) -> None:
    """Unless the command had come to its end, the final files still belong with the old intermediate ones."""
    before = out / BEFORE
    if _differing(_names(out, outputs.final), out, before):
        return
    for name in _differing(_names(before, outputs.intermediate), before, out):
        with suppress(WriteError), replacing(out / name) as partial:  # or else it is kept in `earlier`
            duplicate(before / name, partial)


def _settle(out: Path, outputs: Outputs, announce: Callable[[str], None]) -> None:
    """Keep the duplicate if the command replaced any of its files, and otherwise delete it."""
    before = out / BEFORE
    patterns = [*outputs.final, *outputs.intermediate]
    replaced = {pattern: _differing(_names(before, [pattern]), before, out) for pattern in patterns}
    replaced = {pattern: names for pattern, names in replaced.items() if names}
    if replaced:
        kept = _keep(out, replaced, outputs)
        announce(f"What was replaced is kept in {kept}.")
        _delete_surplus(out)
    shutil.rmtree(before, ignore_errors=True)


def _keep(out: Path, replaced: dict[str, list[str]], outputs: Outputs) -> Path:
    """Returns the set that holds the replaced files, which is new unless one holds them all already."""
    before, records = out / BEFORE, _records(out)
    names = [name for of_pattern in replaced.values() for name in of_pattern]
    kept = next((folder for folder in records if not _differing(names, before, folder)), None)
    if kept is None:
        soundness = {}
        kept = before.rename(_new_set_name(out))
    else:
        soundness = records[kept].soundness
    for pattern, of_pattern in replaced.items():
        if (verdict := outputs.judge([kept / name for name in of_pattern])) is not None:
            soundness[pattern] = max(verdict, soundness.get(pattern, Soundness.FAILED))
    order = 1 + max((record.order for record in records.values()), default=0)
    with replacing(kept / RECORD) as partial:
        partial.write_text(json.dumps(_Record(order=order, soundness=soundness)._asdict()), encoding="utf-8")
    return kept


def _new_set_name(out: Path) -> Path:
    (out / EARLIER).mkdir(exist_ok=True)
    now = time.strftime("%Y-%m-%d_%H-%M-%S")
    folder, number = out / EARLIER / now, 1
    while folder.exists():
        number += 1
        folder = out / EARLIER / f"{now}_{number}"
    return folder


def _delete_surplus(out: Path) -> None:
    """Delete sets until they are within bounds: the least sound first, and among those the oldest.

    The latest set stays. So does the latest with a good one of each output, and the latest with a partly good
    one, so that failed runs cannot push them out, and neither can commands that write other outputs.
    """
    records = _records(out)
    latest_with: dict[tuple[str, int], Path] = {}
    for folder, record in records.items():
        for pattern, soundness in record.soundness.items():
            if soundness > Soundness.FAILED:
                latest_with.setdefault((pattern, soundness), folder)

    def worth(folder: Path) -> tuple[int, int]:
        return max(records[folder].soundness.values(), default=Soundness.FAILED), records[folder].order

    remaining = list(records)
    for folder in sorted(set(remaining[1:]) - set(latest_with.values()), key=worth):
        if len(remaining) <= MOST_SETS and _bytes_in(remaining) <= MOST_BYTES:
            return
        shutil.rmtree(folder, ignore_errors=True)
        remaining.remove(folder)


def _records(out: Path) -> dict[Path, _Record]:
    """By set, the latest first. A folder without a readable record is not ours to delete."""
    records = {}
    for folder in (out / EARLIER).glob("*"):
        if not SET_NAME.fullmatch(folder.name):
            continue
        with suppress(OSError, ValueError, TypeError):
            records[folder] = _Record(**json.loads((folder / RECORD).read_text(encoding="utf-8")))
    return dict(sorted(records.items(), key=lambda item: item[1].order, reverse=True))


def _bytes_in(folders: Sequence[Path]) -> int:
    """Files that are links to the same content count once."""
    statuses = [path.stat() for folder in folders for path in folder.rglob("*") if path.is_file()]
    return sum({(status.st_ino, status.st_size): status.st_size for status in statuses}.values())


def _names(folder: Path, patterns: Sequence[str]) -> list[str]:
    paths = [path for pattern in patterns for path in sorted(folder.glob(pattern)) if path.is_file()]
    return [path.relative_to(folder).as_posix() for path in paths]


def _differing(names: Sequence[str], folder: Path, other: Path) -> list[str]:
    """Those files of `folder` that `other` lacks, or has with another content."""
    return [name for name in names if not _same_content(folder / name, other / name)]


def _same_content(one: Path, other: Path) -> bool:
    try:
        filecmp.clear_cache()
        if one.samefile(other) or filecmp.cmp(one, other, shallow=False):
            return True
        return one.suffix == ".xlsx" and _workbook_parts(one) == _workbook_parts(other)
    except (OSError, zipfile.BadZipFile):
        return False


def _workbook_parts(path: Path) -> dict[str, int]:
    """The checksum of each part of a workbook, but for the one that says when it was saved."""
    with zipfile.ZipFile(path) as workbook:
        return {
            part.filename: part.CRC for part in workbook.infolist() if part.filename != "docProps/core.xml"
        }
