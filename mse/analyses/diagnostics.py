"""Test one operating model by refitting it: profile, retrospective, restarts and self-test."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from data.errors import InputError
from mse.runtime import storage
from mse.runtime.workers import Task, Workers
from om.estimation import refits
from om.estimation.optimiser import Z_95
from om.estimation.refits import Refit
from om.future.draws import problem_of
from trials.specification import TrialSpecification

# Multiples of the last year's spawning biomass, in the order fitted: each starts from the one before it.
PROFILE = [[0.8, 0.6, 0.45, 0.33], [1.3, 1.7, 2.3, 3.0]]
FEWEST_YEARS_LEFT = 10


class DiagnosticSettings(NamedTuple):
    peels: int = 5
    restarts: int = 6
    simulations: int = 20
    seed: int = 1


def check_trial(specifications: list[TrialSpecification], effort: DiagnosticSettings) -> TrialSpecification:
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
    if min(effort[:3]) < 1 or specification.observations.sizes["year"] - effort.peels < FEWEST_YEARS_LEFT:
        raise InputError(
            f"Give 1 or more peels, restarts and simulations, and leave {FEWEST_YEARS_LEFT} years unpeeled."
        )
    return specification


def diagnose(
    specification: TrialSpecification, model: xr.Dataset, effort: DiagnosticSettings, workers: Workers
) -> xr.Dataset:
    """A refit that fails is kept and marked, and left out of every summary."""
    settings = specification.fit.conditioning
    problem, steps = problem_of(model, specification.hypotheses, settings), settings.maximum_steps
    tasks: dict[Any, Task] = {
        "whole": Task(refits.refit, (problem, model["estimate"].values, model["hessian"].values, steps))
    }
    for stock, tonnes in enumerate(model["ssb"].values[-1]):
        for multiples in PROFILE:
            before: Any = "whole"
            for multiple in multiples:
                tasks["profile", stock, multiple] = Task(
                    refits.held_at, (problem, steps, stock, multiple * tonnes), (before,)
                )
                before = "profile", stock, multiple
    for number in range(effort.restarts):
        tasks["restart", number] = Task(
            refits.restarted, (problem, steps, (effort.seed, 0, number)), ("whole",)
        )
    for number in range(effort.peels):
        tasks["peel", number] = Task(refits.peeled, (problem, steps, number + 1), ("whole",))
    for number in range(effort.simulations):
        arguments = problem, specification.observations, settings, (effort.seed, 1, number)
        tasks["simulation", number] = Task(refits.self_tested, arguments, ("whole",))
    done = dict(workers.run("Refitting   ", tasks))
    if isinstance(whole := done["whole"], BaseException):
        raise whole
    errors = [
        f"A refit stopped with {type(one).__name__} ({one})."
        for one in done.values()
        if isinstance(one, BaseException)
    ]
    done = {name: _lost(whole) if isinstance(one, BaseException) else one for name, one in done.items()}

    def numbered(kind: str, count: int) -> list[Refit]:
        return [done[kind, number] for number in range(count)]

    multiples = sorted([1.0, *PROFILE[0], *PROFILE[1]])
    profile = [
        [whole if one == 1 else done["profile", stock, one] for one in multiples]
        for stock in range(model.sizes["stock"])
    ]
    variables = (
        {
            "ssb": ("year stock", "t", whole.ssb),
            "index": ("year series", "1", model["index"].values[: len(whole.ssb)]),
        }
        | _profile(profile, whole)
        | _retrospective(
            numbered("peel", effort.peels), whole, np.log(model["index"].values[: len(whole.ssb)])
        )
        | _restarts(numbered("restart", effort.restarts), whole)
        | _self_test(numbered("simulation", effort.simulations), whole)
    )
    coordinates = {name: model[name].values for name in ["year", "stock", "series"]} | {
        "multiple": multiples,
        "component": _sources(whole),
        **{
            name: np.arange(1, count + 1)
            for name, count in zip(["peel", "restart", "simulation"], effort, strict=False)
        },
    }
    stated = json.loads(model.attrs["settings"]) | {"diagnostics": effort._asdict()}
    return xr.Dataset(
        {
            name: (axes.split(), np.asarray(values), {"units": units})
            for name, (axes, units, values) in variables.items()
        },
        coordinates,
        storage.provenance(stated, model.attrs["data_hash"], int(model.attrs["simulated"]))
        | {
            "trial": specification.trial.name,
            "objective": model.attrs["objective"],
            "failed_refits": sum(not one.converged for one in done.values()),
            "errors": "\n".join(dict.fromkeys(errors)),
        },
    )


def _lost(like: Refit) -> Refit:
    arrays = {name: np.nan * getattr(like, name) for name in ["ssb", "ssb_log_sd", "depletion", "log_index"]}
    return like._replace(converged=False, components=dict.fromkeys(like.components, np.nan), **arrays)


def _sources(whole: Refit) -> list[str]:
    return [name for name in whole.components if name != "held_ssb"]


def _profile(profile: list[list[Refit]], whole: Refit) -> dict[str, Any]:
    change = [
        [[one.components[name] - whole.components[name] for name in _sources(whole)] for one in row]
        for row in profile
    ]
    return {
        "profile_ssb": (
            "stock multiple",
            "t",
            [[one.ssb[-1, stock] for one in row] for stock, row in enumerate(profile)],
        ),
        "profile_change": ("stock multiple component", "1", change),
        "profile_converged": ("stock multiple", "1", [[one.converged for one in row] for row in profile]),
    }


def _retrospective(peels: list[Refit], whole: Refit, log_observed: np.ndarray) -> dict[str, Any]:
    years = len(whole.ssb)
    last = years - 2 - np.arange(len(peels))
    converged = np.array([one.converged for one in peels])
    ssb = np.array(
        [
            np.where(np.arange(years)[:, None] <= end, one.ssb, np.nan)
            for one, end in zip(peels, last, strict=True)
        ]
    )
    forecast = np.array([one.log_index[end + 1] for one, end in zip(peels, last, strict=True)])
    forecast[~converged] = np.nan
    mase, points = hindcast_skill(forecast, log_observed, last)
    return {
        "retrospective_ssb": ("peel year stock", "t", ssb),
        "retrospective_converged": ("peel", "1", converged),
        "mohns_rho": (
            "stock",
            "1",
            _mean((ssb[np.arange(len(peels)), last] / whole.ssb[last] - 1)[converged]),
        ),
        "hindcast_index": ("peel series", "1", np.where(points, np.exp(forecast), np.nan)),
        "mase": ("series", "1", mase),
    }


def hindcast_skill(
    forecast: np.ndarray, observed: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """MASE by series: the log error of forecasts a year ahead, over that of repeating the last value.

    `forecast` is (peel, series) and `last` each peel's last year. Also gives which forecasts count.
    """
    latest = np.maximum.accumulate(np.where(np.isnan(observed), 0, np.arange(len(observed))[:, None]))
    naive, actual = np.take_along_axis(observed, latest[last], axis=0), observed[last + 1]
    counted = ~np.isnan(forecast + naive + actual)
    error, naive_error = (
        np.where(counted, np.abs(guess - actual), 0).sum(axis=0) for guess in [forecast, naive]
    )
    return error / np.where(naive_error > 0, naive_error, np.nan), counted


def _restarts(restarts: list[Refit], whole: Refit) -> dict[str, Any]:
    best = sum(whole.components.values())
    return {
        "restart_change": ("restart", "1", [sum(one.components.values()) - best for one in restarts]),
        "restart_ssb": ("restart stock", "t", [one.ssb[-1] for one in restarts]),
        "restart_converged": ("restart", "1", [one.converged for one in restarts]),
    }


def _self_test(fits: list[Refit], truth: Refit) -> dict[str, Any]:
    converged = np.array([one.converged for one in fits])
    ssb, depletion = (
        np.array([getattr(one, name) / getattr(truth, name) - 1 for one in fits])
        for name in ["ssb", "depletion"]
    )
    covered = np.abs(np.log1p(ssb)) <= Z_95 * np.array([one.ssb_log_sd for one in fits])
    return {
        "self_test_ssb_error": ("simulation year stock", "1", ssb),
        "self_test_depletion_error": ("simulation year stock", "1", depletion),
        "self_test_converged": ("simulation", "1", converged),
        "self_test_coverage": ("year stock", "1", _mean(covered[converged])),
    }


def _mean(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=0) / (len(values) or np.nan)
