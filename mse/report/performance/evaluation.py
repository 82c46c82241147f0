"""The report of an evaluation."""

import json
from collections.abc import Mapping, Sequence

import xarray as xr

from data import schema
from mse.evaluation.messages import failures, is_routine
from mse.evaluation.statistics import own_descriptions
from mse.evaluation.summary import POOLED, horizon
from mse.report.fitting.fits import fits_section
from mse.report.parts import formatting
from mse.report.parts.charts import Figure, Key, colour
from mse.report.parts.page import Block, Choice, Folded, Page, Picker, Text, plain_table
from mse.report.performance import contrasts, over_time, tables, trust
from mse.report.performance.digest import Digest, level_views, make_digest

MOST_ALERTS = 4


def evaluation_page(
    results: xr.Dataset, models: Mapping[str, xr.Dataset], diagnostics: xr.Dataset | None = None
) -> Page:
    """The report, to be rendered as HTML.

    Args:
        results: Those of a projection. Their trajectories may be lazy, and are read one rule at a time.
        models: By trial, those of the results' operating models that are still at hand.
        diagnostics: What `diagnose` stored beside the results, if anything. It is used only if it is of
            one of their fits.
    """
    digest = make_digest(results)
    by_view = {digest.label(view): _view_sections(digest, view) for view in digest.views}

    def picked(title: str) -> Choice:
        return Choice("trial", {label: sections[title] for label, sections in by_view.items()})

    descriptions = json.loads(results.attrs["descriptions"])
    sections: dict[str, list[Block]] = {
        "Comparison": [*_introduction(digest), picked("Comparison")],
        "Catch and biomass": [picked("Catch and biomass")],
        "Trade-offs": [picked("Trade-offs")],
        "Stock status": [picked("Stock status")],
        "Factors": _explained(contrasts.by_factor(digest), descriptions["levels"]),
        "Robustness": _explained(contrasts.robustness(digest), descriptions["variants"]),
        "Percentiles": [picked("Percentiles")],
        "The operating models": fits_section(results, models),
        "What was run": _what_was_run(digest),
    }
    return Page(
        title="Management strategy evaluation",
        alerts=_alerts(results),
        sections={title: blocks for title, blocks in sections.items() if blocks},
        findings=trust.findings(results, models, diagnostics),
        picker=_view_picker(digest),
        procedures=[Key(name, colour(at), at) for at, name in enumerate(schema.labels(results, "mp"))],
    )


def _view_sections(digest: Digest, view: str) -> dict[str, Sequence[Block]]:
    """What the reader sees on picking this trial or pool."""
    failed = [Text(message, "alert") for message in failures(digest.summary[["failure"]].sel(trial=view))]
    verdicts = [tables.objectives(digest, view)] if "verdict" in digest.summary else []
    return {
        "Comparison": [*failed, *verdicts, tables.comparison(digest, view), *_shortfalls(digest, view)],
        "Catch and biomass": [over_time.trajectories(digest, view, name) for name in ["catch", "ssb"]],
        "Trade-offs": [contrasts.trade_off(digest, view)],
        "Stock status": [over_time.kobe(digest, view), over_time.kobe_over_time(digest, view)],
        "Percentiles": tables.full_tables(digest, view),
    }


def _view_picker(digest: Digest) -> Picker:
    """The menu lists the views in their own order, so that it opens on the same one as the page."""
    trials = digest.results["trial"].values
    is_weighted = digest.results["trial_weight"].values > 0
    groups = {
        "Pooled": [digest.label(POOLED)] if POOLED in digest.views else [],
        "Pooled by factor": list(level_views(digest.results)),
        "Reference trials": trials[is_weighted].tolist(),
        "Other trials": trials[~is_weighted].tolist(),
    }
    return Picker("trial", "Trials", {group: labels for group, labels in groups.items() if labels})


def _alerts(results: xr.Dataset) -> list[str]:
    failed = failures(results)
    alerts = [*filter(None, [results.attrs["warning"]]), *failed[:MOST_ALERTS]]
    if len(failed) > MOST_ALERTS:
        alerts.append(f"And {len(failed) - MOST_ALERTS} more failures, listed under What was run.")
    return alerts


def _introduction(digest: Digest) -> list[Block]:
    results = digest.results
    blocks: list[Block] = [
        Text(
            f"Each rule sets the TACs from {results.attrs['first_tac_year']} (year 1) to "
            f"{results['year'].values[-1]} (year {horizon(results)}), in "
            f"{formatting.counted(results.sizes['replicate'], 'simulated future')} of each trial. A trial is "
            "one hypothesis about the stocks."
        )
    ]
    if left_out := digest.summary.attrs["left_out"]:
        blocks.append(Text(left_out, "alert"))
    return blocks


def _explained(figures: list[Figure], descriptions: Mapping[str, str]) -> list[Block]:
    """The figures, if there are any, and then what each level or variant means."""
    if not figures:
        return []
    return [*figures, *(Text(f"{name}: {words}", "item") for name, words in descriptions.items())]


def _shortfalls(digest: Digest, view: str) -> list[Text]:
    return [Text(line) for line in formatting.shortfalls(digest.summary, view)]


def _listed(heading: str, notices: Sequence[str]) -> list[Text]:
    if not notices:
        return []
    return [Text(f"{heading} ({len(notices)})", "heading"), *(Text(notice, "item") for notice in notices)]


def _what_was_run(digest: Digest) -> list[Block]:
    results = digest.results
    settings = json.loads(results.attrs["settings"])
    procedures = json.loads(results.attrs["procedures"])
    years = results["history_year"].values
    notices = results.attrs["notices"].splitlines()
    rules = [
        [
            label,
            one.get("rule") or ", ".join(one["sources"]) or "a Python function",
            json.dumps(one["parameters"]) if one["parameters"] else "its defaults",
        ]
        for label, one in procedures.items()
    ]
    own_code = [*procedures.values(), *own_descriptions(results).values()]
    sources = {name: source for one in own_code for name, source in one.get("sources", {}).items()}
    data = f"The data ({results.attrs['data_name']})" if results.attrs.get("data_name") else "The data"
    return [
        Text(
            f"bluefin-mse {results.attrs['package_version']}, with seed {settings['run']['seed']}: "
            f"{formatting.counted(results.sizes['trial'], 'trial')} of "
            f"{formatting.counted(results.sizes['replicate'], 'replicate')}. {data} cover "
            f"{years[0]}-{years[-1]}, and have the hash {results.attrs['data_hash']}."
        ),
        *(Text(message, "alert") for message in failures(results)),
        *_shortfalls(digest, digest.first_view),
        plain_table("The rules.", ["Label", "Rule", "Parameters"], rules, text_columns=3),
        tables.monte_carlo_error(digest),
        *_listed("Warnings about the data and the models", [one for one in notices if not is_routine(one)]),
        *_listed("Routine notes on how the inputs were read", list(filter(is_routine, notices))),
        Folded("Settings", [Text(json.dumps(settings, indent=1), "code")]),
        *(Folded(name, [Text(source, "code")]) for name, source in sources.items()),
    ]
