"""The output folder: one run at a time, and no file that is half written."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile

import platformdirs
from filelock import FileLock, Timeout

from data.errors import InputError

CACHE = "cache"  # work that can be done again, so it may be deleted
PARTIAL = ".partial"


class WriteError(OSError):
    """A result could not be stored."""


def user_cache() -> Path | None:
    """None unless it is the user's alone: it holds code, which anyone who can write there could change."""
    folder = Path(platformdirs.user_cache_dir("bluefin-mse"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None  # It would only have saved time.
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """The system lets go of the lock however the run ends."""
    prepare_folder(out)
    with ExitStack() as cleanup:
        try:
            cleanup.enter_context(FileLock(out / ".lock", timeout=0))
        except Timeout:
            raise InputError(
                f"{out}: another run is using it. Wait for that one, or choose another --out."
            ) from None
        for folder in [out, out / "oms", out / CACHE]:
            for left_over in folder.glob(f".*{PARTIAL}"):
                left_over.unlink()
        yield


@contextmanager
def replacing_all(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Temporary names that become `paths` once all are written whole."""
    partials = [path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}") for path in paths]
    try:
        yield partials
        for path in paths[1:]:  # Should this be cut short, no old file must pass as a companion of a new one.
            path.unlink(missing_ok=True)
        for partial, path in zip(partials, paths, strict=True):
            partial.replace(path)
    except WriteError:
        raise
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        raise WriteError(
            f"{paths[0]} could not be written ({getattr(error, 'strerror', None) or error}). The disk may be "
            "full, or a file open in another program. Earlier results are whole: mend that, and run again."
        ) from None
    finally:
        for partial in partials:
            partial.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    with replacing_all([path]) as [partial]:
        yield partial
