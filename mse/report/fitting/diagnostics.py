"""The page of one operating model's diagnostics."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.fitting.fits import model_blocks
from mse.report.fitting.profiles import LIKELIHOOD_95, profile_legend, profile_panel
from mse.report.parts import formatting
from mse.report.parts.charts import (
    GREY,
    INK,
    YEARS,
    Axis,
    Figure,
    Key,
    band,
    colour,
    level,
    line,
    panel,
    points,
)
from mse.report.parts.page import Block, Page, PageTable, Text, plain_table

SAME_OPTIMUM = 0.01  # Objectives that differ by no more than this count as one.
YEARS_SHOWN = 25


def diagnostics_page(diagnostics: xr.Dataset, model: xr.Dataset) -> Page:
    """The page of what `diagnose` found, and of the fit that it started from."""
    return Page(
        title=f"Diagnostics of {diagnostics.attrs['trial']}",
        alerts=[*filter(None, [diagnostics.attrs["warning"]]), *problems(diagnostics)],
        sections={
            "Scale": [profile_table(diagnostics), _profile(diagnostics)],
            "Retrospective": [
                _retrospective(diagnostics),
                hindcast_table(diagnostics),
                _hindcasts(diagnostics),
            ],
            "Restarts": _restarts(diagnostics),
            "Self-test": _self_test(diagnostics),
            "The fit": model_blocks(model),
        },
    )


def diagnostic_tables(diagnostics: xr.Dataset) -> list[PageTable]:
    """The tables for the terminal, leaving out the parts that were skipped."""
    tables = [profile_table(diagnostics), hindcast_table(diagnostics)]
    if diagnostics.sizes.get("restart"):
        tables.append(restart_table(diagnostics))
    if diagnostics.sizes.get("simulation"):
        tables.append(self_test_table(diagnostics))
    return tables


def restart_gain(diagnostics: xr.Dataset) -> float:
    """How far the best restart lowered the objective; 0 if none did, or none was made."""
    if not diagnostics.sizes.get("restart"):
        return 0.0
    return float(-np.nanmin(diagnostics["restart_change"].values, initial=0))


def problems(diagnostics: xr.Dataset) -> list[str]:
    """A sentence for each thing that went wrong in the refits."""
    lines = diagnostics.attrs["errors"].splitlines()
    if failed := diagnostics.attrs["failed_refits"]:
        lines.append(f"{failed} refits did not converge, and are left out of the summaries.")
    gain = restart_gain(diagnostics)
    if gain > SAME_OPTIMUM:
        lines.append(f"A restart found an objective lower by {gain:.2f}, so the fit is only a local optimum.")
    return lines


def profile_table(diagnostics: xr.Dataset) -> PageTable:
    """Each stock's last spawning biomass, and the range over which its profile rises by under 1.92."""
    rows = []
    for at, stock in enumerate(schema.labels(diagnostics, "stock")):
        converged = diagnostics["profile_converged"].values[at]
        ssb = diagnostics["profile_ssb"].values[at, converged]
        total = diagnostics["profile_change"].values[at, converged].sum(axis=-1)
        best = int(total.argmin())
        rows.append(
            [
                stock,
                formatting.rounded(diagnostics["ssb"].values[-1, at], "t"),
                _end_of_range(ssb[best::-1], total[best::-1], beyond="under"),
                _end_of_range(ssb[best:], total[best:], beyond="over"),
            ]
        )
    caption = (
        f"Spawning biomass in {diagnostics['year'].values[-1]} (t), and the 95% range of its profile, given "
        "all that the trial assumes."
    )
    return plain_table(caption, ["Stock", "Estimate", "From", "To"], rows)


def _end_of_range(ssb: np.ndarray, total: np.ndarray, beyond: str) -> str:
    """From one side of a profile, starting at its best point. `beyond` marks an end that it never reaches."""
    # A profile is nearly a parabola in log biomass, so its root is nearly straight, and is interpolated.
    root = np.sqrt(np.maximum.accumulate(total - total[0]))
    limit = np.sqrt(LIKELIHOOD_95)
    end = formatting.rounded(np.exp(np.interp(limit, root, np.log(ssb))), "t")
    return end if root[-1] >= limit else f"{beyond} {end}"


def _profile(diagnostics: xr.Dataset) -> Figure:
    change = diagnostics["profile_change"].where(diagnostics["profile_converged"])
    legend = profile_legend(change)
    quantity = f"spawning biomass in {diagnostics['year'].values[-1]} (t)"
    panels = [
        profile_panel(stock, quantity, diagnostics["profile_ssb"].values[at], change.sel(stock=stock), legend)
        for at, stock in enumerate(schema.labels(diagnostics, "stock"))
    ]
    caption = (
        "Each stock is held at a size, and all else refitted. A size fits about as well as the best while "
        "the total is under the dashed line. Sources that slope opposite ways disagree, and a steep line "
        "for the priors or recruitment means that assumptions set the scale, rather than data."
    )
    return Figure("Likelihood profile, by data source", caption, panels, list(legend.values()))


def _retrospective(diagnostics: xr.Dataset) -> Figure:
    recent = diagnostics.isel(year=slice(-YEARS_SHOWN, None))
    years = recent["year"].values
    # By the position of each peel that converged, its last year.
    ends = {
        position: years[-1] - diagnostics["peel"].values[position]
        for position in np.flatnonzero(diagnostics["retrospective_converged"].values).tolist()
    }
    panels = []
    for at, stock in enumerate(schema.labels(diagnostics, "stock")):
        layers = [line(years, recent["ssb"].values[:, at], INK, 2.6)]
        for position, end in ends.items():
            ssb = recent["retrospective_ssb"].values[position, :, at]
            layers += [
                line(years, ssb, colour(position), 1.5),
                points(years[years == end], ssb[years == end], colour(position), size=45),
            ]
        note = f"Mohn's rho {diagnostics['mohns_rho'].values[at]:.2f}"
        panels.append(panel(stock, layers, YEARS, Axis("spawning biomass (t)"), height=220, note=note))
    caption = (
        "Refits without the last years' data. Mohn's rho is their mean relative error in their own last "
        "year: above zero, each new year of data has lowered the estimates. Undated tag transitions stay in."
    )
    legend = [Key("all data", INK), *(Key(f"to {end}", colour(position)) for position, end in ends.items())]
    return Figure("Retrospective", caption, panels, legend)


def hindcast_table(diagnostics: xr.Dataset) -> PageTable:
    """The mean absolute scaled error (MASE) of each series that was forecast."""
    forecasts = diagnostics["hindcast_index"].count("peel").values
    rows = [
        [name, f"{diagnostics['mase'].values[at]:.2f}", str(forecasts[at])]
        for at, name in enumerate(schema.labels(diagnostics, "series"))
        if forecasts[at]
    ]
    caption = (
        "Hindcast skill. With a MASE under 1, the model forecasts the next value better than repeating the "
        "last one does."
    )
    return plain_table(caption, ["Series", "MASE", "Forecasts"], rows)


def _hindcasts(diagnostics: xr.Dataset) -> Figure:
    recent = diagnostics.isel(year=slice(-3 * diagnostics.sizes["peel"], None))
    years = recent["year"].values
    forecast_years = years[-1] + 1 - diagnostics["peel"].values
    panels = []
    for at, name in enumerate(schema.labels(diagnostics, "series")):
        mase = diagnostics["mase"].values[at]
        if np.isnan(mase):
            continue
        observed = recent["index"].values[:, at]
        forecast = diagnostics["hindcast_index"].values[:, at]
        layers = [
            line(years, observed, GREY, 1),
            points(years, observed),
            points(forecast_years, forecast, colour(1), size=50, shape="diamond"),
        ]
        panels.append(panel(name, layers, YEARS, Axis(""), height=110, note=f"MASE {mase:.2f}"))
    caption = "Each forecast is a year ahead, with that year's catch known."
    return Figure("Hindcasts", caption, panels, [Key("observed", INK), Key("forecast", colour(1))], columns=4)


def _restarts(diagnostics: xr.Dataset) -> list[Block]:
    if not diagnostics.sizes.get("restart"):
        return [Text("Skipped (--restarts 0), so nothing here shows whether a better optimum exists.")]
    return [restart_table(diagnostics)]


def restart_table(diagnostics: xr.Dataset) -> PageTable:
    """Where each restart ended."""
    changes = diagnostics["restart_change"].values
    rows = [
        [
            str(number),
            "yes" if diagnostics["restart_converged"].values[at] else formatting.FAILED_MARK,
            f"{changes[at]:z.3f}",
            *(formatting.number(value, "t") for value in diagnostics["restart_ssb"].values[at]),
        ]
        for at, number in enumerate(diagnostics["restart"].values)
    ]
    came_back = np.count_nonzero(np.abs(changes) <= SAME_OPTIMUM)
    caption = (
        f"Restarts from jittered values: {came_back} of {len(rows)} came back to the fit. With the last "
        "year's spawning biomass (t)."
    )
    headings = ["Restart", "Converged", "Objective above the fit's", *schema.labels(diagnostics, "stock")]
    return plain_table(caption, headings, rows)


def _self_test_errors(diagnostics: xr.Dataset, name: str, stock: str) -> np.ndarray:
    """(simulation, year): the relative errors in "ssb" or "depletion" of the refits that converged."""
    errors = diagnostics[f"self_test_{name}_error"].sel(stock=stock).values
    return errors[diagnostics["self_test_converged"].values]


def self_test_table(diagnostics: xr.Dataset) -> PageTable:
    """The error of refits to simulated data. It has no rows if none converged."""
    refits = int(diagnostics["self_test_converged"].sum())
    rows = []
    for stock in schema.labels(diagnostics, "stock") if refits else []:
        row = [stock]
        for name in ["ssb", "depletion"]:
            low, median, high = np.percentile(_self_test_errors(diagnostics, name, stock)[:, -1], [5, 50, 95])
            row.append(f"{median:+.0%} ({low:+.0%} to {high:+.0%})")
        coverage = diagnostics["self_test_coverage"].sel(stock=stock).values
        rows.append([*row, f"{coverage[-1]:.0%}", f"{coverage.mean():.0%}"])
    caption = (
        f"Self-test on {refits} simulated data sets: the median error in the last year (5-95%), and how "
        "often the 95% interval of spawning biomass held the truth."
    )
    headings = ["Stock", "Spawning biomass", "Depletion", "Coverage, last year", "Coverage, all years"]
    return plain_table(caption, headings, rows)


def _self_test(diagnostics: xr.Dataset) -> list[Block]:
    if not diagnostics.sizes.get("simulation"):
        return [Text("Skipped (--simulations 0), so nothing here shows whether the estimator is biased.")]
    if not diagnostics["self_test_converged"].any():
        return [Text("No refit to simulated data converged.", "alert")]
    years = diagnostics["year"].values
    panels = []
    for name, words in {"ssb": "spawning biomass", "depletion": "depletion"}.items():
        for stock in schema.labels(diagnostics, "stock"):
            errors = _self_test_errors(diagnostics, name, stock)
            low, median, high = np.percentile(errors, [5, 50, 95], axis=0)
            layers = [
                band(years, low, high, colour(0)),
                line(years, errors, "#444", 0.5, opacity=0.4),
                level(0.0),
                line(years, median, colour(0), 2.6),
            ]
            panels.append(panel(f"{stock} {words}", layers, YEARS, Axis("error", format="+.0%")))
    return [
        Text(
            "Data are drawn from the fit, with its recruitments, and fitted again. That tests the estimator, "
            "and not whether the model is right."
        ),
        self_test_table(diagnostics),
        Figure("Error of the refits", "Each refit, their median, and the 5-95% range.", panels),
    ]
