"""Write and read the stored files. Each NetCDF file is marked with what made it."""

import json
import mmap
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import netCDF4
import xarray as xr
from xarray.backends import NetCDF4DataStore

from data.errors import SIMULATED_WARNING, InputError
from mse.runtime.folder import replacing

FORMAT_VERSION = 1
FEWEST_VALUES_COMPRESSED = 10_000


class DamagedFile(InputError):
    """A stored file cannot be read back."""


def provenance(settings: dict[str, Any], data_hash: str, simulated: int) -> dict[str, Any]:
    """The attributes that every NetCDF file carries. `simulated` is 1 if the data are not real, else 0."""
    return {
        "format_version": FORMAT_VERSION,
        "package_version": version("bluefin-mse"),
        "settings": json.dumps(settings),
        "data_hash": data_hash,
        "simulated": simulated,
        "warning": SIMULATED_WARNING if simulated else "",
    }


def write(dataset: xr.Dataset, path: Path) -> None:
    """Numbers carry a checksum, so that damage is found on reading."""
    encoding: dict[Any, dict[str, Any]] = {}
    for name in dataset.data_vars:
        values = dataset.variables[name]
        if values.size > 1 and values.dtype.kind == "f":
            encoding[name] = {"fletcher32": True}
            if values.size > FEWEST_VALUES_COMPRESSED:
                encoding[name] |= {"zlib": True, "complevel": 1}
    with opened_to_write(path, "w") as file:
        writer = _LateWriter()
        dataset.drop_encoding().dump_to_store(NetCDF4DataStore(file), encoding=encoding, writer=writer)
        for numbers, variable in writer.pending:
            variable[...] = numbers


class _LateWriter:
    """Holds values back until all variables are defined, as netCDF4 is slow to turn from one to the other."""

    def __init__(self) -> None:
        self.pending: list[tuple[Any, Any]] = []

    def add(self, source: Any, target: Any) -> None:
        self.pending.append((source, target))


def opened_to_write(path: Path, mode: Literal["w", "a"]) -> netCDF4.Dataset:
    """The name of the file must be in ASCII, as those from `replacing` are. That of its folder need not be.

    On Windows, netCDF4 cannot open a path with other letters, so it is not shown such a folder's name.
    """
    if str(path).isascii():
        return netCDF4.Dataset(path, mode)
    with chdir(path.parent):
        return netCDF4.Dataset(path.name, mode)


def _opened_to_read(path: Path) -> netCDF4.Dataset:
    if str(path).isascii():
        return netCDF4.Dataset(path)
    # Python opens what netCDF4 could not on Windows. A mapped file is read only where it is used.
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped", memory=content)


def write_csv(text: str, path: Path) -> None:
    """Excel reads letters outside ASCII only after a byte-order mark, which other programs may trip over."""
    path.write_text(text, encoding="ascii" if text.isascii() else "utf-8-sig")


def save(dataset: xr.Dataset, path: Path) -> None:
    """Write a file whole, or leave what was there."""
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
    """Read a file of ours.

    Args:
        path: The file.
        lazily: Read only the values that are asked for, when they are. The data set must then be closed.

    Raises:
        InputError: It is absent, or of a newer format.
        DamagedFile: It cannot be read.
    """
    with _checked(path) as (store, closing):
        dataset = xr.open_dataset(store, engine="store", decode_timedelta=False, cache=False)
        if lazily:
            closing.pop_all()
            return dataset
        # With its encoding, xarray would later cut labels to the length of those in this file.
        dataset = dataset.load().drop_encoding()
        dataset.set_close(None)
        return dataset


def header(path: Path) -> tuple[dict[str, Any], frozenset[str]]:
    """A file's attributes and the names of its variables, far sooner than by `load`. It raises the same."""
    with _checked(path) as (store, _):
        return dict(store.get_attrs()), frozenset(store.ds.variables)


@contextmanager
def _checked(path: Path) -> Iterator[tuple[NetCDF4DataStore, ExitStack]]:
    """The open file if we can read its format, and the stack that will close it."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path, or make it with 'bluefin run'.")
    with reading(path, (OSError, AttributeError, KeyError, RuntimeError, ValueError)), ExitStack() as closing:
        store = closing.enter_context(NetCDF4DataStore(_opened_to_read(path)))
        stored = int(store.get_attrs()["format_version"])
        if stored <= FORMAT_VERSION:
            yield store, closing
            return
    raise InputError(
        f"{path}: has format version {stored}, and this bluefin-mse reads up to {FORMAT_VERSION}. "
        "Upgrade it, or choose another --out."
    )


def load_if_present(path: Path, *, lazily: bool = False) -> xr.Dataset | None:
    """As `load`, but None if the file is absent. So is a damaged one, which is named."""
    try:
        return load(path, lazily=lazily) if path.exists() else None
    except DamagedFile:
        report_damage(path)
        return None


def report_damage(path: Path) -> None:
    print(f"{path} is damaged, and will be made again.", file=sys.stderr)
