"""The manual, held against the product."""

import re
import shlex

import numpy as np
import pytest
from conftest import ROOT
from made_up_results import results_of

import mse
from mse.cli.command import main
from mse.evaluation.own_statistics import resolve_statistics, with_statistics

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "examples" / "tutorial.ipynb"]


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", text(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page():
    assert not [page.name for page in PAGES[1:] if f"/{page.name})" not in text(PAGES[0])]


def test_every_command_in_the_manual_has_options_that_exist():
    found = re.findall(r"\bbluefin ([a-z-]+) ([^`\n]*--[^`\n]*)", "\n".join(map(text, PAGES)))
    assert len(found) > 20
    for name, arguments in found:
        known = {option for parameter in main.commands[name].params for option in parameter.opts}
        assert {word for word in shlex.split(arguments) if word.startswith("--")} <= known


def test_the_manuals_statistics_and_objectives_work_as_written(tmp_path):
    def block(page, language, start):
        return re.search(f"```{language}\n({re.escape(start)}.*?)```", text(ROOT / "docs" / page), re.DOTALL)[
            1
        ]

    (tmp_path / "my_statistics.py").write_text(block("statistics.md", "python", "def"))
    tables = block("statistics.md", "toml", "[statistics]") + block("study.md", "toml", "[objectives]")
    (tmp_path / "study.toml").write_text(tables)
    study = mse.load_study(tmp_path / "study.toml")
    # A tenth of the unfished size is 400 t.
    results = results_of(ssb=np.array([[390], [410], [500], [600]])).assign_coords(region=["East"])
    results = with_statistics(results, resolve_statistics(study))
    pooled = mse.summarise(results, objectives=study.objectives).sel(trial="all", mp="rule")
    assert pooled["mean"].sel(statistic="collapse", applies_to="Fish") == 0.25
    assert pooled["p50"].sel(statistic="lowest_catch", applies_to="East") == 100
    assert pooled["verdict"].sel(objective="stability").values.tolist() == ["met", ""]
