"""Files that a release stored open whole, and none is unpickled."""

import re
import shutil

import numpy as np
import pandas as pd
from conftest import ROOT, bluefin

import mse
from trials.study import Study


def test_no_stored_file_is_unpickled():
    sources = [
        path for package in ["data", "mp", "om", "trials", "mse"] for path in (ROOT / package).rglob("*.py")
    ]
    assert [
        path.name
        for path in sources
        if re.search(r"pickle\.load|allow_pickle=True|read_pickle", path.read_text())
    ] == ["packing.py"]


def test_format_version_1_opens_whole(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "format_1", tmp_path / "out")
    stored, expected = mse.load_results(out), pd.read_csv(out / "statistics.csv")
    assert stored.format_version == 1
    assert bluefin("report", out).exit_code == 0
    table = pd.read_csv(out / "statistics.csv").merge(expected[["trial", "mp", "statistic", "applies_to"]])
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert 'data-picker="fit" data-option="3-A-I' in (out / "report.html").read_text()
    again = mse.project(mse.load_models(out), Study(), mp="index-ratio", replicates=2)
    for name in ["ssb", "catch", "tac", "index", "ssb_over_ssb_msy", "u_over_u_msy", "ssb_no_catch"]:
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-6)
