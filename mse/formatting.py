"""Statistics as text, the same in the terminal and in the report."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from data import schema

FAILED_MARK = "FAILED"


class Row(NamedTuple):
    statistic: str
    meaning: str
    applies_to: str
    cells: list[tuple[str, str]]  # for each procedure, the median and the 5-95% range


def number(value: float, units: str) -> str:
    if np.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if units == "t" else f"{value:.2f}"


def share(fraction: float) -> str:
    """A rare event must not read as one that never happens."""
    if np.isnan(fraction):
        return "n/a"
    return "<0.1%" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def procedure_headings(summary: xr.Dataset, trials: str | np.ndarray) -> list[str]:
    failed = (summary["failure"].sel(trial=np.atleast_1d(trials)) != "").any("trial").values
    return [
        f"{name} ({FAILED_MARK})" if bad else name
        for name, bad in zip(schema.labels(summary, "mp"), failed, strict=True)
    ]


def statistic_rows(summary: xr.Dataset, trial: str, statistics: Iterable[str]) -> list[Row]:
    rows = []
    for name in statistics:
        table = summary.sel(trial=trial, statistic=name)
        units = table["statistic_units"].item()
        meaning = table["meaning"].item() + (" (t)" if units == "t" else "")
        low, median, high = (
            table[level].transpose("applies_to", "mp").values for level in ["p5", "p50", "p95"]
        )
        for position in np.flatnonzero(table["applies"].values):
            cells = [
                (
                    number(middle, units),
                    "" if np.isnan(middle) else f"({number(lower, units)}-{number(upper, units)})",
                )
                for lower, middle, upper in zip(low[position], median[position], high[position], strict=True)
            ]
            rows.append(Row(name, meaning, str(table["applies_to"].values[position]), cells))
    return rows


def pool_description(results: xr.Dataset) -> str:
    trials, first = schema.labels(results, "trial"), results.attrs["first_tac_year"]
    pooled = f"Trial {trials[0]}" if len(trials) == 1 else f"{len(trials)} trials pooled"
    return f"{pooled}, {results.sizes['replicate']} replicates, {first}-{results['year'].values[-1]}"


def fit_cells(attributes: dict[str, float]) -> list[str]:
    """The cells under `FIT_HEADINGS`."""
    styles = {"objective": ",.2f", "max_gradient": ".1e", "least_eigenvalue": ".3f", "max_catch_error": ".2%"}
    cells = [format(attributes.get(name, np.nan), style) for name, style in styles.items()]
    return ["yes" if attributes["converged"] else FAILED_MARK, *cells]


def mcmc_cells(attributes: dict[str, float]) -> list[str]:
    """The cells under `MCMC_HEADINGS`."""
    styles = {"max_r_hat": ".3f", "least_effective_samples": ".0f", "divergences": ".0f"}
    return [format(attributes[name], style) for name, style in styles.items()]


MCMC_HEADINGS = ["Largest R-hat", "Least effective sample size", "Divergences"]
FIT_HEADINGS = ["Converged", "Objective", "Largest gradient", "Least eigenvalue", "Worst catch error"]
