"""diagnose."""

from pathlib import Path

import xarray as xr

from data import schema
from data.errors import InputError
from data.read import EXAMPLE, read_observations
from mse.analyses import diagnostics
from mse.cli.jobs.inputs import DataInputs, read_study, working
from mse.cli.terminal.console import finish, say
from mse.cli.terminal.evaluation import show_table
from mse.evaluation.folder.outputs import DIAGNOSTICS, RESULTS
from mse.evaluation.messages import fit_failure
from mse.report.fitting import diagnostics as page
from mse.report.parts.page import render
from mse.runtime import storage
from mse.runtime.folder import replacing_all
from trials.catalogue import catalogue_for
from trials.specification import specify_trials


def diagnose(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    trials: list[str] | None,
    seed: int | None,
    verbose: bool,
    **counts: int,
) -> int:
    stated = read_study(data, study_file)
    study = stated.with_options(seed=seed)
    observations = read_observations(data or EXAMPLE)
    names = trials or [catalogue_for(study, observations).reference[0].name]
    specifications = specify_trials(study, observations, names)
    inputs = DataInputs(
        observations=observations,
        name="",
        study=study,
        stated_study=stated,
        verbose=verbose,
        specifications=specifications,
    )
    effort = diagnostics.DiagnosticSettings(seed=study.run.seed, **counts)
    specification = diagnostics.check_trial(specifications, effort)
    with working(inputs, out, workers, scheduler) as pool:
        model = inputs.operating_models(out, pool, in_full=True)[specification.trial.name]
        if failure := fit_failure(model):
            written = "No diagnostics were made, as they start from a converged fit."
            return finish(observations, written, [failure])
        found = diagnostics.diagnose(specification, model, effort, pool)
        with replacing_all([out / name for name in DIAGNOSTICS]) as (netcdf, html):
            storage.write(found, netcdf)
            html.write_text(render(page.diagnostics_page(found, model)), encoding="utf-8")
        _show_diagnostics(found)
    written = f"Open {out / 'diagnostics.html'}."
    if _has_results_of(model, out):
        written += f"\nTo add these findings to the report, run: bluefin report {out}"
    return finish(observations, written, page.problems(found))


def _show_diagnostics(found: xr.Dataset) -> None:
    for table in page.diagnostic_tables(found):
        show_table(table)
    by_stock = zip(schema.labels(found, "stock"), found["mohns_rho"].values, strict=True)
    say("", f"Mohn's rho of spawning biomass: {', '.join(f'{stock} {rho:.2f}' for stock, rho in by_stock)}.")


def _has_results_of(model: xr.Dataset, out: Path) -> bool:
    try:
        with storage.load(out / RESULTS, lazily=True) as results:
            return model.attrs["inputs_hash"] in schema.labels(results, "model_hash")
    except InputError:
        return False
