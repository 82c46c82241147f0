"""assess and powell-wetherall."""

import re
from pathlib import Path
from typing import Any

from data.errors import InputError
from data.single_stock import PUBLISHED, read_length_table
from mse.analyses.assessment import assess_tables, checked_settings, chosen_model
from mse.analyses.length_analysis import LengthSettings, analyse_lengths
from mse.cli.terminal.console import finish, say, show_notices
from mse.cli.terminal.evaluation import show_table
from mse.evaluation.summary import as_csv
from mse.interface import load_single_stock, load_study
from mse.report.fitting.length_analysis import length_page, length_tables, refusals
from mse.report.fitting.single_stock import assessment_page, headline_table, start_table
from mse.report.parts.page import render
from mse.runtime import storage
from mse.runtime.folder import claimed, replacing_all


def assess(
    data: Path | None, study_file: Path | None, out: Path, model: str | None, curve: str | None
) -> int:
    given = chosen_model(load_study(study_file, data=data or PUBLISHED), model=model, curve=curve)
    tables = load_single_stock(data, model=given.model)
    settings = checked_settings(tables, given)
    with claimed(out):
        fit = assess_tables(tables, settings)
        with replacing_all([out / "assessment.nc", out / "assessment.html"]) as (netcdf, html):
            storage.write(fit, netcdf)
            html.write_text(render(assessment_page(fit)), encoding="utf-8")
    show_notices(fit, fit.attrs["notices"].splitlines())
    show_table(headline_table(fit))
    show_table(start_table(fit))
    return finish(
        fit,
        f"Open {out / 'assessment.html'}.",
        [] if fit.attrs["converged"] else [f"The fit failed: {fit.attrs['failure']}."],
    )


def powell_wetherall(data: Path | None, out: Path, years: str | None, **options: Any) -> int:
    span = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", years or "")
    if years and not span:
        raise InputError(f"--years is '{years}'. Give a year, or a range such as 2000-2011.")
    table, notices = read_length_table(data or PUBLISHED)
    found = analyse_lengths(
        table,
        LengthSettings(years=(int(span[1]), int(span[2] or span[1])) if span else None, **options),
        notices,
    )
    by_period = found[[name for name, values in found.items() if values.dims == ("period",)]].drop_vars(
        ["intercept", "slope", "first_year"]
    )
    with (
        claimed(out),
        replacing_all([out / f"powell_wetherall.{kind}" for kind in ["nc", "csv", "html"]]) as (
            netcdf,
            csv,
            html,
        ),
    ):
        storage.write(found, netcdf)
        csv.write_text(as_csv(by_period.to_dataframe().reset_index()), encoding="utf-8")
        html.write_text(render(length_page(found)), encoding="utf-8")
    for part in length_tables(found):
        show_table(part)
    say("")
    some = bool(found["z"].notnull().any())
    show_notices(found, found.attrs["notices"].splitlines() + refusals(found) * some)
    return finish(found, f"Open {out / 'powell_wetherall.html'}.", [] if some else refusals(found))
