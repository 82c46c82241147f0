"""The tables of the report as a workbook, formatted for a meeting."""

from collections.abc import Sequence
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
from mse.evaluation.statistics import PROBABILITY, STATISTICS, usual_summary
from mse.evaluation.summary import POOLED, SUMMARIES, as_table
from mse.report.parts import formatting
from mse.report.performance.digest import MAIN
from mse.report.performance.tables import shades

FORMATS = {"t": "#,##0", "1": "0.00", "%": "0.0", PROBABILITY: "0%"}
BOLD = Font(bold=True)
WRAPPED = Alignment(wrap_text=True, vertical="top")
BEST_SHADE = np.array([153, 210, 242])  # red, green and blue; the worst is white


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
        cell.number_format = FORMATS[units]
        if shade:
            tint = (255 + shade * (BEST_SHADE - 255)).astype(np.uint8)
            cell.fill = PatternFill("solid", start_color=bytes(tint).hex())
        return cell

    def add_row(self, cells: Sequence[Any]) -> None:
        self.sheet.append(cells)

    def add_headings(self, names: Sequence[str]) -> None:
        self.add_row([self.text(name, font=BOLD, alignment=WRAPPED) for name in names])

    def add_notes(self, notes: Sequence[str]) -> None:
        for note in notes:
            self.add_row([self.text(note, font=BOLD)])


def write_workbook(summary: xr.Dataset, results: xr.Dataset, path: Path) -> None:
    """Write the sheets Comparison, Pooled, By trial and Notes.

    Args:
        summary: What `summarise` gives for the results.
        results: Those of a projection. Their trajectories are not read.
        path: The file to write.
    """
    book = openpyxl.Workbook(write_only=True)
    _comparison(book, summary, results)
    table = as_table(summary)
    is_pooled = table["trial"] == POOLED
    if is_pooled.any():
        _percentiles(book, "Pooled", table[is_pooled])
    _percentiles(book, "By trial", table[~is_pooled])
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
    sheet = _Sheet(book, "Comparison", [46, 10, *[14] * len(columns), 70], frozen_at=f"C{len(notes) + 2}")
    sheet.add_notes(notes)
    sheet.add_headings(["Statistic", "", *columns, "Meaning"])
    for name in formatting.headlines(summary, MAIN):
        statistic = STATISTICS[name]
        usual = usual_summary(name)
        for level in [usual] if statistic.units == PROBABILITY else [usual, "p5", "p95"]:
            leads = level == usual
            cells = []
            for by_rule in table[level].sel(statistic=name, applies_to=subjects).values.T:
                for value, shade in zip(by_rule, shades(by_rule, name), strict=True):
                    cells.append(sheet.number(value, statistic.units, shade if leads else 0.0))
            title = sheet.text(formatting.title(name) if leads else "", font=BOLD)
            meaning = sheet.text(statistic.meaning if leads else "")
            sheet.add_row([title, sheet.text(formatting.LEVELS[level]), *cells, meaning])


def _percentiles(book: Any, title: str, table: pd.DataFrame) -> None:
    """The rows of `statistics.csv`, with each statistic's title before any warning."""
    labels = ["trial", "mp", "statistic", "applies_to"]
    warnings = ["warning"] if "warning" in table else []
    sheet = _Sheet(book, title, [22, 22, 19, 11, 11, 11, 11, 11, 11, 34, 50], frozen_at="E2")
    sheet.sheet.auto_filter.ref = f"A1:J{len(table) + 1}"
    sheet.add_headings([*labels, *SUMMARIES, "meaning", *warnings])
    for row in table.to_dict("records"):
        units = STATISTICS[row["statistic"]].units
        cells = [sheet.text(row[name]) for name in labels]
        cells += [sheet.number(row[name], units) for name in SUMMARIES]
        cells.append(sheet.text(formatting.title(row["statistic"])))
        cells += [sheet.text(row[name]) for name in warnings]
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
    for name in schema.labels(summary, "statistic"):
        sheet.add_row([sheet.text(text) for text in [name, formatting.title(name), STATISTICS[name].meaning]])
    for notice in stated["notices"].splitlines():
        sheet.add_row([sheet.text("Warning"), sheet.text(notice)])
