"""Test one operating model by refitting it: profile, retrospective, restarts and self-test."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from data.errors import InputError
from mse.runtime import storage
from mse.runtime.sources import PACKAGES, inputs_hash
from mse.runtime.workers import Task, Workers
from om.estimation import refits
from om.estimation.fitted import with_variables
from om.estimation.optimiser import Z_95
from om.estimation.refits import Refit
from om.future.draws import problem_of
from om.observations.interface import Variables
from trials.specification import TrialSpecification

# Multiples of the last year's spawning biomass, in the order fitted: each starts from the one before it.
SMALLER = [0.8, 0.6, 0.45, 0.33]
LARGER = [1.3, 1.7, 2.3, 3.0]
MULTIPLES = sorted([*SMALLER, 1.0, *LARGER])
FEWEST_YEARS_LEFT = 10
WHOLE = "whole"  # the task that fits all the data, from which the others start


class DiagnosticSettings(NamedTuple):
    peels: int = 5
    restarts: int = 6  # 0 skips them
    simulations: int = 20  # 0 skips the self-test
    seed: int = 1


def check_trial(specifications: list[TrialSpecification], effort: DiagnosticSettings) -> TrialSpecification:
    """The one trial to diagnose.

    Raises:
        InputError: if there are several, if it cannot be diagnosed, or if `effort` does not suit it.
    """
    if len(specifications) != 1:
        raise InputError(
            f"Diagnostics are for one trial, and {len(specifications)} are named. Give one, as in --trials "
            f"{specifications[0].trial.name}."
        )
    [specification] = specifications
    if specification.fit.assessment:
        raise InputError(
            "These diagnostics are for the mixed-stock model. For one stock, use 'bluefin assess'."
        )
    if any(stock.abundance for stock in specification.hypotheses.values()):
        raise InputError(
            f"{specification.trial.name} holds the last year's abundance, which a profile or a "
            "retrospective must leave free. Diagnose the trial that it is relative to."
        )
    most_peels = specification.observations.sizes["year"] - FEWEST_YEARS_LEFT
    if not 1 <= effort.peels <= most_peels:
        raise InputError(
            f"--peels is {effort.peels}. Give 1 or more, and leave {FEWEST_YEARS_LEFT} of the data's "
            f"{specification.observations.sizes['year']} years unpeeled."
        )
    for option, count in [("--restarts", effort.restarts), ("--simulations", effort.simulations)]:
        if count < 0:
            raise InputError(f"{option} is {count}. Give 1 or more, or 0 to skip that part.")
    return specification


def diagnose(
    specification: TrialSpecification, model: xr.Dataset, effort: DiagnosticSettings, workers: Workers
) -> xr.Dataset:
    """Refit a model many times. A refit that fails is kept and marked, and left out of every summary.

    Args:
        specification: the trial, from `check_trial`.
        model: its converged fit.
        effort: how many refits of each kind.
        workers: to do them.

    Returns:
        The diagnostics. A part that was skipped has neither its variables nor its dimension.
    """
    done = dict(workers.run("Refitting   ", _tasks(specification, model, effort)))
    whole = done[WHOLE]
    if isinstance(whole, BaseException):
        raise whole
    errors = []
    for name, outcome in done.items():
        if isinstance(outcome, BaseException):
            errors.append(f"A refit stopped with {type(outcome).__name__} ({outcome}).")
            done[name] = _lost(whole)

    def numbered(kind: str, count: int) -> list[Refit]:
        return [done[kind, number] for number in range(count)]

    profile = [
        [whole if multiple == 1 else done["profile", stock, multiple] for multiple in MULTIPLES]
        for stock in range(model.sizes["stock"])
    ]
    index = model["index"].values[: len(whole.ssb)]
    variables: Variables = {"ssb": ("year stock", "t", whole.ssb), "index": ("year series", "1", index)}
    variables |= _profile(profile, whole)
    variables |= retrospective(numbered("peel", effort.peels), whole, np.log(index))
    coordinates: dict[str, Any] = {name: model[name].values for name in ["year", "stock", "series"]}
    coordinates |= {"multiple": MULTIPLES, "component": _sources(whole), "peel": 1 + np.arange(effort.peels)}
    if effort.restarts:
        variables |= _restarts(numbered("restart", effort.restarts), whole)
        coordinates["restart"] = 1 + np.arange(effort.restarts)
    if effort.simulations:
        variables |= self_test(numbered("simulation", effort.simulations), whole)
        coordinates["simulation"] = 1 + np.arange(effort.simulations)

    stated = json.loads(model.attrs["settings"]) | {"diagnostics": effort._asdict()}
    attributes = storage.provenance(stated, model.attrs["data_hash"], int(model.attrs["simulated"])) | {
        "trial": specification.trial.name,
        "objective": model.attrs["objective"],
        "failed_refits": sum(not one.converged for one in done.values()),
        "errors": "\n".join(dict.fromkeys(errors)),
    }
    return with_variables(xr.Dataset(coords=coordinates, attrs=attributes), variables)


def _tasks(
    specification: TrialSpecification, model: xr.Dataset, effort: DiagnosticSettings
) -> dict[Any, Task]:
    settings = specification.fit.conditioning
    problem = problem_of(model, specification.hypotheses, settings)
    steps = settings.maximum_steps
    tasks: dict[Any, Task] = {
        WHOLE: Task(refits.refit, (problem, model["estimate"].values, model["hessian"].values, steps))
    }
    for stock, tonnes in enumerate(model["ssb"].values[-1]):
        for multiples in [SMALLER, LARGER]:
            before: Any = WHOLE
            for multiple in multiples:
                name = "profile", stock, multiple
                tasks[name] = Task(refits.held_at, (problem, steps, stock, multiple * tonnes), (before,))
                before = name
    for number in range(effort.restarts):
        seed = effort.seed, 0, number
        tasks["restart", number] = Task(refits.restarted, (problem, steps, seed), (WHOLE,))
    for number in range(effort.peels):
        tasks["peel", number] = Task(refits.peeled, (problem, steps, number + 1), (WHOLE,))
    for number in range(effort.simulations):
        seed = effort.seed, 1, number
        arguments = problem, specification.observations, settings, seed
        tasks["simulation", number] = Task(refits.self_tested, arguments, (WHOLE,))
    # With a key, a refit is kept, so that a command that was stopped carries on.
    inputs = model.attrs["inputs_hash"], model.attrs["objective"], effort.seed
    return {
        name: replace(task, key=inputs_hash(PACKAGES, name, *inputs), record=Refit)
        for name, task in tasks.items()
    }


def _lost(like: Refit) -> Refit:
    """What stands for a refit that stopped on an error."""
    arrays = {name: np.nan * getattr(like, name) for name in ["ssb", "ssb_log_sd", "depletion", "log_index"]}
    return like._replace(converged=False, components=dict.fromkeys(like.components, np.nan), **arrays)


def _sources(whole: Refit) -> list[str]:
    """The components of the objective, but for the one that holds a profile's biomass."""
    return [name for name in whole.components if name != "held_ssb"]


def _profile(profile: list[list[Refit]], whole: Refit) -> Variables:
    """From the refits by stock and multiple."""
    ssb = [[one.ssb[-1, stock] for one in row] for stock, row in enumerate(profile)]
    change = [
        [[one.components[name] - whole.components[name] for name in _sources(whole)] for one in row]
        for row in profile
    ]
    return {
        "profile_ssb": ("stock multiple", "t", ssb),
        "profile_change": ("stock multiple component", "1", change),
        "profile_converged": ("stock multiple", "1", [[one.converged for one in row] for row in profile]),
    }


def retrospective(peels: list[Refit], whole: Refit, log_observed: np.ndarray) -> Variables:
    """Mohn's rho = the mean over peels of (peel's biomass / whole fit's - 1), each in the peel's last year.

    Mohn (1999), "The retrospective problem in sequential population analysis: an investigation using cod
    fishery and simulated data", ICES Journal of Marine Science.

    Args:
        peels: the fits without the last one, two and more years.
        whole: the fit to all years.
        log_observed: the indices, (year, series).
    """
    years = len(whole.ssb)
    last = years - 2 - np.arange(len(peels))
    converged = np.array([one.converged for one in peels])
    ssb = np.array([one.ssb for one in peels])
    ssb[np.arange(years) > last[:, None]] = np.nan
    error = ssb[np.arange(len(peels)), last] / whole.ssb[last] - 1
    forecast = np.array([one.log_index[end + 1] for one, end in zip(peels, last, strict=True)])
    forecast[~converged] = np.nan
    mase, counted = hindcast_skill(forecast, log_observed, last)
    return {
        "retrospective_ssb": ("peel year stock", "t", ssb),
        "retrospective_converged": ("peel", "1", converged),
        "mohns_rho": ("stock", "1", _mean(error[converged])),
        "hindcast_index": ("peel series", "1", np.where(counted, np.exp(forecast), np.nan)),
        "mase": ("series", "1", mase),
    }


def hindcast_skill(
    forecast: np.ndarray, observed: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """MASE = the sum of |forecast - actual|, over the sum of |last value seen - actual|.

    Hyndman and Koehler (2006), "Another look at measures of forecast accuracy", International Journal of
    Forecasting.

    Args:
        forecast: (peel, series), the log index a year after each peel's last.
        observed: (year, series), the log indices.
        last: (peel), the position of each peel's last year.

    Returns:
        MASE (series), and which forecasts count (peel, series).
    """
    latest = np.maximum.accumulate(np.where(np.isnan(observed), 0, np.arange(len(observed))[:, None]))
    naive = np.take_along_axis(observed, latest[last], axis=0)
    actual = observed[last + 1]
    counted = ~np.isnan(forecast + naive + actual)
    error = np.abs(forecast - actual).sum(axis=0, where=counted)
    naive_error = np.abs(naive - actual).sum(axis=0, where=counted)
    return error / np.where(naive_error > 0, naive_error, np.nan), counted


def _restarts(restarts: list[Refit], whole: Refit) -> Variables:
    best = sum(whole.components.values())
    return {
        "restart_change": ("restart", "1", [sum(one.components.values()) - best for one in restarts]),
        "restart_ssb": ("restart stock", "t", [one.ssb[-1] for one in restarts]),
        "restart_converged": ("restart", "1", [one.converged for one in restarts]),
    }


def self_test(fits: list[Refit], truth: Refit) -> Variables:
    """The relative errors of fits to simulated data, and how often their 95% intervals hold the truth."""
    converged = np.array([one.converged for one in fits])
    ssb_error = np.array([one.ssb / truth.ssb - 1 for one in fits])
    depletion_error = np.array([one.depletion / truth.depletion - 1 for one in fits])
    covered = np.abs(np.log1p(ssb_error)) <= Z_95 * np.array([one.ssb_log_sd for one in fits])
    return {
        "self_test_ssb_error": ("simulation year stock", "1", ssb_error),
        "self_test_depletion_error": ("simulation year stock", "1", depletion_error),
        "self_test_converged": ("simulation", "1", converged),
        "self_test_coverage": ("year stock", "1", _mean(covered[converged])),
    }


def _mean(values: np.ndarray) -> np.ndarray:
    """Over the first axis, and NaN without a warning where that is empty."""
    return values.sum(axis=0) / (len(values) or np.nan)
