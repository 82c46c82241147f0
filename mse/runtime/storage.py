"""Write and read NetCDF files, each marked with what made it."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from mse.runtime.folder import replacing

FORMAT_VERSION = 1


class DamagedFile(InputError):
    pass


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


def write(dataset: xr.Dataset, path: Path) -> None:
    """Numbers carry a checksum, so that damage is found on reading."""
    encoding = {
        name: {"fletcher32": True} | ({"zlib": True, "complevel": 1} if values.size > 10_000 else {})
        for name, values in dataset.items()
        if values.size > 1 and values.dtype.kind == "f"
    }
    dataset.drop_encoding().to_netcdf(path, engine="netcdf4", encoding=encoding)


def save(dataset: xr.Dataset, path: Path) -> None:
    with replacing(path) as partial:
        write(dataset, partial)


@contextmanager
def reading(path: Path, faults: tuple[type[Exception], ...] = (RuntimeError,)) -> Iterator[None]:
    """netCDF4 raises `RuntimeError` where the numbers do not match their checksum."""
    try:
        yield
    except faults as error:
        raise DamagedFile(f"{path}: is damaged, or not from bluefin-mse ({error}). Make it again.") from None


def load(path: Path, *, lazily: bool = False) -> xr.Dataset:
    """A file that is opened lazily is read in the pieces asked for, and must be closed."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path, or make it with 'bluefin run'.")
    with reading(path, (OSError, AttributeError, KeyError, RuntimeError, ValueError)):
        if lazily:
            dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)
        else:
            # With its encoding, xarray would later cut labels to the length of those in this file.
            dataset = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False).drop_encoding()
        stored = int(dataset.attrs["format_version"])
    if stored > FORMAT_VERSION:
        dataset.close()
        raise InputError(
            f"{path}: has format version {stored}, and this bluefin-mse reads up to {FORMAT_VERSION}. "
            "Upgrade it, or choose another --out."
        )
    return dataset


def load_if_present(path: Path, *, lazily: bool = False) -> xr.Dataset | None:
    try:
        return load(path, lazily=lazily) if path.exists() else None
    except DamagedFile:
        report_damage(path)
        return None


def report_damage(path: Path) -> None:
    print(f"{path} is damaged, and will be made again.", file=sys.stderr)
