"""Hashes of the package's own source, so that no result of other code is reused."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGES = ("data", "mp", "om", "trials", "mse")


def inputs_hash(packages: tuple[str, ...], *inputs: object) -> str:
    """Names a result by its inputs and by the source that computes it."""
    return hashlib.sha256(
        json.dumps([*map(_source_hash, packages), *inputs], default=repr).encode()
    ).hexdigest()


@cache
def fingerprint() -> str:
    return f"{version('bluefin-mse')} ({inputs_hash(PACKAGES)[:8]})"


@cache
def _source_hash(package: str) -> str:
    files = [
        file
        for file in (ROOT / package).rglob("*")
        if file.suffix in {".py", ".html", ".js", ".css", ".toml"}
    ]
    ordered = sorted(files, key=Path.as_posix)
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in ordered)).hexdigest()
