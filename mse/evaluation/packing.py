"""Pack a user's rule with the user's modules that it needs, so that it runs where those files are not."""

import hashlib
import inspect
import io
import linecache
import marshal
import pickle
import sys
import sysconfig
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from data.errors import InputError, suggest
from mp.decision import describe
from mp.interface import Rule
from mse.runtime.sources import PACKAGES

_FOLDERS: set[str] = set()  # of the rule files so far


@dataclass(frozen=True)
class Packed:
    """A rule as it was when the run began, so that editing its file mid-run changes nothing."""

    pickled: bytes  # made by this run, and never stored
    files: dict[str, str]  # the source by path, for the lines that errors quote
    folder: str

    @property
    def sources(self) -> dict[str, str]:
        return {Path(path).name: source for path, source in self.files.items()}

    def unpack(self) -> Rule:
        for path, source in self.files.items():
            linecache.cache[path] = (len(source), None, source.splitlines(keepends=True), path)
        if self.folder and self.folder not in sys.path:
            _FOLDERS.add(self.folder)
            sys.path.append(self.folder)  # for imports inside a function; last, so that it hides no package
        return pickle.loads(self.pickled)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Code goes as it is: cloudpickle may drop its file's name, which errors need.
        return (
            (marshal.loads, (marshal.dumps(value),))
            if isinstance(value, CodeType)
            else super().reducer_override(value)
        )


def pack_function(rule: Rule) -> Packed:
    function = getattr(rule, "func", rule)
    file = getattr(inspect.getmodule(function), "__file__", None)
    return _pack(rule, _modules_under(Path(file).resolve().parent if file else Path.cwd()), {}, "")


def pack_file(file: str, function: str) -> Packed:
    path = Path(file).resolve()
    try:
        source = decode_source(path.read_bytes())
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file}: cannot be read ({error}). Give the path of a Python file in UTF-8."
        ) from None
    # A name of its own, as the file may be called mp.py or data.py.
    module = ModuleType(f"bluefin_rule_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, before = str(path), set(sys.modules)
    sys.modules[module.__name__] = module
    # After the libraries, but before the folder of any earlier rule, which may have a module of the same
    # name.
    position = min([len(sys.path), *(sys.path.index(old) for old in _FOLDERS if old in sys.path)])
    sys.path.insert(position, str(path.parent))
    invalidate_caches()
    linecache.checkcache()
    try:
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"{path}: could not be run: {describe(error)}. Correct the file.") from None
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if function not in functions:
            remedy = suggest(function, functions) if functions else "Define it."
            raise InputError(f"{file}: has no function '{function}'. {remedy}")
        modules = _modules_under(path.parent)
        neighbours = [modules[name].__file__ for name in modules.keys() - before - {module.__name__}]
        files = {name: decode_source(Path(name).read_bytes()) for name in sorted(map(str, neighbours))}
        return _pack(functions[function], modules, {str(path): source} | files, str(path.parent))
    finally:
        del sys.path[position]
        for name in _modules_under(path.parent).keys() - before:  # so that the next use reads them afresh
            del sys.modules[name]


def _modules_under(folder: Path) -> dict[str, ModuleType]:
    installed = tuple(sysconfig.get_path(kind) for kind in ["stdlib", "purelib", "platlib"])
    return {
        name: module
        for name, module in list(sys.modules.items())
        if name == getattr(module, "__name__", None)
        and name.split(".")[0] not in PACKAGES
        and (file := getattr(module, "__dict__", {}).get("__file__") or "").endswith(".py")
        and not file.startswith(installed)
        and "site-packages" not in file
        and Path(file).resolve().is_relative_to(folder)
    }


def _pack(rule: Rule, modules: dict[str, ModuleType], files: dict[str, str], folder: str) -> Packed:
    added = [modules[name] for name in modules.keys() - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO()).dump(rule)
        return Packed(buffer.getvalue(), files, folder)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"The rule {getattr(rule, '__name__', rule)} cannot be copied for each trial ({error}). "
            "Make such an object inside the function."
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
