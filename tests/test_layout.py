"""The shape of the code: which way imports run, and the habits that keep it readable."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from itertools import pairwise

import pytest
from conftest import ROOT

import mp
import mse

PACKAGES = ["data", "mp", "om", "trials", "mse"]
# Within a folder, each part may import only from those before it.
ORDER = {
    "": PACKAGES,
    "om": ["settings", "population", "observations", "estimation", "future", "single_stock", "imported"],
    "mse": [
        "runtime",
        "loop",
        "evaluation",
        "decisions",
        "analyses",
        "report",
        "example",
        "interface",
        "cli",
    ],
    "mse.report": ["parts", "fitting", "performance"],
    "mse.cli": ["terminal", "jobs", "command"],
}
MOST_MODULES = 16
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """Each name that it imports, in full."""
    names = set()
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"relative import in {module}"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names


def part_of(name, folder):
    prefix = f"{folder}." if folder else ""
    return name.removeprefix(prefix).split(".")[0] if name.startswith(prefix) else None


@pytest.mark.parametrize("folder", ORDER)
def test_each_part_imports_only_from_those_before_it(folder):
    order = ORDER[folder]
    modules = [module for module in SOURCES if part_of(module, folder) not in {None, "__init__", "__main__"}]
    assert {part_of(module, folder) for module in modules} == set(order)
    backward = {
        (module, name)
        for module in modules
        for name in imports(module)
        if part_of(name, folder) in order[order.index(part_of(module, folder)) + 1 :]
    }
    assert not backward


def test_no_imports_run_in_a_circle():
    waiting = {module: imports(module) & SOURCES.keys() for module in SOURCES}
    while free := {module for module, needed in waiting.items() if not needed & waiting.keys()}:
        waiting = {module: needed for module, needed in waiting.items() if module not in free}
    assert not waiting


@pytest.mark.parametrize(
    ("start", "forbidden"),
    [
        ("data.", "jax"),
        ("mp.", "jax"),
        # The runtime knows nothing of fish, and the loop nothing of where its model came from.
        ("mse.runtime.", r"(om|mp|trials|data\.schema)"),
        ("mse.loop.", r"om\.(single_stock|imported|future\.stored_model|future\.draws)"),
    ],
)
def test_what_a_part_must_not_know(start, forbidden):
    modules = [module for module in SOURCES if module.startswith(start)]
    assert len(modules) > 4
    found = {(one, name) for one in modules for name in imports(one) if re.match(rf"{forbidden}\b", name)}
    assert not found


def test_jaxopt_is_confined_to_one_module():
    assert [module for module in SOURCES if "jaxopt" in imports(module)] == ["om.estimation.optimiser"]


def test_a_command_starts_without_the_libraries_that_only_some_work_needs():
    code = "import sys, mse.cli.jobs.decisions; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "jax" in loaded
    assert not {"distributed", "jaxopt", "numpyro", "rdata", "scipy.optimize", "vl_convert"} & set(loaded)


def test_no_folder_is_crowded_or_hides_a_public_function():
    sizes = Counter(module.rpartition(".")[0] for module in SOURCES if not module.endswith("__"))
    assert not {folder: size for folder, size in sizes.items() if size > MOST_MODULES}
    for package in [mse, mp]:
        parts = {part_of(module, package.__name__) for module in SOURCES}
        assert not parts & set(package.__all__)


def classes():
    return [node for tree in SOURCES.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def test_each_class_has_a_name_of_its_own():
    names = sorted(node.name for node in classes())
    assert not [name for name, following in pairwise(names) if name == following]


def test_the_arrays_of_a_record_declare_their_shapes():
    vague = [
        f"{node.name}.{ast.unparse(field.target)}"
        for node in classes()
        for field in node.body
        if isinstance(field, ast.AnnAssign)
        and re.fullmatch(r"(Any|Array|AnyArray|np\.ndarray)( \| None)?", ast.unparse(field.annotation))
    ]
    assert not vague


PUBLIC = [getattr(package, name) for package in [mse, mp] for name in package.__all__]


@pytest.mark.parametrize("function", list(filter(inspect.isfunction, PUBLIC)), ids=lambda one: one.__name__)
def test_a_public_function_documents_each_argument_and_what_it_returns(function):
    text = inspect.getdoc(function)
    arguments = inspect.signature(function).parameters
    assert not [name for name in arguments if not re.search(rf"(?m)^\s+{name}: ", text)]
    assert "Returns:" in text
