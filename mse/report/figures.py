"""Envelope and worm plots (section 10.II)."""

import io
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from data import schema
from mse.formatting import FAILED_MARK
from mse.statistics import summarise_replicates

WORMS = 10
YEARS_OF_HISTORY = 30
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
QUANTITIES = {"catch": ("region", "catch"), "ssb": ("stock", "spawning biomass")}


@dataclass(frozen=True)
class Panels:
    """One quantity for one region or stock, under each procedure. All in tonnes."""

    label: str
    history: np.ndarray  # (year)
    envelope: np.ndarray  # (mp, 5 50 and 95%, year)
    worms: np.ndarray  # (mp, worm, year)


@dataclass(frozen=True)
class Trajectories:
    title: str
    procedures: list[str]
    history_years: np.ndarray
    years: np.ndarray
    rows: list[Panels]


def trajectories(results: xr.Dataset, title: str) -> Trajectories:
    """What to draw, pooling the trials in `results`. The worms are spread over those trials."""
    results = results.isel(history_year=slice(-YEARS_OF_HISTORY, None))
    count = min(WORMS, results.sizes["replicate"])
    worms = {
        "replicate": xr.DataArray(np.arange(count), dims="worm"),
        "trial": xr.DataArray(
            np.linspace(0, results.sizes["trial"] - 1, count).round().astype(int), dims="worm"
        ),
    }
    rows = []
    for name, (dimension, words) in QUANTITIES.items():
        envelope = summarise_replicates(results[name], results, ["trial", "replicate"]).sel(
            summary=["p5", "p50", "p95"]
        )
        history = results[f"{name}_history"].quantile(0.5, "trial", skipna=False)
        rows += [
            Panels(
                f"{subject} {words} (t)",
                history.sel({dimension: subject}).values,
                envelope.sel({dimension: subject}).transpose("mp", "summary", "year").values,
                results[name].sel({dimension: subject}).isel(worms).transpose("mp", "worm", "year").values,
            )
            for subject in results[dimension].values[results[f"has_{dimension}"].all("trial")]
        ]
    failed = (results["failure"] != "").any("trial").values
    names = [
        f"{name} ({FAILED_MARK})" if bad else name
        for name, bad in zip(schema.labels(results, "mp"), failed, strict=True)
    ]
    return Trajectories(
        f"{title}. {results.attrs['warning']}",
        names,
        results["history_year"].values,
        results["year"].values,
        rows,
    )


def draw(plot: Trajectories) -> bytes:
    """A PNG with a row for each quantity and a column for each procedure."""
    width, height = 1.1 + 3.2 * max(len(plot.procedures), 2), 1.0 + 2.0 * len(plot.rows)
    figure = Figure(figsize=(width, height))
    margins = {
        "left": 1.05 / width,
        "right": 1 - 0.1 / width,
        "bottom": 0.35 / height,
        "top": 1 - 0.7 / height,
    }
    grid = figure.subplots(
        len(plot.rows),
        len(plot.procedures),
        sharex=True,
        sharey="row",
        squeeze=False,
        gridspec_kw=margins | {"wspace": 0.06, "hspace": 0.12},
    )
    for row, row_axes in zip(plot.rows, grid, strict=True):
        for column, axes in enumerate(row_axes):
            colour, (low, median, high) = COLOURS[column % len(COLOURS)], row.envelope[column]
            axes.plot(plot.history_years, row.history, color="black", linewidth=1.5)
            axes.fill_between(plot.years, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.plot(plot.years, row.worms[column].T, color="0.3", linewidth=0.5, alpha=0.6)
            axes.plot(plot.years, median, color=colour, linewidth=2.2)
            axes.spines[["top", "right"]].set_visible(False)
            axes.grid(axis="y", color="0.92")
            axes.set_axisbelow(True)
        row_axes[0].set_ylim(bottom=0)
        row_axes[0].set_ylabel(row.label, fontsize=9, parse_math=False)
        row_axes[0].yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    for name, axes in zip(plot.procedures, grid[0], strict=True):
        axes.set_title(name, parse_math=False)
    figure.suptitle(plot.title, y=1 - 0.1 / height, fontsize=11, parse_math=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=90)
    return image.getvalue()
