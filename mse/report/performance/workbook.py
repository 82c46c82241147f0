"""The tables of the report as a workbook, formatted for a meeting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties

from data import schema
from mse.evaluation.messages import failures
from mse.evaluation.statistics import PROBABILITY, SUMMARIES, Statistic, described_statistics
from mse.evaluation.summary import POOLED, as_table, verdict_table
from mse.report.parts import formatting
from mse.report.performance.digest import main_statistics
from mse.report.performance.tables import shades, verdict_style

FORMATS = {"t": "#,##0", "1": "0.00", "%": "0.0", PROBABILITY: "0%"}
BOLD = Font(bold=True)
WRAPPED = Alignment(wrap_text=True, vertical="top")
BEST_SHADE = np.array([153, 210, 242])  # red, green and blue; the worst is white
VERDICT_TINTS = {"met": "d5efe2", "missed": "fbdccb", "close": "f7ef8a"}


class _Sheet:
    """A sheet that is written row by row, and prints one page wide."""

    def __init__(self, book: Any, title: str, widths: Sequence[int], frozen_at: str | None = None) -> None:
        self.sheet = book.create_sheet(title)
        for column, width in enumerate(widths, 1):
            self.sheet.column_dimensions[get_column_letter(column)].width = width
        self.sheet.freeze_panes = frozen_at
        self.sheet.page_setup.orientation = "landscape"
        self.sheet.page_setup.fitToHeight = 0
        self.sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)

    def text(self, value: str, **style: Any) -> Any:
        cell = WriteOnlyCell(self.sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # never a formula, whatever it starts with
        for name, setting in style.items():
            setattr(cell, name, setting)
        return cell

    def number(self, value: float, units: str, shade: float = 0.0) -> Any:
        cell = WriteOnlyCell(self.sheet, None if np.isnan(value) else float(value))
        cell.number_format = FORMATS.get(units, "General")
        if shade:
            tint = (255 + shade * (BEST_SHADE - 255)).astype(np.uint8)
            cell.fill = PatternFill("solid", start_color=bytes(tint).hex())
        return cell

    def verdict(self, worded: str) -> Any:
        tint = VERDICT_TINTS.get(verdict_style(worded))
        return self.text(worded, fill=PatternFill("solid", start_color=tint)) if tint else self.text(worded)

    def add_row(self, cells: Sequence[Any]) -> None:
        self.sheet.append(cells)

    def add_headings(self, names: Sequence[str]) -> None:
        self.add_row([self.text(name, font=BOLD, alignment=WRAPPED) for name in names])

    def add_notes(self, notes: Sequence[str]) -> None:
        for note in notes:
            self.add_row([self.text(note, font=BOLD)])


def write_workbook(summary: xr.Dataset, results: xr.Dataset, path: Path) -> None:
    """Write the sheets Comparison, Objectives if there are any, Pooled, By trial and Notes.

    Args:
        summary: What `summarise` gives for the results.
        results: Those of a projection. Their trajectories are not read.
        path: The file to write.
    """
    book = openpyxl.Workbook(write_only=True)
    _comparison(book, summary, results)
    statistics = described_statistics(summary)
    if "verdict" in summary:
        _objectives(book, verdict_table(summary), statistics)
    table = as_table(summary)
    is_pooled = table["trial"] == POOLED
    if is_pooled.any():
        _percentiles(book, "Pooled", table[is_pooled], statistics)
    _percentiles(book, "By trial", table[~is_pooled], statistics)
    _notes(book, summary, results)
    book.save(path)


def _comparison(book: Any, summary: xr.Dataset, results: xr.Dataset) -> None:
    view = POOLED if POOLED in summary["trial"] else schema.labels(summary, "trial")[0]
    table = summary.sel(trial=view)
    label = formatting.pool_description(results) if view == POOLED else view
    notes = [
        f"{label}. {summary.attrs['warning']} Medians unless stated; darker is better.",
        *failures(table),
        *filter(None, [summary.attrs["left_out"]]),
    ]
    subjects = table["applies_to"].values[table["applies"].any("statistic")].tolist()
    rules = formatting.procedure_headings(summary, view)
    columns = [f"{subject}: {rule}" for subject in subjects for rule in rules]
    sheet = _Sheet(book, "Comparison", [46, 10, *[15] * len(columns), 70], frozen_at=f"C{len(notes) + 2}")
    sheet.add_notes(notes)
    sheet.add_headings(["Statistic", "", *columns, "Meaning"])
    statistics = described_statistics(summary)
    for name in main_statistics(summary):
        statistic = statistics[name]
        usual = statistic.usual_summary
        for level in [usual] if statistic.units == PROBABILITY else dict.fromkeys([usual, "p5", "p95"]):
            leads = level == usual
            cells = []
            for by_rule in table[level].sel(statistic=name, applies_to=subjects).values.T:
                for value, shade in zip(by_rule, shades(by_rule, statistic), strict=True):
                    cells.append(sheet.number(value, statistic.units, shade if leads else 0.0))
            title = sheet.text(formatting.title(statistic) if leads else "", font=BOLD)
            meaning = sheet.text(statistic.meaning if leads else "")
            sheet.add_row([title, sheet.text(formatting.LEVELS[level]), *cells, meaning])
    if "verdict" in summary:
        _compared_verdicts(sheet, formatting.verdict_rows(table), subjects)


def _compared_verdicts(sheet: _Sheet, rows: Sequence[formatting.VerdictRow], subjects: Sequence[str]) -> None:
    """Under the statistics: a row for each requirement, and one for all, which is the same on every side."""
    *each, overall = rows
    by_requirement: dict[str, dict[str, list[str]]] = {}
    for row in each:
        by_requirement.setdefault(f"Objective {row.objective}: {row.requirement}", {})[row.subject] = (
            row.verdicts
        )
    by_requirement["All objectives, of all stocks and regions"] = dict.fromkeys(subjects, overall.verdicts)
    blank = [""] * len(overall.verdicts)
    sheet.add_row([])
    for title, by_subject in by_requirement.items():
        cells = [sheet.verdict(verdict) for subject in subjects for verdict in by_subject.get(subject, blank)]
        sheet.add_row([sheet.text(title, font=BOLD), sheet.text(""), *cells])
    sheet.add_notes(formatting.verdict_notes(rows))


def _objectives(book: Any, table: pd.DataFrame, statistics: Mapping[str, Statistic]) -> None:
    """Every verdict, with the pool's first."""
    labels = ["trial", "mp", "objective", "applies_to", "requirement"]
    verdicts = ["verdict", "all_objectives"]
    sheet = _Sheet(book, "Objectives", [22, 22, 14, 11, 26, 11, 16, 16], frozen_at="C2")
    sheet.sheet.auto_filter.ref = f"A1:H{len(table) + 1}"
    sheet.add_headings([*labels, "value", *verdicts])
    for row in sorted(table.to_dict("records"), key=lambda row: row["trial"] != POOLED):
        units = statistics[row["statistic"]].units
        # A whole percentage could round a miss onto its threshold.
        value = sheet.number(row["value"], units)
        if units in {PROBABILITY, "1"}:
            value.number_format = "0.000"
        sheet.add_row(
            [
                *(sheet.text(row[name]) for name in labels),
                value,
                *(sheet.verdict(row[name]) for name in verdicts),
            ]
        )


def _percentiles(book: Any, title: str, table: pd.DataFrame, statistics: Mapping[str, Statistic]) -> None:
    """The rows of `statistics.csv`, with each statistic's title before any verdict or warning."""
    labels = ["trial", "mp", "statistic", "applies_to"]
    remarks = [name for name in ["objective", "verdict", "all_objectives", "warning"] if name in table]
    sheet = _Sheet(
        book, title, [22, 22, 19, 11, 11, 11, 11, 11, 11, 34, *[24] * len(remarks)], frozen_at="E2"
    )
    sheet.sheet.auto_filter.ref = f"A1:J{len(table) + 1}"
    sheet.add_headings([*labels, *SUMMARIES, "meaning", *remarks])
    for row in table.to_dict("records"):
        statistic = statistics[row["statistic"]]
        cells = [sheet.text(row[name]) for name in labels]
        cells += [sheet.number(row[name], statistic.units) for name in SUMMARIES]
        cells.append(sheet.text(formatting.title(statistic)))
        cells += [sheet.text(row[name]) for name in remarks]
        sheet.add_row(cells)


def _notes(book: Any, summary: xr.Dataset, results: xr.Dataset) -> None:
    stated = summary.attrs
    notes = [
        f"bluefin-mse {stated['package_version']}; data hash {stated['data_hash']}. {stated['warning']}",
        f"Year 1 is {stated['first_tac_year']}.",
    ]
    if of_grid := formatting.grid_share(results):
        notes.append(f"The models were imported, and hold {of_grid}.")
    sheet = _Sheet(book, "Notes", [20, 40, 100])
    sheet.add_notes([*notes, *failures(results)])
    statistics = described_statistics(summary)
    for name in schema.labels(summary, "statistic"):
        described = [name, formatting.title(statistics[name]), statistics[name].meaning]
        sheet.add_row([sheet.text(text) for text in described])
    for notice in stated["notices"].splitlines():
        sheet.add_row([sheet.text("Warning"), sheet.text(notice)])
