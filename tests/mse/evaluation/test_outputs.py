"""Each kind of stored file is judged by its own mark of failure, so that the last good one is kept."""

import json

import pytest
import xarray as xr

from mse.evaluation.folder.outputs import output_folder
from mse.runtime import storage
from mse.runtime.earlier import RECORD, Soundness, earlier_sets


@pytest.mark.parametrize(
    ("name", "variables", "attributes", "expected"),
    [
        ("results.nc", {"failure": ("mp", ["", ""])}, {}, Soundness.GOOD),
        ("results.nc", {"failure": ("mp", ["", "it failed"])}, {}, Soundness.PARTLY_FAILED),
        ("results.nc", {"failure": ("mp", ["it failed"])}, {}, Soundness.FAILED),
        ("tuning.nc", {"reached": ("region", [True, False])}, {}, Soundness.PARTLY_FAILED),
        ("diagnostics.nc", {}, {"failed_refits": 2}, Soundness.PARTLY_FAILED),
        ("oms/a.nc", {}, {"converged": 1}, Soundness.GOOD),
        ("assessment.nc", {}, {"converged": 0}, Soundness.FAILED),
    ],
)
def test_a_replaced_file_is_judged(tmp_path, name, variables, attributes, expected):
    (tmp_path / "oms").mkdir()
    storage.save(xr.Dataset(variables, attrs=storage.provenance({}, "old", 0) | attributes), tmp_path / name)
    with output_folder(tmp_path, print):
        storage.save(xr.Dataset(attrs=storage.provenance({}, "new", 0)), tmp_path / name)
    [kept] = earlier_sets(tmp_path)
    assert list(json.loads((kept / RECORD).read_text())["soundness"].values()) == [expected]
