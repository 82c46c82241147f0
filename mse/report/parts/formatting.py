"""Numbers and names as text, the same in the terminal, the pages and the workbook."""

import math

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.statistics import PROBABILITY, STATISTICS, usual_summary

FAILED_MARK = "FAILED"
LEVELS = {"p5": "5%", "p15": "15%", "p50": "median", "p95": "95%", "mean": "mean"}
COMPONENTS = {
    "catch_rate": "catch rates",
    "survey": "surveys",
    "length": "lengths",
    "tag": "tags",
    "tag_unknown": "tags of unknown origin",
    "seasonal": "seasonal prior",
    "ssb_priors": "priors on biomass",
    "held_ssb": "held abundance",
}


def number(value: float, units: str) -> str:
    if math.isnan(value):
        return "n/a"
    return format(value, {"t": ",.0f", "%": ".1f", PROBABILITY: ".3f"}.get(units, ".2f"))


def rounded(value: float, units: str) -> str:
    """For a headline: three significant digits of tonnes, and whole percentages."""
    if math.isnan(value):
        return "n/a"
    if units == PROBABILITY:  # Only a certainty may read as one.
        return "<1%" if 0 < value < 0.01 else ">99%" if 0.99 < value < 1 - 1e-9 else f"{value:.0%}"
    return number(float(f"{value:.3g}") if units == "t" else value, units)


def error(value: float, units: str) -> str:
    if math.isnan(value):
        return "n/a"
    return (
        f"{100 * value:.1f} points"
        if units == PROBABILITY
        else format(value, {"t": ",.0f", "%": ".2f"}.get(units, ".3f"))
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(fraction: float) -> str:
    """A rare event must not read as one that never happens."""
    return "<0.1%" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def title(name: str) -> str:
    statistic = STATISTICS[name]
    return statistic.title + (f" ({statistic.units})" if statistic.units in {"t", "%"} else "")


def heading(name: str) -> str:
    """The title of a statistic's usual figure."""
    return title(name) + " (15th percentile)" * (usual_summary(name) == "p15")


def component(name: str) -> str:
    return COMPONENTS.get(name, name)


def procedure_headings(summary: xr.Dataset, trials: str | np.ndarray) -> list[str]:
    failed = (summary["failure"].sel(trial=np.atleast_1d(trials)) != "").any("trial").values
    return [
        f"{name} ({FAILED_MARK})" if bad else name
        for name, bad in zip(schema.labels(summary, "mp"), failed, strict=True)
    ]


def pool_description(results: xr.Dataset) -> str:
    trials = results["trial"].values[results["trial_weight"].values > 0]
    return f"Trial {trials[0]} alone" if len(trials) == 1 else f"{len(trials)} reference trials pooled"


def shortfalls(summary: xr.Dataset, trial: str) -> list[str]:
    lines = []
    for name, shares in zip(
        schema.labels(summary, "mp"), summary["shortfall"].sel(trial=trial).values, strict=True
    ):
        regions = zip(schema.labels(summary, "region"), shares, strict=True)
        if listed := " and ".join(
            f"{share(value)} of years in the {region}" for region, value in regions if value > 0
        ):
            lines.append(f"Under {name}, there were too few fish to catch the TAC in {listed}.")
    return lines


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
