"""Hashes of inputs and of the package's own source, so that no result of other code is reused."""

import hashlib
import json
import sys
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("data", "mp", "om", "trials", "mse")
SOURCE_SUFFIXES = {".py", ".html", ".js", ".css", ".toml"}


def inputs_hash(packages: tuple[str, ...], *inputs: object) -> str:
    """Name a result by what it depends on.

    Args:
        packages: Those of ours whose source computes it.
        inputs: Values that JSON can hold. Any other counts by its `repr`, which for an array is cut short.
    """
    described = json.dumps([*map(_source_hash, packages), *inputs], default=repr)
    return hashlib.sha256(described.encode()).hexdigest()


def content_hash(path: Path) -> str:
    """The hash of a file, or nothing if it is absent or cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def check_packages_are_not_hidden() -> None:
    """Python looks in a script's own folder first, where a user may well have a `data.py` or an `mp.py`.

    Raises:
        ImportError: Such a file would be imported in place of one of our packages.
    """
    for package in PACKAGES:
        if package in sys.modules:
            found = getattr(sys.modules[package], "__file__", None)
        else:
            found = getattr(find_spec(package), "origin", None)
        if found is not None and Path(found).resolve().parent != (ROOT / package).resolve():
            hiding = Path(found).parent if Path(found).stem == "__init__" else Path(found)
            raise ImportError(
                f"{hiding} hides the package '{package}' of bluefin-mse, since it has the same name. "
                f"Rename it, as to my_{hiding.name}, and start Python again."
            )


@cache
def fingerprint() -> str:
    """The version, and a hash that tells apart two copies of it with different source."""
    return f"{version('bluefin-mse')} ({inputs_hash(PACKAGES)[:8]})"


@cache
def _source_hash(package: str) -> str:
    """It is the same on every system, whatever its separators and line endings."""
    files = [file for file in (ROOT / package).rglob("*") if file.suffix in SOURCE_SUFFIXES]
    contents = [file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(files, key=Path.as_posix)]
    return hashlib.sha256(b"".join(contents)).hexdigest()
