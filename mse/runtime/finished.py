"""Finished work, kept under a key so that a stopped command can carry on. It is never a pickle."""

import json
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from mse.runtime.folder import CACHE, prepare_folder, replacing
from mse.runtime.storage import report_damage

Result = TypeVar("Result")
LAYOUT = "layout"  # the entry of a file that says how its arrays nest


class FinishedWork:
    """Results by key: in the cache of the output folder `out`, or in memory if there is none.

    A result is an array, a number, a text or an xarray data set, or any nesting of them in lists, tuples and
    dicts with text keys. The whole may also be a `NamedTuple`. A key is a hash of all that the result depends
    on, as from `sources.inputs_hash`. `prefix` starts the names of the files.
    """

    def __init__(self, out: Path | None = None, prefix: str = "task") -> None:
        self._folder = None if out is None else out / CACHE
        self._prefix = prefix
        self._held: dict[str, Any] = {}

    def get(self, key: str, record: Callable[..., Any] | None = None) -> Any:
        """The result, or None if it is absent or damaged. `record` is its class, if it is a `NamedTuple`."""
        if self._folder is None:
            return self._held.get(key)
        path = self._folder / self._name(key)
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                result = _rebuilt(json.loads(arrays[LAYOUT].item()), arrays)
            return result if record is None else record(**result)
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            report_damage(path)
            return None

    def put(self, key: str, result: Any) -> None:
        if result is None:
            return
        if self._folder is None:
            self._held[key] = result
            return
        arrays: dict[str, Any] = {}
        layout = _flattened(result._asdict() if hasattr(result, "_asdict") else result, arrays)
        arrays[LAYOUT] = json.dumps(layout)
        prepare_folder(self._folder)
        with replacing(self._folder / self._name(key)) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)

    def get_or_compute(self, key: str, compute: Callable[[], Result]) -> Result:
        result = self.get(key)
        if result is None:
            result = compute()
            self.put(key, result)
        return result

    def forget(self, keys: set[str]) -> None:
        for key in keys:
            self._held.pop(key, None)
            if self._folder is not None:
                (self._folder / self._name(key)).unlink(missing_ok=True)

    def keep_only(self, keys: set[str]) -> None:
        self._held = {key: result for key, result in self._held.items() if key in keys}
        wanted = {self._name(key) for key in keys}
        for path in self._files():
            if path.name not in wanted:
                path.unlink()

    def keep_newest(self, most_bytes: int) -> None:
        """Delete the oldest files, until the others take no more than `most_bytes`."""
        total = 0
        for path in sorted(self._files(), key=lambda path: path.stat().st_mtime, reverse=True):
            total += path.stat().st_size
            if total > most_bytes:
                path.unlink()

    def _name(self, key: str) -> str:
        return f"{self._prefix}-{key}.npz"

    def _files(self) -> list[Path]:
        return [] if self._folder is None else list(self._folder.glob(self._name("*")))


def _flattened(value: Any, arrays: dict[str, Any]) -> list[Any]:
    """The value as a kind and a content that JSON can hold. Its arrays are added to `arrays`."""
    if isinstance(value, xr.Dataset):
        return ["dataset", _flattened(value.to_dict(data="array"), arrays)]
    if isinstance(value, Mapping):
        if not all(isinstance(name, str) for name in value):
            raise TypeError("only a dict with text keys can be kept")
        return ["dict", {name: _flattened(part, arrays) for name, part in value.items()}]
    if type(value) in {list, tuple}:
        return [type(value).__name__, [_flattened(part, arrays) for part in value]]
    if value is None or type(value) in {bool, int, float, str}:
        return ["plain", value]
    if not hasattr(value, "__array__"):
        raise TypeError(f"a {type(value).__name__} cannot be kept")
    array = np.asarray(value)
    if array.dtype == object:  # as pandas holds labels; NumPy would pickle them
        if not all(isinstance(label, str) for label in array.flat):
            raise TypeError("an array of objects cannot be kept")
        array = array.astype(str)
    name = str(len(arrays))
    arrays[name] = array
    return ["scalar" if isinstance(value, np.generic) else "array", name]


def _rebuilt(layout: list[Any], arrays: Mapping[str, np.ndarray]) -> Any:
    match layout:
        case ["dataset", content]:
            return xr.Dataset.from_dict(_rebuilt(content, arrays))
        case ["dict", content]:
            return {name: _rebuilt(part, arrays) for name, part in content.items()}
        case ["list", content]:
            return [_rebuilt(part, arrays) for part in content]
        case ["tuple", content]:
            return tuple(_rebuilt(part, arrays) for part in content)
        case ["plain", content]:
            return content
        case ["scalar", name]:
            return arrays[name][()]
        case ["array", name]:
            return arrays[name]
    raise ValueError("its layout is unknown")
