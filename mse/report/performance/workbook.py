"""The tables of the report as a workbook, formatted for a meeting."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from data import schema
from mse.evaluation.messages import failures
from mse.evaluation.statistics import PROBABILITY, STATISTICS, usual_summary
from mse.evaluation.summary import POOLED, SUMMARIES, as_table
from mse.report.parts import formatting
from mse.report.performance.digest import MAIN
from mse.report.performance.tables import shades

FORMATS = {"t": "#,##0", "1": "0.00", "%": "0.0", PROBABILITY: "0%"}
BOLD, WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
BEST_SHADE = np.array([153, 210, 242])


class _Sheet:
    def __init__(
        self, book: Any, title: str, widths: Sequence[int], frozen: str, notes: Sequence[str]
    ) -> None:
        self.sheet = sheet = book.create_sheet(title)
        for column, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.freeze_panes = frozen or None
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
        for note in notes:
            sheet.append([self.text(note, font=BOLD)])

    def text(self, value: str, **style: Any) -> Any:
        cell = WriteOnlyCell(self.sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # never a formula, whatever it starts with
        for name, setting in style.items():
            setattr(cell, name, setting)
        return cell

    def number(self, value: float, units: str, shade: float = 0.0) -> Any:
        cell = WriteOnlyCell(self.sheet, None if np.isnan(value) else float(value))
        cell.number_format = FORMATS[units]
        if shade:
            cell.fill = PatternFill(
                "solid", start_color=bytes((255 + shade * (BEST_SHADE - 255)).astype(np.uint8)).hex()
            )
        return cell

    def headings(self, names: Sequence[str]) -> None:
        self.sheet.append([self.text(name, font=BOLD, alignment=WRAPPED) for name in names])


def write_workbook(summary: xr.Dataset, results: xr.Dataset, path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    view = POOLED if POOLED in summary["trial"] else schema.labels(summary, "trial")[0]
    described = (
        f"{formatting.pool_description(results) if view == POOLED else view}. {summary.attrs['warning']}"
    )
    _comparison(
        book,
        summary,
        view,
        [f"{described} Medians unless stated; darker is better.", *failures(summary.sel(trial=view))],
    )

    table = as_table(summary)
    for title, rows in {
        "Pooled": table[table["trial"] == POOLED],
        "By trial": table[table["trial"] != POOLED],
    }.items():
        if not len(rows):
            continue
        sheet = _Sheet(book, title, [22, 22, 19, 11, 11, 11, 11, 11, 11, 34, 50], "E2", [])
        sheet.sheet.auto_filter.ref = f"A1:J{len(rows) + 1}"
        sheet.headings([*table.columns[:9], "meaning", *table.columns[9:]])
        for row in rows.to_numpy().tolist():
            numbers = [sheet.number(value, STATISTICS[row[2]].units) for value in row[4 : 4 + len(SUMMARIES)]]
            sheet.sheet.append(
                [*map(sheet.text, row[:4]), *numbers, *map(sheet.text, [formatting.title(row[2]), *row[9:]])]
            )

    made = (
        f"bluefin-mse {summary.attrs['package_version']}; data hash {summary.attrs['data_hash']}. "
        f"{summary.attrs['warning']}"
    )
    notes = _Sheet(
        book,
        "Notes",
        [20, 40, 100],
        "",
        [made, f"Year 1 is {summary.attrs['first_tac_year']}.", *failures(results)],
    )
    for name, statistic in STATISTICS.items():
        notes.sheet.append([notes.text(text) for text in [name, formatting.title(name), statistic.meaning]])
    for notice in summary.attrs["notices"].splitlines():
        notes.sheet.append([notes.text("Warning"), notes.text(notice)])
    book.save(path)


def _comparison(book: Any, summary: xr.Dataset, view: str, notes: list[str]) -> None:
    table, procedures = summary.sel(trial=view), formatting.procedure_headings(summary, view)
    subjects = table["applies_to"].values[table["applies"].any("statistic")].tolist()
    sheet = _Sheet(
        book,
        "Comparison",
        [46, 10, *[14] * (len(subjects) * len(procedures)), 70],
        f"C{len(notes) + 2}",
        notes,
    )
    sheet.headings(
        ["Statistic", "", *(f"{subject}: {name}" for subject in subjects for name in procedures), "Meaning"]
    )
    for name in MAIN:
        statistic, usual = STATISTICS[name], usual_summary(name)
        for level in [usual] if usual == "mean" else [usual, "p5", "p95"]:
            cells = []
            for values in table[level].sel(statistic=name, applies_to=subjects).values.T:
                tints = shades(values, name) * (level == usual)
                cells += [
                    sheet.number(value, statistic.units, tint)
                    for value, tint in zip(values, tints, strict=True)
                ]
            title, meaning = (formatting.title(name), statistic.meaning) if level == usual else ("", "")
            sheet.sheet.append(
                [
                    sheet.text(title, font=BOLD),
                    sheet.text(formatting.LEVELS[level]),
                    *cells,
                    sheet.text(meaning),
                ]
            )
