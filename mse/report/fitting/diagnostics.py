"""The page of one operating model's diagnostics."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.fitting.fits import fit_blocks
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

SAME_OPTIMUM = 0.01
YEARS_SHOWN = 25


def diagnostics_page(found: xr.Dataset, model: xr.Dataset) -> Page:
    return Page(
        f"Diagnostics of {found.attrs['trial']}",
        [*filter(None, [found.attrs["warning"]]), *problems(found)],
        {
            "Scale": [profile_table(found), _profile(found)],
            "Retrospective": [_retrospective(found), hindcast_table(found), _hindcasts(found)],
            "Restarts": [restart_table(found)],
            "Self-test": _self_test(found),
            "The fit": fit_blocks(model, found.attrs["trial"]),
        },
    )


def diagnostic_tables(found: xr.Dataset) -> list[PageTable]:
    """The tables for the terminal, leaving out the parts that were skipped."""
    tables = [profile_table(found), hindcast_table(found)]
    if found.sizes.get("restart"):
        tables.append(restart_table(found))
    if found.sizes.get("simulation"):
        tables.append(self_test_table(found))
    return tables


def problems(found: xr.Dataset) -> list[str]:
    lines = found.attrs["errors"].splitlines()
    if found.attrs["failed_refits"]:
        lines.append(
            f"{found.attrs['failed_refits']} refits did not converge, and are left out of the summaries."
        )
    if (gain := -found["restart_change"].fillna(0).min().item()) > SAME_OPTIMUM:
        lines.append(f"A restart found an objective lower by {gain:.2f}, so the fit is only a local optimum.")
    return lines


def profile_table(found: xr.Dataset) -> PageTable:
    rows = []
    for at, stock in enumerate(schema.labels(found, "stock")):
        converged = found["profile_converged"].values[at]
        ssb, total = (
            found["profile_ssb"].values[at, converged],
            found["profile_change"].values[at, converged].sum(axis=-1),
        )
        best, ends = int(total.argmin()), []
        for side, word in [(slice(best, None, -1), "under"), (slice(best, None), "over")]:
            # The root of a profile is nearly straight in the log, so it is what is interpolated.
            root = np.sqrt(np.maximum.accumulate(total[side] - total[best]))
            inside = root[-1] >= LIKELIHOOD_95**0.5
            end = np.exp(np.interp(LIKELIHOOD_95**0.5, root, np.log(ssb[side])))
            ends.append(f"{word} " * (not inside) + formatting.rounded(end, "t"))
        rows.append([stock, formatting.rounded(found["ssb"].values[-1, at], "t"), *ends])
    caption = (
        f"Spawning biomass in {found['year'].values[-1]} (t), and the 95% range of its profile, given all "
        "that the trial assumes."
    )
    return plain_table(caption, ["Stock", "Estimate", "From", "To"], rows)


def _profile(found: xr.Dataset) -> Figure:
    change = found["profile_change"].where(found["profile_converged"])
    legend, quantity = profile_legend(change), f"spawning biomass in {found['year'].values[-1]} (t)"
    panels = [
        profile_panel(
            stock, quantity, found["profile_ssb"].sel(stock=stock).values, change.sel(stock=stock), legend
        )
        for stock in schema.labels(found, "stock")
    ]
    caption = (
        "Each stock is held at a size, and all else refitted. A size fits about as well as the best while "
        "the total is under the dashed line. Sources that slope opposite ways disagree, and a steep line "
        "for the priors or recruitment means that assumptions set the scale, rather than data."
    )
    return Figure("Likelihood profile, by data source", caption, panels, list(legend.values()))


def _retrospective(found: xr.Dataset) -> Figure:
    recent, panels = found.isel(year=slice(-YEARS_SHOWN, None)), []
    years, peels = recent["year"].values, np.flatnonzero(found["retrospective_converged"].values).tolist()
    for at, stock in enumerate(schema.labels(found, "stock")):
        layers = [line(years, recent["ssb"].values[:, at], INK, 2.6)]
        for peel in peels:
            ssb, end = recent["retrospective_ssb"].values[peel, :, at], max(len(years) - 2 - peel, 0)
            layers += [
                line(years, ssb, colour(peel), 1.5),
                points(years[end], ssb[end], colour(peel), size=45),
            ]
        panels.append(
            panel(
                stock,
                layers,
                YEARS,
                Axis("spawning biomass (t)"),
                height=220,
                note=f"Mohn's rho {found['mohns_rho'].values[at]:.2f}",
            )
        )
    caption = (
        "Refits without the last years' data. Mohn's rho is their mean relative error in their own last "
        "year: above zero, each new year of data has lowered the estimates. Undated tag transitions stay in."
    )
    legend = [Key("all data", INK), *(Key(f"to {years[-1] - 1 - peel}", colour(peel)) for peel in peels)]
    return Figure("Retrospective", caption, panels, legend)


def hindcast_table(found: xr.Dataset) -> PageTable:
    counted = found["hindcast_index"].count("peel").values
    rows = [
        [name, f"{mase:.2f}", str(count)]
        for name, mase, count in zip(
            schema.labels(found, "series"), found["mase"].values, counted, strict=True
        )
        if count
    ]
    caption = (
        "Hindcast skill. With a MASE under 1, the model forecasts the next value better than repeating the "
        "last one does."
    )
    return plain_table(caption, ["Series", "MASE", "Forecasts"], rows)


def _hindcasts(found: xr.Dataset) -> Figure:
    recent = found.isel(year=slice(-3 * found.sizes["peel"], None))
    forecast_years = found["year"].values[-1] + 1 - found["peel"].values
    panels = [
        panel(
            name,
            [
                line(recent["year"].values, observed, GREY, 1),
                points(recent["year"].values, observed),
                points(forecast_years, forecast, colour(1), size=50, shape="diamond"),
            ],
            YEARS,
            Axis(""),
            height=110,
            note=f"MASE {mase:.2f}",
        )
        for name, observed, forecast, mase in zip(
            schema.labels(found, "series"),
            recent["index"].values.T,
            found["hindcast_index"].values.T,
            found["mase"].values,
            strict=True,
        )
        if not np.isnan(mase)
    ]
    return Figure(
        "Hindcasts",
        "Each forecast is a year ahead, with that year's catch known.",
        panels,
        [Key("observed", INK), Key("forecast", colour(1))],
        4,
    )


def restart_table(found: xr.Dataset) -> PageTable:
    each = zip(
        found["restart"].values,
        found["restart_converged"].values,
        found["restart_change"].values,
        found["restart_ssb"].values,
        strict=True,
    )
    rows = [
        [
            str(number),
            "yes" if converged else formatting.FAILED_MARK,
            f"{round(change, 3) + 0:.3f}",
            *(formatting.number(value, "t") for value in ssb),
        ]
        for number, converged, change, ssb in each
    ]
    same = int((abs(found["restart_change"]) <= SAME_OPTIMUM).sum())
    caption = (
        f"Restarts from jittered values: {same} of {len(rows)} came back to the fit. With the last year's "
        "spawning biomass (t)."
    )
    return plain_table(
        caption, ["Restart", "Converged", "Objective above the fit's", *schema.labels(found, "stock")], rows
    )


def self_test_table(found: xr.Dataset) -> PageTable:
    fits, rows = found.isel(simulation=found["self_test_converged"].values), []
    for stock in schema.labels(found, "stock") if fits.sizes["simulation"] else []:
        own = fits.sel(stock=stock)
        errors = [
            np.percentile(own[f"self_test_{name}_error"].values[:, -1], [50, 5, 95])
            for name in ["ssb", "depletion"]
        ]
        coverage = own["self_test_coverage"].values
        rows.append(
            [
                stock,
                *("{:+.0%} ({:+.0%} to {:+.0%})".format(*error) for error in errors),
                f"{coverage[-1]:.0%}",
                f"{coverage.mean():.0%}",
            ]
        )
    caption = (
        f"Self-test on {fits.sizes['simulation']} simulated data sets: the median error in the last year "
        "(5-95%), and how often the "
        "95% interval of spawning biomass held the truth."
    )
    return plain_table(
        caption,
        ["Stock", "Spawning biomass", "Depletion", "Coverage, last year", "Coverage, all years"],
        rows,
    )


def _self_test(found: xr.Dataset) -> list[Block]:
    fits, panels = found.isel(simulation=found["self_test_converged"].values), []
    for name, words in {"ssb": "spawning biomass", "depletion": "depletion"}.items():
        for stock in schema.labels(found, "stock") if fits.sizes["simulation"] else []:
            error, years = fits[f"self_test_{name}_error"].sel(stock=stock).values, found["year"].values
            low, median, high = np.percentile(error, [5, 50, 95], axis=0)
            layers = [
                band(years, low, high, colour(0)),
                line(years, error, "#444", 0.5, opacity=0.4),
                level(0.0),
                line(years, median, colour(0), 2.6),
            ]
            panels.append(panel(f"{stock} {words}", layers, YEARS, Axis("error", format="+.0%")))
    return [
        Text(
            "Data are drawn from the fit, with its recruitments, and fitted again. That tests the estimator, "
            "and not whether the model is right."
        ),
        self_test_table(found),
        Figure("Error of the refits", "Each refit, their median, and the 5-95% range.", panels),
    ]
