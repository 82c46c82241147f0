"""The report of a real run, as a browser shows it, and the files beside it."""

import re
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import bluefin

import mse
from mse.evaluation.statistics import STATISTICS

HOSTILE = "</script><script>window.hacked=1</script>"
STUDY = f"""
procedures = {{ '=1+1'.rule = 'index-ratio', '{HOSTILE}'.rule = 'target-slope' }}
[run]
mp = ['constant', '=1+1', '{HOSTILE}']
replicates = 12
trials = ['1-A-I', '1-B-I', '2-A-I', '1-A-I+overcatch']
"""


@pytest.fixture(scope="module")
def made(small_folder, models, stored_fits, tmp_path_factory):
    out = shutil.copytree(stored_fits, tmp_path_factory.mktemp("report") / "out")
    (out / "study.toml").write_text(STUDY)
    assert (
        bluefin(
            "run", "--data", small_folder, "--study", out / "study.toml", "--out", out, "--workers", 1
        ).exit_code
        == 0
    )
    return out


@pytest.fixture(scope="module")
def table(made):
    rows = pd.read_csv(made / "statistics.csv")
    return (
        rows.assign(mp=rows.mp.str.removeprefix("'"))
        .set_index(["trial", "statistic", "applies_to"])
        .sort_index(kind="stable")
    )


@pytest.fixture
def page(made):
    if not (
        program := shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    ):
        pytest.skip("no Chromium browser is installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        page, complaints = browser.new_context(offline=True).new_page(), []
        page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or complaints.append(request.url),
        )
        page.goto((made / "report.html").as_uri())
        yield page
        assert complaints == []
        assert page.evaluate("window.hacked") is None


def drawn(page, title):
    page.wait_for_selector("body[data-state=drawn]")
    return [
        chart.inner_html()
        for chart in page.locator(f"figure:visible:has(h3:has-text('{title}')) svg:visible").all()
    ]


def test_the_reader_picks_trials_and_procedures_offline(page, table):
    def assert_numbers(trial, rules):
        rows = page.locator("table.percentiles:visible tbody tr").all_inner_texts()
        found = {}
        for heading, east, west in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
            for subject, *cells in [east.split(), west.split()]:
                found[heading.split()[-1], subject] = [float(cell.replace(",", "")) for cell in cells]
        assert len(found) == 40
        for (statistic, subject), shown in found.items():
            stored = table.loc[trial, statistic, subject].iloc[rules][["p5", "p15", "p50", "p95", "mean"]]
            wanted = (
                (stored[["p5", "p50", "p95"]] if statistic.islower() else stored)
                .dropna(axis=1)
                .to_numpy()
                .ravel()
            )
            half_a_digit = {"t": 0.5, "%": 0.05}.get(STATISTICS[statistic].units, 0.005)
            np.testing.assert_allclose(shown, wanted, atol=half_a_digit)

    assert page.locator("h2").first.inner_text() == "How far to trust it"
    assert page.locator("#trust code").first.inner_text() == "bluefin diagnose --trials 1-A-I"
    assert "Only trials outside the pool have: catch above the TAC" in page.locator("#trust").inner_text()

    pooled = drawn(page, "Spawning biomass by stock")
    trade_off = drawn(page, "Catch against safety")
    assert len(pooled) == 6
    assert "=1+1" in pooled[1]
    assert all(tint in trade_off[0] for tint in ["#0072B2", "#D55E00", "#009E73"])
    assert_numbers("all", [0, 1, 2])
    assert HOSTILE in page.locator("table.comparison:visible").inner_text()

    page.select_option("#trial", "2-A-I")
    lines = [
        [re.findall(r' d="(M[^"]{100,})"', chart) for chart in charts]
        for charts in [pooled, drawn(page, "Spawning biomass by stock: 2-A-I")]
    ]
    assert all(before and after and before != after for before, after in zip(*lines, strict=True))
    assert_numbers("2-A-I", [0, 1, 2])

    page.locator("#controls input").nth(1).uncheck()
    assert len(drawn(page, "Spawning biomass by stock")) == 4
    assert [
        "#D55E00" in chart or "#009E73" not in chart for chart in drawn(page, "Catch against safety")
    ] == [False] * 4
    assert_numbers("2-A-I", [0, 2])


def test_every_figure_draws_on_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    for summary in page.locator("summary:visible").all():
        summary.click()
    page.wait_for_function(
        "[...document.querySelectorAll('[data-panel]')].every(one => one.closest('[hidden]') || "
        "one.querySelector('svg'))"
    )
    titles = " ".join(page.locator("h3:visible").all_inner_texts())
    for title in [
        "Kobe plot",
        "Which uncertainty matters",
        "Robustness trials on 1-A-I",
        "Index residuals",
        "Tag transitions",
        "Mixing",
    ]:
        assert title in titles
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_names_stay_text_in_the_csv_and_the_workbook(made, table):
    assert ",'=1+1," in (made / "statistics.csv").read_text()
    assert HOSTILE not in (made / "report.html").read_text()
    book = openpyxl.load_workbook(made / "statistics.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    stored = pd.concat(pd.read_excel(made / "statistics.xlsx", ["Pooled", "By trial"]).values())
    stored = stored.set_index(["trial", "statistic", "applies_to"]).sort_index(kind="stable")
    assert stored.mp.tolist() == table.mp.tolist()
    np.testing.assert_allclose(stored[["p5", "p50", "mean"]], table[["p5", "p50", "mean"]])
    assert book["Comparison"]["C3"].value == pytest.approx(table.loc["all", "AvC10", "East"].p50.iloc[0])


def test_the_report_is_rebuilt_from_stored_results_alone(made, tmp_path):
    shutil.copy(made / "results.nc", tmp_path)
    shutil.copytree(made / "oms", tmp_path / "oms")
    assert bluefin("report", tmp_path).exit_code == 0
    for name in ["report.html", "statistics.csv"]:
        assert (tmp_path / name).read_bytes() == (made / name).read_bytes()
    shutil.copy(tmp_path / "oms" / "1-A-I.nc", tmp_path / "oms" / "2-A-I.nc")
    assert bluefin("report", tmp_path).exit_code == 0
    assert "No plots for 2-A-I" in (tmp_path / "report.html").read_text()
    assert bluefin("report", tmp_path / "oms").exit_code == 2


@pytest.mark.parametrize(
    "kind", ["catch", "ssb", "trade-off", "kobe", "kobe-over-time", "factors", "robustness"]
)
def test_figures_are_saved_from_python(made, tmp_path, kind):
    mse.plot(mse.load_results(made), kind).save(tmp_path / "figure.svg")
    picture = (tmp_path / "figure.svg").read_text()
    assert "not for advice" in picture
    assert "constant" in picture
    assert "<script" not in picture
