"""Assemble the report from results and their statistics."""

import base64
import json
from pathlib import Path

import jinja2
import xarray as xr

from data import schema
from mse import formatting
from mse.report import figures
from mse.results import FIT_ATTRIBUTES, failures
from mse.statistics import POOLED, STATISTICS, pooled_trials, shortfall_share
from mse.workers import Task, Workers


def render_report(results: xr.Dataset, summary: xr.Dataset, workers: Workers) -> str:
    trials = schema.labels(results, "trial")
    pool = pooled_trials(results)
    description = formatting.pool_description(pool) if pool.sizes["trial"] else ""
    plots = {POOLED: figures.trajectories(pool, description)} if description else {}
    plots |= {trial: figures.trajectories(results.sel(trial=[trial]), f"Trial {trial}") for trial in trials}
    images = dict(
        workers.run("Drawing     ", {name: Task(figures.draw, (plot,)) for name, plot in plots.items()})
    )
    for image in images.values():
        if isinstance(image, BaseException):
            raise image

    short = shortfall_share(results)
    pooled_short = short.sel(trial=pool["trial"]).weighted(pool["trial_weight"]).mean("trial", skipna=False)
    sections = {}
    for trial, image in images.items():
        rows = formatting.statistic_rows(summary, trial, STATISTICS)
        for region in schema.labels(results, "region"):
            shares = (pooled_short if trial == POOLED else short.sel(trial=trial)).sel(region=region).values
            cells = [(formatting.share(share), "") for share in shares]
            rows.append(formatting.Row("", "Share of years with catch below the TAC", region, cells))
        sections[trial] = {
            "headings": formatting.procedure_headings(summary, trial),
            "rows": rows,
            "failures": failures(summary.sel(trial=trial)),
            "image": base64.b64encode(image).decode(),
        }
    fits = {
        trial: formatting.fit_cells({name: results[name].sel(trial=trial).item() for name in FIT_ATTRIBUTES})
        for trial in trials
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_name("template.html").read_text(encoding="utf-8"))
    return template.render(
        attributes=results.attrs,
        description=description,
        failures=failures(results),
        pooled=sections.get(POOLED),
        trials={trial: sections[trial] for trial in trials},
        fit_headings=formatting.FIT_HEADINGS,
        fits=fits,
        settings=json.dumps(json.loads(results.attrs["settings"]), indent=2),
    )
