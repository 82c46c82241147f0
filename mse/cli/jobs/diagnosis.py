"""diagnose."""

from pathlib import Path

from data import schema
from mse.analyses import diagnostics
from mse.cli.jobs.inputs import Inputs, read_study, working
from mse.cli.terminal.console import finish, say
from mse.cli.terminal.evaluation import show_fits, show_table
from mse.evaluation.conditioning import condition_trials
from mse.evaluation.messages import fit_failure
from mse.interface import load_data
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
    **counts: int,
) -> int:
    study, observations = read_study(data, study_file, seed=seed), load_data(data)
    first = catalogue_for(study, observations).reference[0].name
    inputs = Inputs(observations, study, specify_trials(study, observations, trials or [first]))
    effort = diagnostics.DiagnosticSettings(seed=study.run.seed, **counts)
    specification = diagnostics.check_trial(inputs.specifications, effort)
    with working(inputs, out, workers, scheduler) as pool:
        models = condition_trials(observations, inputs.specifications, out, pool)
        show_fits(models, inputs.notices)
        if failure := fit_failure(model := models[specification.trial.name]):
            return finish(
                observations, "No diagnostics were made, as they start from a converged fit.", [failure]
            )
        found = diagnostics.diagnose(specification, model, effort, pool)
        with replacing_all([out / "diagnostics.nc", out / "diagnostics.html"]) as (netcdf, html):
            storage.write(found, netcdf)
            html.write_text(render(page.diagnostics_page(found, model)), encoding="utf-8")
    for make in [page.profile_table, page.hindcast_table, page.restart_table, page.self_test_table]:
        show_table(make(found))
    rho = ", ".join(
        f"{stock} {value:.2f}"
        for stock, value in zip(schema.labels(found, "stock"), found["mohns_rho"].values, strict=True)
    )
    say("", f"Mohn's rho of spawning biomass: {rho}.")
    return finish(observations, f"Open {out / 'diagnostics.html'}.", page.problems(found))
