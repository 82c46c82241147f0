"""The report of an evaluation."""

import json
from collections.abc import Callable, Mapping

import xarray as xr

from data import schema
from mse.evaluation.messages import failures
from mse.evaluation.statistics import ICCAT, SECTION_10
from mse.evaluation.summary import POOLED
from mse.report.fitting.fits import fits_section
from mse.report.parts import formatting
from mse.report.parts.charts import Figure, Key, colour
from mse.report.parts.page import Block, Choice, Folded, Page, Picker, Text, plain_table
from mse.report.performance import contrasts, over_time, tables
from mse.report.performance.digest import Digest, level_views, make_digest

MOST_ALERTS = 4


def evaluation_page(results: xr.Dataset, models: Mapping[str, xr.Dataset]) -> Page:
    """`models` holds those of the results' operating models that are still at hand."""
    digest = make_digest(results)

    def for_each_view(blocks: Callable[[str], list[Block]]) -> Choice:
        return Choice("trial", {digest.label(view): blocks(view) for view in digest.views})

    first, last = results.attrs["first_tac_year"], results["year"].values[-1]
    sections: dict[str, list[Block]] = {
        "Comparison": [
            Text(
                f"Each rule sets the TACs from {first} (year 1) to {last} (year 30), in "
                f"{results.sizes['replicate']} simulated "
                "futures of each trial. A trial is one hypothesis about the stocks."
            ),
            for_each_view(
                lambda view: [
                    *_alerts(digest, view),
                    tables.comparison(digest, view),
                    *_shortfall(digest, view),
                ]
            ),
        ],
        "Catch and biomass": [
            for_each_view(
                lambda view: [over_time.trajectories(digest, view, name) for name in ["catch", "ssb"]]
            )
        ],
        "Trade-offs": [for_each_view(lambda view: [contrasts.trade_off(digest, view)])],
        "Stock status": [
            for_each_view(lambda view: [over_time.kobe(digest, view), over_time.kobe_over_time(digest, view)])
        ],
        "Factors": _explained(contrasts.by_factor(digest), results, levels=True),
        "Robustness": _explained(contrasts.robustness(digest), results, levels=False),
        "Percentiles": [for_each_view(lambda view: [*tables.full_tables(digest, view, SECTION_10, ICCAT)])],
        "The fits": fits_section(results, models),
        "What was run": _what_was_run(digest),
    }
    trials, weighted = results["trial"].values, results["trial_weight"].values > 0
    groups = {
        "Pooled": [digest.label(POOLED)] if POOLED in digest.views else [],
        "Pooled by factor": [name for levels in level_views(results).values() for name in levels],
        "Reference trials": trials[weighted].tolist(),
        "Other trials": trials[~weighted].tolist(),
    }
    # The page opens on the first view, so the menu must too.
    ordered = sorted(groups.items(), key=lambda group: digest.label(next(iter(digest.views))) not in group[1])
    failed = failures(results)
    more = [f"And {len(failed) - MOST_ALERTS} more failures, listed under What was run."] * (
        len(failed) > MOST_ALERTS
    )
    return Page(
        "Management strategy evaluation",
        [*filter(None, [results.attrs["warning"]]), *failed[:MOST_ALERTS], *more],
        {title: blocks for title, blocks in sections.items() if blocks},
        Picker("trial", "Trials", {group: labels for group, labels in ordered if labels}),
        [Key(name, colour(at), at) for at, name in enumerate(schema.labels(results, "mp"))],
    )


def _explained(figures: list[Figure], results: xr.Dataset, *, levels: bool) -> list[Block]:
    """With what each level, or each variant, means."""
    described = json.loads(results.attrs["descriptions"])["levels" if levels else "variants"]
    return (
        [*figures, *(Text(f"{name}: {words}", "caption") for name, words in described.items())]
        if figures
        else []
    )


def _alerts(digest: Digest, view: str) -> list[Text]:
    return [Text(message, "alert") for message in failures(digest.summary.sel(trial=view))]


def _shortfall(digest: Digest, view: str) -> list[Text]:
    return [Text(line) for line in formatting.shortfalls(digest.summary, view)]


def _what_was_run(digest: Digest) -> list[Block]:
    results = digest.results
    settings, procedures = (json.loads(results.attrs[name]) for name in ["settings", "procedures"])
    years, notices = results["history_year"].values, results.attrs["notices"].splitlines()
    rules = [
        [
            label,
            one.get("rule") or ", ".join(one["sources"]) or "a Python function",
            json.dumps(one["parameters"]) if one["parameters"] else "its defaults",
        ]
        for label, one in procedures.items()
    ]
    sources = {name: source for one in procedures.values() for name, source in one.get("sources", {}).items()}
    return [
        Text(
            f"bluefin-mse {results.attrs['package_version']}, with seed {settings['run']['seed']}: "
            f"{formatting.counted(results.sizes['trial'], 'trial')} of "
            f"{formatting.counted(results.sizes['replicate'], 'replicate')}. The data "
            f"({results.attrs.get('data_name') or 'given in Python'}) cover {years[0]}-{years[-1]}, and have "
            f"the hash {results.attrs['data_hash']}."
        ),
        *(Text(message, "alert") for message in failures(results)),
        *_shortfall(digest, next(iter(digest.views))),
        plain_table("The rules.", ["Label", "Rule", "Parameters"], rules, 3),
        tables.monte_carlo_error(digest),
        Text(f"Warnings about the data and the model ({len(notices)}):"),
        *(Text(notice, "caption") for notice in notices),
        Folded("Settings", [Text(json.dumps(settings, indent=1), "code")]),
        *(Folded(name, [Text(source, "code")]) for name, source in sources.items()),
    ]
