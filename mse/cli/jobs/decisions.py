"""tune and advise."""

from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from data.errors import InputError
from data.read import EXAMPLE, read_observations
from mse.cli.jobs.inputs import read_inputs, read_study, working
from mse.cli.terminal.console import finish, say, show_notices
from mse.cli.terminal.decisions import show_advice, show_step, show_tuning
from mse.decisions import advice
from mse.decisions.exceptional import mismatch
from mse.decisions.targets import parse_targets
from mse.decisions.tuned_study import tuned_study
from mse.decisions.tuning import check_tuning, missed_targets, to_be_tuned, tune_procedure, without_caps
from mse.evaluation.procedures import resolve_procedures
from mse.report.parts.page import Page, render
from mse.report.performance.contrasts import frontier
from mse.runtime import storage
from mse.runtime.folder import replacing_all
from trials.imported import is_imported
from trials.study import Study

USUAL_OUT = Path("results")
TUNED_STUDY = "tuned.toml"
FRONTIER = "frontier.html"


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
    """Tune a rule, and write tuned.toml, tuning.nc and frontier.html. Returns the exit status."""
    low_and_high = _bounds(bounds)
    change = without_caps if lift_caps else None
    inputs = read_inputs(data, study_file, change=change, **options)
    study = inputs.study
    trials = inputs.trials
    targets = parse_targets(target, study.statistics)
    statistics = inputs.own_statistics()
    [named] = resolve_procedures(mp, study)
    procedure = to_be_tuned(named, study.statistics)

    inputs.check([procedure])
    check_tuning(trials, procedure, targets, parameter, low_and_high, is_imported(inputs.observations))
    with working(inputs, out, workers, scheduler) as pool:
        pool.start()
        models = inputs.operating_models(out, pool)
        pool.progress = False
        say(f"Trying values for {', '.join(trials[0][1].regions)}:", error=True)
        tuned = tune_procedure(
            models, study, procedure, targets, parameter, low_and_high, pool, show_step, statistics
        )
        show_tuning(tuned)
        _write_tuning(tuned, study, mp, out)

    sources = {"--data": data, "--models": options["models"]}
    same_source = "".join(f" {option} {path}" for option, path in sources.items() if path is not None)
    written = f"Run it with: bluefin run{same_source} --study {out / TUNED_STUDY} --out {out}"
    if len(targets) > 1:
        written += f"\nThe frontier is in {out / FRONTIER}."
    return finish(tuned, written, missed_targets(tuned))


def _write_tuning(tuned: xr.Dataset, study: Study, name: str, out: Path) -> None:
    alerts = [tuned.attrs["warning"], *missed_targets(tuned), *tuned.attrs["rule_notices"].splitlines()]
    page = Page("Tuning", list(filter(None, alerts)), {"Catch against safety": [frontier(tuned)]})
    with replacing_all([out / TUNED_STUDY, out / "tuning.nc", out / FRONTIER]) as (toml, netcdf, html):
        toml.write_text(tuned_study(tuned, study, name, out), encoding="utf-8")
        storage.write(tuned, netcdf)
        html.write_text(render(page), encoding="utf-8")


def _bounds(text: str | None) -> tuple[float, float] | None:
    if not text:
        return None
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--bounds is '{text}'. Give two numbers, as in 0.5,2.") from None
    return low, high


def advise(
    data: Path | None,
    study_file: Path | None,
    out: Path | None,
    mp: str,
    year: int,
    tac: str,
    first_year: int | None,
    verbose: bool,
) -> int:
    """Print a rule's steps to the next TACs. Returns the exit status."""
    in_force = _tonnes(tac)
    study = read_study(data, study_file)
    [procedure] = resolve_procedures(mp, study)
    observations = read_observations(data or EXAMPLE)
    results = _earlier_results(out, observations)
    try:
        given = advice.advise(observations, study, procedure, year, in_force, first_year, results)
    finally:
        if results is not None:
            results.close()
    show_notices(given, given.attrs["notices"].splitlines(), verbose=verbose)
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
    """Those that were asked for must suit the data. Those in the usual folder are passed over if not."""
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
