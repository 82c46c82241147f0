"""A single-stock assessment as a data set."""

from typing import Any

import numpy as np
import xarray as xr

from data import schema
from om.estimation.fit import CATCH_TOLERANCE
from om.estimation.fitted import Variables, residual_sd, with_variables, with_verdict
from om.estimation.optimiser import Z_95
from om.estimation.parameters import parameter_names, unflatten
from om.single_stock.model import RECENT_YEARS, AssessmentRun, relative_recruitment
from om.single_stock.problem import build_problem
from om.single_stock.search import SAME_OPTIMUM, search
from om.single_stock.settings import Assessment

MOST_AT_START = 1.5  # times Ksp; more is remarked on


def assess(tables: xr.Dataset, settings: Assessment, *, profile: bool = True) -> xr.Dataset:
    """The tables with the model fitted to them. `settings` must be complete."""
    problem, classes, notices = build_problem(tables, settings)
    optima, profiled = search(problem, settings.starts, profile)
    best, run = optima[0]
    parameters = unflatten(best.estimate, problem.prior_mean)
    ksp, recent, margin = (
        float(np.exp(parameters.log_ksp[0])),
        run.ssb[-RECENT_YEARS:].mean(),
        np.exp(Z_95 * best.derived_sd),
    )
    index_residual = np.where(problem.indices.present, problem.indices.log_value - run.log_index, np.nan)
    index_sd, sd_notices = residual_sd(index_residual, run.index_variance, schema.labels(tables, "series"))
    samples, grid = problem.compositions, np.linspace(0, 1.05 * max(ksp, run.ssb.max()), 60)

    def by_year(values: np.ndarray) -> np.ndarray:
        """(year, fleet, class), with a value only in the classes that were fitted."""
        spread = np.full((*problem.catch.shape, len(classes)), np.nan)
        spread[samples.year, samples.fleet] = np.where(
            (samples.group[..., None] == np.arange(len(classes))).any(axis=1), values, np.nan
        )
        return spread

    blocks, peak = problem.gears.block, run.selectivity.max(axis=1, keepdims=True)
    variables: Variables = {
        "ssb": ("year", "t", run.ssb),
        "ssb_lower": ("year", "t", run.ssb / margin[:-1]),
        "ssb_upper": ("year", "t", run.ssb * margin[:-1]),
        "recruitment": ("year", "fish", run.years.numbers[:, 0]),
        "recruitment_deviation": ("year", "1", np.append(np.nan, run.deviation)),
        "numbers": ("year model_age", "fish", run.years.numbers),
        "survivors": ("model_age", "fish", run.survivors),
        "f_at_age": ("year model_age", "1/year", run.years.fishing_mortality),
        "natural_mortality": ("model_age", "1/year", run.natural_mortality),
        "selectivity": ("year fleet size_class", "1", (run.selectivity / peak)[blocks]),
        "selectivity_at_age": ("year fleet model_age", "1", (run.at_age / peak)[blocks]),
        "selectivity_scale": ("year fleet", "1", peak[blocks, 0]),
        "predicted_catch": ("year fleet", "t", run.years.catch),
        "predicted_index": ("year series", "1", np.exp(run.log_index)),
        "catchability": ("series", "1", np.exp(run.log_catchability)),
        "index_cv": ("year series", "1", np.sqrt(np.expm1(tables["index_log_sd"].values ** 2))),
        "index_residual": ("year series", "1", index_residual),
        "index_residual_sd": ("series", "1", index_sd),
        "observed_proportion": ("year fleet size_class", "1", by_year(samples.proportion)),
        "predicted_proportion": ("year fleet size_class", "1", by_year(run.proportion)),
        "composition_residual": ("year fleet size_class", "1", by_year(run.residual)),
        "curve_ssb": ("curve_point", "t", grid),
        "curve_recruitment": (
            "curve_point",
            "fish",
            run.unfished_recruitment * np.asarray(relative_recruitment(parameters, problem, grid / ksp)),
        ),
        "negative_log_likelihood": ("component", "1", [run.parts[name] for name in _sources(run)]),
        "estimate": ("parameter", "1", best.estimate),
        "gradient": ("parameter", "1", best.gradient),
        "hessian": ("parameter other_parameter", "1", best.hessian),
        "start_objective": ("start", "1", [one.optimum.objective for one in optima]),
        "start_converged": ("start", "1", [not one.optimum.faults for one in optima]),
        "start_recent_ssb": (
            "start",
            "t",
            [one.recent_ssb for one in optima],
        ),
    }
    total = problem.catch.sum(axis=1)
    catch_error = float(np.max(np.abs(run.years.catch.sum(axis=1) - total) / np.where(total > 0, total, 1)))
    faults = best.faults + [f"some year's catch is missed by {catch_error:.1%}"] * (
        not catch_error <= CATCH_TOLERANCE
    )
    if profiled:
        change = [
            [
                np.nan if one.optimum.faults else one.run.parts[name] - run.parts[name]
                for name in _sources(run)
            ]
            for one in profiled
        ]
        variables["profile_ssb"] = "profile_point", "t", [one.recent_ssb for one in profiled]
        variables["profile_change"] = "profile_point component", "1", change
        if (gain := best.objective - np.nanmin([one.free_objective for one in profiled])) > SAME_OPTIMUM:
            faults.append(f"the profile found an objective lower by {gain:.2f}; raise assessment.starts")
    if worse := [gap for one in optima if (gap := one.free_objective - best.objective) > SAME_OPTIMUM]:
        notices.append(
            f"{len(worse)} of {len(optima)} starts ended at another optimum, the nearest of them worse "
            f"by {worse[0]:.2f}."
        )
    if run.ssb[0] > MOST_AT_START * ksp:
        notices.append(
            f"The first year's spawning biomass is {run.ssb[0] / ksp:.1f} times the unfished level, so do "
            "not trust the early years."
        )
    coordinates = {
        "model_age": np.arange(1, settings.oldest_age + 1),
        "size_class": classes,
        "component": _sources(run),
        "parameter": parameter_names(parameters),
    }
    attributes: dict[str, Any] = {
        "model": settings.model,
        "composition": settings.composition,
        "ksp": ksp,
        "unfished_recruitment": float(run.unfished_recruitment),
        "recent_ssb": recent,
        "recent_ssb_lower": recent / margin[-1],
        "recent_ssb_upper": recent * margin[-1],
        "objective": best.objective,
        "max_gradient": best.max_gradient,
        "least_eigenvalue": best.least_eigenvalue,
        "max_catch_error": catch_error,
        "notices": "\n".join([*tables.attrs["notices"].splitlines(), *notices, *sd_notices]),
    }
    return with_verdict(
        with_variables(tables, variables).assign_coords(coordinates).assign_attrs(attributes), faults
    )


def _sources(run: AssessmentRun) -> list[str]:
    return [name for name in run.parts if name != "held_ssb"]
