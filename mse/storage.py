"""Write and read stored files, each marked with what made it."""

import hashlib
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError

FORMAT_VERSION = 1
CACHE = "cache"  # the folder, within the output folder, of work that can be done again
ROOT = Path(__file__).parent.parent


def provenance(settings: dict[str, Any], data_hash: str, simulated: int) -> dict[str, Any]:
    """The attributes that every NetCDF file carries."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": version("bluefin-mse"),
        "settings": json.dumps(settings),
        "data_hash": data_hash,
        "simulated": simulated,
        "warning": schema.SIMULATED_WARNING if simulated else "",
    }


def inputs_hash(packages: tuple[str, ...], *inputs: object) -> str:
    """Names a result by its inputs and the source that computes it, so that no stale one is reused."""
    return hashlib.sha256(
        json.dumps([*map(_source_hash, packages), *inputs], default=repr).encode()
    ).hexdigest()


@cache
def _source_hash(package: str) -> str:
    return hashlib.sha256(
        b"".join(file.read_bytes() for file in sorted((ROOT / package).glob("*.py")))
    ).hexdigest()


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written to ({error.strerror}). Choose another folder."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes `path` once written whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save(dataset: xr.Dataset, path: Path) -> None:
    large = [name for name, values in dataset.items() if values.size > 1000 and values.dtype.kind == "f"]
    with replacing(path) as partial:
        encoding = {name: {"zlib": True, "complevel": 1} for name in large}
        dataset.drop_encoding().to_netcdf(partial, engine="netcdf4", encoding=encoding)


def load(path: Path) -> xr.Dataset:
    # With its encoding, xarray would later cut labels to the length of those in this file.
    dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False).drop_encoding()
    if dataset.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {dataset.attrs['format_version']}, and this bluefin-mse reads up to "
            f"{FORMAT_VERSION}. Upgrade it, or choose another --out."
        )
    return dataset


def load_if_present(path: Path) -> xr.Dataset | None:
    if not path.exists():
        return None
    try:
        return load(path)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError):
        print(f"{path} is damaged, and will be made again.", file=sys.stderr)
        return None
