"""Pack a user's rule with the user's modules that it needs, so that it runs where those files are not."""

import functools
import hashlib
import inspect
import io
import json
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from data.errors import InputError, suggest
from mp.faults import describe
from mp.interface import Rule
from mse.evaluation.user_code.neighbours import (
    Neighbours,
    importable_names,
    is_library,
    with_imported_sources,
)
from mse.runtime.sources import PACKAGES

CACHED_FUNCTION = type(functools.cache(len))  # what functools.cache and lru_cache give


@dataclass(frozen=True)
class Packed:
    """A rule as it was when the run began, so that editing its file mid-run changes nothing.

    One that was given as a function has only `pickled`.
    """

    pickled: bytes  # made by this run, and never stored
    files: dict[str, str] = field(default_factory=dict)  # the source by path, of the rule and its neighbours
    folder: str = ""
    entry: str = ""  # the file and the function, as in "rules.py:my_rule"
    neighbour_names: frozenset[str] = frozenset()

    @property
    def sources(self) -> dict[str, str]:
        """The source by path within the rule's folder."""
        return {Path(path).relative_to(self.folder).as_posix(): source for path, source in self.files.items()}

    @property
    def source_hash(self) -> str:
        return hashlib.sha256(json.dumps(sorted(self.sources.values())).encode()).hexdigest()[:16]

    def unpack(self) -> tuple[Rule, Neighbours]:
        """A fresh copy of the rule, and its neighbours, which must be importable whenever it is called."""
        for path, source in self.files.items():  # for the lines that errors quote
            linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        neighbours = Neighbours(self.folder, self.neighbour_names, self.files)
        with neighbours.importable():
            return pickle.loads(self.pickled), neighbours


def pack_function(rule: Rule) -> Packed:
    """Pack a function or callable object, with what it uses of the modules in its folder.

    Raises:
        InputError: If it holds something that cannot be copied.
    """
    function = getattr(rule, "func", rule)
    file = getattr(inspect.getmodule(function), "__file__", None)
    folder = Path(file).resolve().parent if file else Path.cwd()
    return Packed(pickled=_pickled(rule, _modules_under(folder)))


def pack_file(file: str, function: str) -> Packed:
    """Run a Python file, and pack one of its functions.

    Raises:
        InputError: If the file cannot be read or run, lacks the function, or holds what cannot be copied.
    """
    path = Path(file).resolve()
    folder = path.parent
    try:
        source = decode_source(path.read_bytes())
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file}: cannot be read ({error}). Give the path of a Python file in UTF-8."
        ) from None
    invalidate_caches()
    linecache.checkcache()
    names = importable_names(folder)
    files = with_imported_sources({str(path): source}, folder, names)

    # A name of its own, as the file may be called mp.py or data.py.
    module = ModuleType(f"bluefin_rule_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    loaded_before = set(sys.modules)
    sys.modules[module.__name__] = module
    try:
        with Neighbours(str(folder), names, files).importable():
            try:
                exec(compile(source, path, "exec"), module.__dict__)
            except (Exception, SystemExit) as error:
                raise InputError(f"{path}: could not be run: {describe(error)}. Correct the file.") from None
            functions = {name: value for name, value in vars(module).items() if callable(value)}
            if function not in functions:
                remedy = suggest(function, functions) if functions else "Define it."
                raise InputError(f"{file}: has no function '{function}'. {remedy}")
            modules = _modules_under(folder)
            pickled = _pickled(functions[function], modules)
    finally:
        for name in _modules_under(folder).keys() - loaded_before:  # so that the next use reads them afresh
            del sys.modules[name]

    # The file may also have imported from a folder below, after adding it to sys.path.
    for name in sorted(modules.keys() - loaded_before):
        imported = Path(str(modules[name].__file__)).resolve()
        files.setdefault(str(imported), decode_source(imported.read_bytes()))
    entry = f"{path.name}:{function}"
    return Packed(pickled=pickled, files=files, folder=str(folder), entry=entry, neighbour_names=names)


def _modules_under(folder: Path) -> dict[str, ModuleType]:
    """The user's own modules that are loaded from this folder, or from one below it."""
    found = {}
    for name, module in list(sys.modules.items()):
        attributes = getattr(module, "__dict__", {})
        file = attributes.get("__file__") or ""
        is_alias = name != attributes.get("__name__")
        if is_alias or name.split(".")[0] in PACKAGES or not file.endswith(".py") or is_library(file):
            continue
        if Path(file).resolve().is_relative_to(folder):
            found[name] = module
    return found


def _pickled(rule: Rule, modules: dict[str, ModuleType]) -> bytes:
    """The rule, with whatever it uses of these modules copied in rather than named."""
    added = [modules[name] for name in modules.keys() - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(rule)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"The rule {getattr(rule, '__name__', rule)} cannot be copied for each trial ({error}). "
            "Make such an object inside the function."
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # Code goes as it is: cloudpickle may drop its file's name, which errors need.
            return marshal.loads, (marshal.dumps(value),)
        if (
            isinstance(value, ModuleType)
            and vars(value).get("__file__") is None
            and hasattr(value, "__path__")
        ):
            # A package without an __init__.py is no more than the modules that were imported from it.
            inner = {name: one for name, one in vars(value).items() if isinstance(one, ModuleType)}
            if any(one.__name__ in cloudpickle.list_registry_pickle_by_value() for one in inner.values()):
                return _package, (value.__name__,), inner
        if isinstance(value, CACHED_FUNCTION):
            copied = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
            if value.__module__ in copied:  # It would be pickled by name, and its module cannot be imported.
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**options)(function)


def _package(name: str) -> ModuleType:
    return ModuleType(name)
