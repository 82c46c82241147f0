"""Give a rule its own copies of the modules beside its file.

Python keeps one module under each name, so two rules that each have a helper.py would share one. Here a
rule's neighbours are in `sys.modules` only while that rule runs.
"""

import ast
import pkgutil
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from mse.runtime.sources import PACKAGES

LIBRARY_FOLDERS = tuple(sysconfig.get_path(kind) for kind in ["stdlib", "purelib", "platlib"])
_ONE_RULE_AT_A_TIME = threading.RLock()  # A cluster's worker may have several threads.


def is_library(file: str) -> bool:
    """Whether a file is of Python itself or of an installed package."""
    return file.startswith(LIBRARY_FOLDERS) or "site-packages" in file


def importable_names(folder: Path) -> frozenset[str]:
    """The modules and packages in a folder, but for any that would hide a library or this package."""
    names = {module.name for module in pkgutil.iter_modules([str(folder)])}
    names |= {file.parent.name for file in folder.glob("*/*.py")}  # packages without an __init__.py
    libraries = [entry for entry in sys.path if is_library(entry)]
    return frozenset(
        name
        for name in names - sys.stdlib_module_names - {*PACKAGES, "__main__"}
        if name.isidentifier() and PathFinder.find_spec(name, libraries) is None
    )


def with_imported_sources(sources: dict[str, str], folder: Path, names: frozenset[str]) -> dict[str, str]:
    """Add the source, by path, of each neighbour that these import, even from inside a function."""
    found = dict(sources)
    waiting = list(sources)
    while waiting:
        importer = waiting.pop()
        for module in _imports(found[importer], Path(importer), folder):
            if module[0] not in names:
                continue
            for file in _possible_files(folder.joinpath(*module)):
                if file.is_file() and str(file) not in found:
                    try:
                        found[str(file)] = decode_source(file.read_bytes())
                    except (OSError, SyntaxError, UnicodeDecodeError):
                        continue  # Python reports it, should the import ever be reached.
                    waiting.append(str(file))
    return found


def _imports(source: str, file: Path, folder: Path) -> Iterator[Sequence[str]]:
    """The parts of each dotted name that may be imported, with the packages that hold it."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # Python reports it, should the file ever be run.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            dotted = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = list(file.relative_to(folder).parts[: -node.level]) if node.level else []
            module = node.module.split(".") if node.module else []
            dotted = [[*package, *module, alias.name] for alias in node.names]
        else:
            continue
        for parts in dotted:
            yield from (parts[:depth] for depth in range(1, len(parts) + 1))


def _possible_files(module: Path) -> list[Path]:
    return [module / "__init__.py", module.with_name(f"{module.name}.py")]


class _StoredSource(SourceLoader):
    """Loads a module from the text that it had when the run began."""

    def __init__(self, path: str, source: str) -> None:
        self._path = path
        self._source = source

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return Path(path).read_bytes()

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self._path, "exec", dont_inherit=True)


class Neighbours(MetaPathFinder):
    """The modules that one copy of a rule has imported from its folder."""

    def __init__(self, folder: str, names: frozenset[str], sources: dict[str, str]) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._folder = folder
        self._names = names
        self._sources = sources
        self._asked_for: set[str] = set()

    @contextmanager
    def importable(self) -> Iterator[None]:
        """Within this, the folder's names mean this copy's modules, and no one else's."""
        if not self._names:
            yield
            return
        with _ONE_RULE_AT_A_TIME:
            hidden = {name: sys.modules.pop(name) for name in self._taken_names()}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = {name: sys.modules.pop(name) for name in self._asked_for & sys.modules.keys()}
                sys.modules.update(hidden)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Python asks this first at each import."""
        parts = fullname.split(".")
        if parts[0] not in self._names:
            return None
        self._asked_for.add(fullname)
        place = Path(self._folder, *parts)
        for file in map(str, _possible_files(place)):
            if file in self._sources:
                return spec_from_file_location(
                    fullname, file, loader=_StoredSource(file, self._sources[file])
                )
        if any(Path(file).is_relative_to(place) for file in self._sources):
            package = ModuleSpec(fullname, None, is_package=True)
            package.submodule_search_locations = [str(place)]
            return package
        # One that no import statement names, such as that of importlib.import_module, is read from the disk.
        return PathFinder.find_spec(fullname, path or [self._folder])

    def _taken_names(self) -> list[str]:
        if not any(name in sys.modules for name in self._names):  # as is usual, and far quicker to learn
            return []
        return [name for name in list(sys.modules) if name.partition(".")[0] in self._names]
