"""A single-stock assessment as a data set."""

from typing import Any

import numpy as np
import xarray as xr

from data import schema
from om.estimation.fit import CATCH_TOLERANCE
from om.estimation.fitted import with_variables, with_verdict
from om.estimation.optimiser import Z_95
from om.estimation.parameters import parameter_names, unflatten
from om.estimation.renewal import interval_log_sd, kept_optimum
from om.observations.interface import Variables
from om.observations.residuals import residual_sd
from om.single_stock.model import relative_recruitment
from om.single_stock.objective import AssessmentRun, objective_and_gradient
from om.single_stock.problem import AssessmentProblem, build_problem
from om.single_stock.search import SAME_OPTIMUM, AssessmentSolution, search, solution_at
from om.single_stock.settings import Assessment

MOST_AT_START = 1.5  # times Ksp; more is remarked on
CURVE_POINTS = 60
OTHER_OPTIMUM = "starts ended at another optimum"


def assess(tables: xr.Dataset, settings: Assessment, *, profile: bool = True) -> xr.Dataset:
    """Fit a single-stock model.

    Args:
        tables: The single-stock data.
        settings: The complete model, as `completed` gives it.
        profile: Whether to profile the recent spawning biomass.

    Returns:
        The tables with the model fitted to them. The attributes `converged` and `failure` give the verdict.

    Raises:
        InputError: If the model cannot be fitted to these tables.
    """
    problem, _, _ = build_problem(tables, settings)
    optima, profiled = search(problem, settings.starts, profile)
    best = optima[0]
    variables: Variables = {
        "start_objective": ("start", "1", [one.optimum.objective for one in optima]),
        "start_converged": ("start", "1", [not one.optimum.faults for one in optima]),
        "start_recent_ssb": ("start", "t", [one.recent_ssb for one in optima]),
    }
    faults = []
    if profiled:
        variables |= _profile_variables(best, profiled)
        gain = best.optimum.objective - np.nanmin([point.free_objective for point in profiled])
        if gain > SAME_OPTIMUM:
            faults.append(f"the profile found an objective lower by {gain:.2f}; raise assessment.starts")
    notices = []
    gaps = [one.free_objective - best.optimum.objective for one in optima]
    if worse := [gap for gap in gaps if gap > SAME_OPTIMUM]:
        notices.append(
            f"{len(worse)} of {len(optima)} {OTHER_OPTIMUM}, the nearest of them worse by {worse[0]:.2f}."
        )
    return with_variables(_described(tables, settings, best, faults, notices), variables)


def renew_assessment(tables: xr.Dataset, settings: Assessment, stored: xr.Dataset) -> xr.Dataset:
    """What `assess` gives, less its starts and profile, from a stored estimate in place of a search.

    Args:
        tables: The single-stock data.
        settings: The complete model.
        stored: An assessment or operating model with the same data and settings.

    Returns:
        The tables with the model fitted to them.

    Raises:
        OutdatedFit: If the stored estimate is no longer the optimum.
    """
    problem, _, _ = build_problem(tables, settings)
    ssb = np.append(stored["ssb"].values, stored.attrs["recent_ssb"])
    upper = np.append(stored["ssb_upper"].values, stored.attrs["recent_ssb_upper"])
    optimum = kept_optimum(
        stored,
        lambda vector: objective_and_gradient(vector, problem=problem),
        parameter_names(problem.prior_mean),
        interval_log_sd(ssb, upper),
    )
    # What the search found is still true of this estimate.
    notices = [line for line in stored.attrs["notices"].splitlines() if OTHER_OPTIMUM in line]
    return _described(tables, settings, solution_at(problem, optimum), [], notices)


def _described(
    tables: xr.Dataset,
    settings: Assessment,
    best: AssessmentSolution,
    search_faults: list[str],
    search_notices: list[str],
) -> xr.Dataset:
    problem, classes, problem_notices = build_problem(tables, settings)
    optimum, run = best
    history = run.history
    parameters = unflatten(optimum.estimate, problem.prior_mean)
    ksp = float(np.exp(parameters.log_ksp[0]))
    # Intervals are symmetric in the log. The last of these factors is for the recent mean.
    margin = np.exp(Z_95 * optimum.derived_sd)
    index_residual = np.where(problem.indices.present, problem.indices.log_value - run.log_index, np.nan)
    index_sd, sd_notices = residual_sd(
        index_residual, np.asarray(run.index_variance), schema.labels(tables, "series")
    )
    curve_ssb = np.linspace(0, 1.05 * max(ksp, history.ssb.max()), CURVE_POINTS)
    curve = history.unfished_recruitment * relative_recruitment(parameters, problem, curve_ssb / ksp)
    components = _reported_components(run)

    variables: Variables = {
        "ssb": ("year", "t", history.ssb),
        "ssb_lower": ("year", "t", history.ssb / margin[:-1]),
        "ssb_upper": ("year", "t", history.ssb * margin[:-1]),
        "recruitment": ("year", "fish", history.years.numbers[:, 0]),
        "recruitment_deviation": ("year", "1", np.append(np.nan, history.recruitment_deviation)),
        "numbers": ("year model_age", "fish", history.years.numbers),
        "survivors": ("model_age", "fish", history.survivors),
        "f_at_age": ("year model_age", "1/year", history.years.fishing_mortality),
        "natural_mortality": ("model_age", "1/year", history.natural_mortality),
        **_selectivity_variables(problem, run),
        "predicted_catch": ("year fleet", "t", history.years.catch),
        "predicted_index": ("year series", "1", np.exp(run.log_index)),
        "catchability": ("series", "1", np.exp(run.log_catchability)),
        "index_cv": ("year series", "1", index_cv(tables)),
        "index_residual": ("year series", "1", index_residual),
        "index_residual_sd": ("series", "1", index_sd),
        **_composition_variables(problem, run),
        "curve_ssb": ("curve_point", "t", curve_ssb),
        "curve_recruitment": ("curve_point", "fish", np.asarray(curve)),
        "negative_log_likelihood": ("component", "1", list(components.values())),
        "estimate": ("parameter", "1", optimum.estimate),
        "gradient": ("parameter", "1", optimum.gradient),
        "hessian": ("parameter other_parameter", "1", optimum.hessian),
    }
    coordinates = {
        "model_age": np.arange(1, settings.oldest_age + 1),
        "size_class": classes,
        "component": list(components),
        "parameter": parameter_names(parameters),
    }

    faults = optimum.faults
    catch_error = _catch_error(problem, run)
    if not catch_error <= CATCH_TOLERANCE:
        faults.append(f"some year's catch is missed by {catch_error:.1%}")
    notices = [*tables.attrs["notices"].splitlines(), *problem_notices, *search_notices]
    if history.ssb[0] > MOST_AT_START * ksp:
        notices.append(
            f"The first year's spawning biomass is {history.ssb[0] / ksp:.1f} times the unfished level, so "
            "do not trust this fit's scale. Its compositions may outweigh its indices: try a lower "
            "assessment.composition_weight."
        )
    attributes: dict[str, Any] = {
        "model": settings.model,
        "composition": settings.composition,
        "ksp": ksp,
        "unfished_recruitment": float(history.unfished_recruitment),
        "recent_ssb": best.recent_ssb,
        "recent_ssb_lower": best.recent_ssb / margin[-1],
        "recent_ssb_upper": best.recent_ssb * margin[-1],
        "objective": optimum.objective,
        "max_gradient": optimum.max_gradient,
        "least_eigenvalue": optimum.least_eigenvalue,
        "max_catch_error": catch_error,
        "notices": "\n".join(notices + sd_notices),
    }
    fit = with_variables(tables, variables).assign_coords(coordinates).assign_attrs(attributes)
    return with_verdict(fit, faults + search_faults)


def index_cv(tables: xr.Dataset) -> np.ndarray:
    """(year, series): the CV of a lognormal index whose log has the deviation sd is sqrt(exp(sd^2) - 1)."""
    return np.sqrt(np.expm1(tables["index_log_sd"].values ** 2))


def _catch_error(problem: AssessmentProblem, run: AssessmentRun) -> float:
    """The most by which any year's total is missed, as a fraction."""
    observed = problem.catch.sum(axis=1)
    taken = run.history.years.catch.sum(axis=1)
    return float(np.max(np.abs(taken - observed) / np.where(observed > 0, observed, 1)))


def _selectivity_variables(problem: AssessmentProblem, run: AssessmentRun) -> Variables:
    """Scaled to a peak of exactly 1. Times `selectivity_scale`, they are as the model used them."""
    selectivity, block = run.history.selectivity, problem.gears.block
    peak = selectivity.by_class.max(axis=1, keepdims=True)
    return {
        "selectivity": ("year fleet size_class", "1", (selectivity.by_class / peak)[block]),
        "selectivity_at_age": ("year fleet model_age", "1", (selectivity.at_age / peak)[block]),
        "selectivity_scale": ("year fleet", "1", peak[block, 0]),
    }


def _composition_variables(problem: AssessmentProblem, run: AssessmentRun) -> Variables:
    """They are NaN without a sample, and in a class that was pooled into another."""
    samples = problem.compositions
    classes = np.arange(len(problem.middle))
    is_fitted = np.array([np.isin(classes, group) for group in samples.group])
    by_sample = {
        "observed_proportion": samples.proportion,
        "predicted_proportion": run.proportion,
        "composition_residual": run.composition_residual,
    }
    variables: Variables = {}
    for name, values in by_sample.items():
        by_year = np.full((*problem.catch.shape, len(classes)), np.nan)
        by_year[samples.year, samples.fleet] = np.where(is_fitted, values, np.nan)
        variables[name] = ("year fleet size_class", "1", by_year)
    return variables


def _profile_variables(best: AssessmentSolution, profile: list[AssessmentSolution]) -> Variables:
    """The change in each component from the best fit. It is NaN at a point that did not converge."""
    at_best = np.array(list(_reported_components(best.run).values()))
    change = np.array([list(_reported_components(point.run).values()) for point in profile]) - at_best
    change[[bool(point.optimum.faults) for point in profile]] = np.nan
    return {
        "profile_ssb": ("profile_point", "t", [point.recent_ssb for point in profile]),
        "profile_change": ("profile_point component", "1", change),
    }


def _reported_components(run: AssessmentRun) -> dict[str, float]:
    """All but the hold, which is a device of the profile."""
    return {name: float(value) for name, value in run.components.items() if name != "held_ssb"}
