"""tune and advise."""

from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from mse.cli.jobs.inputs import read_inputs, read_study, working
from mse.cli.terminal.console import finish, say, show_notices
from mse.cli.terminal.decisions import show_advice, show_step, show_tuning
from mse.decisions import advice
from mse.decisions.exceptional import mismatch
from mse.decisions.targets import parse_targets
from mse.decisions.tuned_study import tuned_study
from mse.decisions.tuning import check_tuning, missed_targets, tune_procedure, without_caps
from mse.evaluation.conditioning import condition_trials
from mse.evaluation.procedures import resolve_procedures
from mse.interface import load_data
from mse.report.parts.page import Page, render
from mse.report.performance.contrasts import frontier
from mse.runtime import storage
from mse.runtime.folder import replacing_all

USUAL_OUT = Path("results")


def tune(
    data: Path | None,
    study_file: Path | None,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    mp: str,
    target: tuple[str, ...],
    parameter: str | None,
    bounds: str | None,
    lift_caps: bool,
    **options: Any,
) -> int:
    study, targets, limits = read_study(data, study_file, **options), parse_targets(target), _bounds(bounds)
    study = without_caps(study) if lift_caps else study
    [procedure] = resolve_procedures(mp, study)
    inputs = read_inputs(data, study)
    inputs.check([procedure])
    check_tuning(
        [(specification.trial, specification.scenario) for specification in inputs.specifications],
        procedure,
        targets,
        parameter,
        limits,
    )
    with working(inputs, out, workers, scheduler) as pool:
        models = condition_trials(inputs.observations, inputs.specifications, out, pool)
        pool.progress = False
        say(f"Trying values for {', '.join(inputs.specifications[0].scenario.regions)}:", error=True)
        tuned = tune_procedure(models, study, procedure, targets, parameter, limits, pool, show_step)
        show_tuning(tuned)
        missed = missed_targets(tuned)
        paths = [out / name for name in ["tuned.toml", "tuning.nc", "frontier.html"]]
        with replacing_all(paths) as (toml, netcdf, page):
            toml.write_text(tuned_study(tuned, study, mp, out), encoding="utf-8")
            storage.write(tuned, netcdf)
            alerts = [*filter(None, [tuned.attrs["warning"]]), *missed]
            page.write_text(
                render(Page("Tuning", alerts, {"Catch against safety": [frontier(tuned)]})), encoding="utf-8"
            )
    same_data = f" --data {data}" * (data is not None)
    written = (
        f"Run it with: bluefin run{same_data} --study {paths[0]} --out {out}"
        + f"\nThe frontier is in {paths[2]}." * (len(targets) > 1)
    )
    return finish(tuned, written, missed)


def _bounds(text: str | None) -> tuple[float, float] | None:
    try:
        low, high = map(float, text.split(",")) if text else (0, 0)
    except ValueError:
        raise InputError(f"--bounds is '{text}'. Give two numbers, as in 0.5,2.") from None
    return (low, high) if text else None


def advise(
    data: Path | None,
    study_file: Path | None,
    out: Path | None,
    mp: str,
    year: int,
    tac: str,
    first_year: int | None,
) -> int:
    study, in_force = read_study(data, study_file), _tonnes(tac)
    [procedure] = resolve_procedures(mp, study)
    observations = load_data(data)
    results = _earlier_results(out, observations)
    try:
        given = advice.advise(observations, study, procedure, year, in_force, first_year, results)
    finally:
        if results is not None:
            results.close()
    show_notices(given, given.attrs["notices"].splitlines())
    show_advice(given)
    return finish(given, "", [])


def _tonnes(text: str) -> dict[str, float]:
    pairs = [part.partition("=") for part in text.split(",")]
    try:
        tonnes = {region.strip(): float(value) for region, _, value in pairs}
    except ValueError:
        tonnes = {}
    if len(tonnes) < len(pairs):
        raise InputError(
            f"--tac is '{text}'. Give each region once, in tonnes without separators, as in "
            "West=2726,East=40570."
        )
    return tonnes


def _earlier_results(out: Path | None, observations: xr.Dataset) -> xr.Dataset | None:
    """Those in the usual folder are passed over if they are about something else.

    Those asked for must fit.
    """
    path = (out or USUAL_OUT) / "results.nc"
    if out is None and not path.exists():
        return None
    results = storage.load(path, lazily=True)
    if out is None and (reason := mismatch(observations, results)):
        results.close()
        say(f"Warning: {path} is not used, as {reason}.")
        return None
    tested = ", ".join(schema.labels(results, "mp"))
    say(f"Earlier results: {path}, which tested {tested} from {results.attrs['first_tac_year']}.")
    return results
