"""Numbers and names as text, the same in the terminal, the pages and the workbook."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.objectives import NOT_JUDGED, requirement, worded
from mse.evaluation.statistics import PROBABILITY, STATISTICS, Statistic, described_statistics

FAILED_MARK = "FAILED"
MISSING = "n/a"
LEVELS = {"p5": "5%", "p15": "15%", "p50": "median", "p95": "95%", "mean": "mean"}
COMPONENTS = {
    "catch_rate": "catch rates",
    "survey": "surveys",
    "length": "lengths",
    "tag": "tags",
    "tag_unknown": "tags of unknown origin",
    "seasonal": "seasonal prior",
    "ssb_priors": "priors on biomass",
    "biomass_estimates": "absolute estimates of biomass",
    "held_ssb": "held abundance",
}
MCMC_HEADINGS = ["Largest R-hat", "Least effective sample size", "Divergences"]
FIT_HEADINGS = ["Converged", "Objective", "Largest gradient", "Least eigenvalue", "Worst catch error"]


def _formatted(value: float, style: str) -> str:
    return MISSING if math.isnan(value) else format(value, style)


def number(value: float, units: str) -> str:
    """For a table of figures in these units."""
    styles = {"t": ",.0f", "%": ".1f", PROBABILITY: ".3f", "1": ".2f"}
    return _formatted(value, styles.get(units) or _style_for_any_size(value))


def _style_for_any_size(value: float) -> str:
    """For a user's statistic in units of its own."""
    return ",.0f" if abs(value) >= 100 else ".3g"


def rounded(value: float, units: str) -> str:
    """For a headline: three significant digits of tonnes, and whole percentages."""
    if units == "t":
        return number(float(f"{value:.3g}"), units)
    if units != PROBABILITY:
        return number(value, units)
    # Only a certainty may read as one.
    if 0 < value < 0.01:
        return "<1%"
    if 0.99 < value < 1 - 1e-9:
        return ">99%"
    return _formatted(value, ".0%")


def error(value: float, units: str) -> str:
    """A standard error. That of a chance is in percentage points."""
    if units == PROBABILITY and not math.isnan(value):
        return f"{100 * value:.1f} points"
    return _formatted(value, {"t": ",.0f", "%": ".2f", "1": ".3f"}.get(units) or _style_for_any_size(value))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int | None = None) -> str:
    """As "a, b and c". Beyond the first `most`, they are only counted."""
    shown = list(items[:most])
    if len(shown) < len(items):
        shown.append(f"{len(items) - len(shown)} more")
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"


def share(fraction: float) -> str:
    """A rare event must not read as one that never happens."""
    return "<0.1%" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def title(statistic: Statistic) -> str:
    """The title of a statistic, with its units."""
    has_units = statistic.units not in {"", "1", PROBABILITY}
    return f"{statistic.title} ({statistic.units})" if has_units else statistic.title


def heading(statistic: Statistic) -> str:
    """The title of a statistic's usual figure, which it names unless that is a median or a chance."""
    level = statistic.usual_summary
    if level == "p50" or statistic.units == PROBABILITY:
        return title(statistic)
    return f"{title(statistic)} ({'mean' if level == 'mean' else level[1:] + 'th percentile'})"


def headlines(summary: xr.Dataset, wanted: Sequence[str]) -> list[str]:
    """The statistics for a short table.

    Args:
        summary: Anything with the coordinate `statistic`, such as a summary or a tuning.
        wanted: The names to show, where the horizon allows.

    Returns:
        The wanted names that the summary has, each followed by its form under ICCAT's own Br if there is
        one. Where the horizon leaves none for regions, or none for stocks, the one that reaches furthest
        is added under its own name.
    """
    present = [name for name in schema.labels(summary, "statistic") if name in STATISTICS]
    names = [form for name in wanted for form in [name, f"{name}_iccat"] if form in present]
    for dimension in dict.fromkeys(STATISTICS[name].applies_to for name in wanted):
        candidates = [name for name in present if STATISTICS[name].applies_to == dimension]
        if candidates and not set(candidates) & set(names):
            names.append(max(candidates, key=lambda name: STATISTICS[name].last_year))
    return list(dict.fromkeys(names))


def own_statistics(summary: xr.Dataset) -> list[str]:
    """The names of the user's statistics in a summary or a tuning. They follow the headlines."""
    return [name for name in schema.labels(summary, "statistic") if name not in STATISTICS]


class VerdictRow(NamedTuple):
    """One objective for one stock or region, or all the objectives together. The lists are by rule."""

    objective: str
    requirement: str
    subject: str
    figures: list[str]
    verdicts: list[str]


def verdict_rows(judged: xr.Dataset) -> list[VerdictRow]:
    """From a summary of one trial or pool, or a tuning. The last row is of all the objectives together."""
    statistics = described_statistics(judged)
    verdict, close, value = [
        judged[name].values for name in ["verdict", "verdict_is_close", "objective_value"]
    ]
    rows = []
    for at, objective in enumerate(schema.labels(judged, "objective")):
        units = statistics[judged["objective_statistic"].values[at]].units
        for place, subject in enumerate(schema.labels(judged, "applies_to")):
            if (verdict[:, at, place] != "").any():
                threshold = judged["objective_threshold"].values[at, place]
                row = VerdictRow(
                    objective=objective,
                    requirement=requirement(judged, objective, subject),
                    subject=subject,
                    figures=[_beside(threshold, figure, units) for figure in value[:, at, place]],
                    verdicts=list(map(worded, verdict[:, at, place], close[:, at, place])),
                )
                rows.append(row)
    overall = list(map(worded, judged["overall_verdict"].values, judged["overall_verdict_is_close"].values))
    return [*rows, VerdictRow("All objectives", "", "", [""] * len(overall), overall)]


def _beside(threshold: float, figure: float, units: str) -> str:
    """A figure that misses its threshold must not be rounded onto it."""
    if math.isnan(figure):
        return ""
    text = number(figure, units)
    if float(text.replace(",", "")) == threshold and not math.isclose(figure, threshold):
        return f"{figure:,.6g}"
    return text


def verdict_notes(rows: Sequence[VerdictRow]) -> list[str]:
    """What the marks among these verdicts mean."""
    verdicts = [verdict for row in rows for verdict in row.verdicts]
    notes = []
    if any(verdict.endswith("(close)") for verdict in verdicts):
        notes.append("(close): within Monte Carlo error of the threshold. More replicates may reverse it.")
    if NOT_JUDGED in verdicts:
        notes.append("not judged: a fit or the rule failed, or the statistic has no value in these years.")
    return notes


def component(name: str) -> str:
    """A part of the likelihood, in plain words."""
    return COMPONENTS.get(name, name.replace("_", " "))


def marked(label: str, failed: bool) -> str:
    return f"{label} ({FAILED_MARK})" if failed else label


def procedure_headings(summary: xr.Dataset, trials: str | np.ndarray) -> list[str]:
    """Each rule's label, marked if it failed in any of these trials or pools."""
    failed = (summary["failure"].sel(trial=np.atleast_1d(trials)) != "").any("trial").values
    return list(map(marked, schema.labels(summary, "mp"), failed))


def grid_share(results: xr.Dataset) -> str:
    """How much of their grid imported models make up, as "3% of the grid's weight"; else an empty text."""
    if "grid_weight_present" not in results.attrs:
        return ""
    return f"{100 * results.attrs['grid_weight_present']:.3g}% of the grid's weight"


def pool_description(results: xr.Dataset) -> str:
    """What the trial `all` stands for."""
    trials = results["trial"].values[results["trial_weight"].values > 0]
    pool = f"Trial {trials[0]} alone" if len(trials) == 1 else f"{len(trials)} reference trials pooled"
    of_grid = grid_share(results)
    return f"{pool} ({of_grid})" if of_grid else pool


def shortfalls(summary: xr.Dataset, trial: str) -> list[str]:
    """A sentence for each rule whose TAC could not always be caught, in this trial or pool."""
    regions = schema.labels(summary, "region")
    by_rule = summary["shortfall"].values[schema.labels(summary, "trial").index(trial)]
    lines = []
    for name, shares in zip(schema.labels(summary, "mp"), by_rule, strict=True):
        parts = [
            f"{share(value)} of years in the {region}"
            for region, value in zip(regions, shares, strict=True)
            if value > 0
        ]
        if parts:
            lines.append(f"Under {name}, there were too few fish to catch the TAC in {listed(parts)}.")
    return lines


def fit_cells(attributes: Mapping[str, float]) -> list[str]:
    """The cells under `FIT_HEADINGS`, from a model's attributes."""
    styles = {"objective": ",.2f", "max_gradient": ".1e", "least_eigenvalue": ".3f", "max_catch_error": ".2%"}
    cells = [_formatted(attributes.get(name, np.nan), style) for name, style in styles.items()]
    return ["yes" if attributes["converged"] else FAILED_MARK, *cells]


def mcmc_cells(attributes: Mapping[str, float]) -> list[str]:
    """The cells under `MCMC_HEADINGS`, from a model's attributes."""
    styles = {"max_r_hat": ".3f", "least_effective_samples": ".0f", "divergences": ".0f"}
    return [_formatted(attributes[name], style) for name, style in styles.items()]
