import ast

import pytest
from conftest import ROOT

LAYERS = ["data", "mp", "om", "trials", "mse"]


def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    assert not any(isinstance(node, ast.ImportFrom) and node.level for node in nodes), (
        f"relative import in {path}"
    )
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {
        name.split(".")[0]
        for name in names + [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    }


@pytest.mark.parametrize("package", LAYERS)
def test_a_package_imports_only_from_those_above_it(package):
    forbidden = set(LAYERS[LAYERS.index(package) + 1 :]) | ({"jax"} if package in {"data", "mp"} else set())
    found = {path.name: imports(path) & forbidden for path in (ROOT / package).rglob("*.py")}
    assert len(found) > 1
    assert not {name: modules for name, modules in found.items() if modules}


def test_jaxopt_is_confined_to_one_module():
    files = [path for package in LAYERS for path in (ROOT / package).rglob("*.py")]
    assert [path.name for path in files if "jaxopt" in imports(path)] == ["optimiser.py"]
