"""The output folder: one run at a time, and no file that is half written."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock, Timeout

from data.errors import InputError

CACHE = "cache"  # work that can be done again, so it may be deleted
PARTIAL = ".partial"  # a new file, until it takes its name
SPARE = ".spare"  # a second copy of the old file, until all its companions are replaced too


class WriteError(OSError):
    """A result could not be stored."""


def prepare_folder(folder: Path) -> None:
    """Make it if need be. Raises `InputError` unless it can be written to."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Have the folder to ourselves, or raise `InputError`. The system lets go however the run ends."""
    prepare_folder(out)
    with ExitStack() as cleanup:
        try:
            cleanup.enter_context(FileLock(out / ".lock", timeout=0))
        except Timeout:
            raise InputError(
                f"{out}: another run is using it. Wait for that one, or choose another --out."
            ) from None
        _clear_up_after_a_kill(out)
        yield


def duplicate(source: Path, target: Path) -> None:
    """Copy a file, or link to it. Where the disk is full or has no links, it is done the other way.

    NetCDF is linked, as it is large. A table or a study is copied, as the user may edit it in place.
    """
    preferred, fallback = (os.link, shutil.copyfile) if source.suffix == ".nc" else (shutil.copyfile, os.link)
    try:
        preferred(source, target)
    except OSError:
        target.unlink(missing_ok=True)
        fallback(source, target)


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Temporary names to write to, which then become `paths`: all of them, or none.

    Raises:
        WriteError: A file could not be written or replaced.
    """
    partials = [_temporary(path, PARTIAL) for path in paths]
    try:
        yield partials
        _put_in_place(partials, paths)
    except WriteError:
        raise
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise WriteError(
            f"{paths[0]} could not be written ({_cause(error)}). The disk may be full. "
            "Earlier results are whole: mend that, and run again."
        ) from None
    finally:
        _remove(partials)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """As `replacing_all`, for one file."""
    with replacing_all([path]) as [partial]:
        yield partial


def _put_in_place(partials: Sequence[Path], paths: Sequence[Path]) -> None:
    """Windows refuses to replace a file that a program holds open. Those before it are then put back."""
    spares = {}
    placed = []
    try:
        for path in paths:
            if len(paths) > 1 and path.exists():
                spares[path] = _temporary(path, SPARE)
                duplicate(path, spares[path])
        for partial, path in zip(partials, paths, strict=True):
            partial.replace(path)
            placed.append(path)
    except BaseException as error:  # Ctrl-C too
        for new in placed:
            if new in spares:
                spares[new].replace(new)
            elif len(paths) > 1:
                new.unlink()
        if not isinstance(error, OSError):
            raise
        raise WriteError(
            f"{path} could not be replaced ({_cause(error)}). If another program has it open, close it "
            "there, and run again. Earlier results are whole."
        ) from None
    finally:
        _remove(list(spares.values()))


def _clear_up_after_a_kill(out: Path) -> None:
    """Spares are made only once all new files are whole, so a set that has any is put in place."""
    spares = list(out.glob(f".*{SPARE}"))
    for process in {spare.suffixes[-2] for spare in spares}:
        ending = f"{process}{PARTIAL}"
        for partial in out.glob(f".*{ending}"):
            with suppress(OSError):
                partial.replace(out / partial.name[1:].removesuffix(ending))
    _remove([*spares, *out.glob(f".*{PARTIAL}"), *out.glob(f"*/.*{PARTIAL}")])


def _temporary(path: Path, ending: str) -> Path:
    """A hidden name beside `path`, in ASCII for the sake of `storage.opened_to_write`."""
    name = path.name.encode("ascii", "xmlcharrefreplace").decode()
    return path.with_name(f".{name}.{os.getpid()}{ending}")


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        with suppress(OSError):  # The next claim on the folder tries again.
            path.unlink()


def _cause(error: Exception) -> object:
    return getattr(error, "strerror", None) or error
