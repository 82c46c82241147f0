"""The tutorial, run by a real kernel on the example."""

import nbformat
from conftest import ROOT
from nbclient import NotebookClient

# A last cell, which checks what the notebook's words claim.
CHECKS = """
assert all(model.converged for model in models.values())
assert tuned.reached.all()
assert (mse.summarise(results).overall_verdict.sel(trial="all", mp="tuned") == "met").all()
assert (advice.tac > 0).all()
"""


def test_the_tutorial_runs_without_a_warning_and_shows_something_in_each_step(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "Stored outputs would go out of date."
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if "Warning:" in str(output)]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert len(shown) == 9
    assert max(len(data["text/plain"]) for data in shown) < 1000
    assert sum("image/svg+xml" in data for data in shown) == 2
