"""assess and powell-wetherall."""

import re
from pathlib import Path
from typing import Any

from data.errors import InputError
from data.single_stock import PUBLISHED, read_length_table, read_single_stock
from mse.analyses.assessment import assess_tables, checked_settings, chosen_model
from mse.analyses.length_analysis import LengthSettings, analyse_lengths
from mse.cli.terminal.console import finish, say, show_notices, show_warnings
from mse.cli.terminal.evaluation import show_table
from mse.evaluation.folder.outputs import ASSESSMENT, LENGTH_ANALYSIS, output_folder
from mse.evaluation.summary import as_csv
from mse.interface import load_study
from mse.report.fitting.length_analysis import length_page, length_tables, refusals
from mse.report.fitting.single_stock import assessment_page, headline_table, start_table
from mse.report.parts.page import render
from mse.runtime import storage
from mse.runtime.folder import replacing_all
from om.single_stock.settings import edition


def assess(
    data: Path | None, study_file: Path | None, out: Path, model: str | None, curve: str | None
) -> int:
    given = chosen_model(load_study(study_file, data=data or PUBLISHED), model=model, curve=curve)
    tables = read_single_stock(data or PUBLISHED, edition(given.model))
    settings = checked_settings(tables, given)
    with output_folder(out, say):
        fit = assess_tables(tables, settings)
        with replacing_all([out / name for name in ASSESSMENT]) as (netcdf, html):
            storage.write(fit, netcdf)
            html.write_text(render(assessment_page(fit)), encoding="utf-8")
        show_notices(fit, fit.attrs["notices"].splitlines())
        show_table(headline_table(fit))
        show_table(start_table(fit))
    failed = [] if fit.attrs["converged"] else [f"The fit failed: {fit.attrs['failure']}."]
    return finish(fit, f"Open {out / 'assessment.html'}.", failed)


def powell_wetherall(data: Path | None, out: Path, years: str | None, **options: Any) -> int:
    settings = LengthSettings(years=_first_and_last(years) if years else None, **options)
    table, notices = read_length_table(data or PUBLISHED)
    found = analyse_lengths(table, settings, notices)
    by_period = found[[name for name, values in found.items() if values.dims == ("period",)]]
    rows = by_period.drop_vars(["intercept", "slope", "first_year"]).to_dataframe().reset_index()
    with output_folder(out, say):
        with replacing_all([out / name for name in LENGTH_ANALYSIS]) as (netcdf, csv, html):
            storage.write(found, netcdf)
            storage.write_csv(as_csv(rows), csv)
            html.write_text(render(length_page(found)), encoding="utf-8")
        for part in length_tables(found):
            show_table(part)
        say("")
    show_notices(found, found.attrs["notices"].splitlines())
    written = f"Open {out / 'powell_wetherall.html'}."
    if found["z"].isnull().all():
        return finish(found, written, refusals(found))
    show_warnings(refusals(found))
    return finish(found, written, [])


def _first_and_last(years: str) -> tuple[int, int]:
    span = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", years)
    if not span:
        raise InputError(f"--years is '{years}'. Give a year, or a range such as 2000-2011.")
    return int(span[1]), int(span[2] or span[1])
