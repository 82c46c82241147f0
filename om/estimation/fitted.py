"""A fitted operating model as a data set: the data, the fit to them, and all that projection needs."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from data import schema
from om.estimation.objective import evaluate
from om.estimation.optimiser import Z_95, Optimum
from om.estimation.parameters import flatten, parameter_names, unflatten
from om.estimation.problem import Problem
from om.future.reference_points import annual_f_at_age
from om.population.recruitment import Curve

FEWEST_POINTS_FOR_SD = 5
CURVE_UNITS = Curve("fish", "t", "1", "1", "1")
Variables = dict[str, tuple[str, str, Any]]  # dimensions, units and values


def realisation(
    observations: xr.Dataset, problem: Problem, vector: np.ndarray
) -> tuple[Variables, list[str]]:
    """All that a projection takes from one vector of parameters; and notices."""
    parameters = unflatten(vector, problem.prior_mean)
    history, predicted, _ = jax.device_get(evaluate(parameters, problem))
    years, indices = history.years, problem.indices
    residual = np.where(indices.present, indices.log_value - predicted.log_index, np.nan)
    sd, notices = residual_sd(residual, predicted.index_variance, schema.labels(observations, "series"))
    movement = np.repeat(
        history.movement, observations.sizes["age_class"] // history.movement.shape[1], axis=1
    )
    return {
        "estimate": ("parameter", "1", vector),
        "ssb": ("year stock", "t", history.ssb),
        "spawners": ("year stock", "t", history.spawners),
        "parent_ssb": ("year stock", "t", history.parent_ssb),
        "ssb_per_recruit": ("stock", "t", history.ssb_per_recruit),
        "recruitment": ("year stock", "fish", np.exp(parameters.log_recruitment)),
        "recruitment_deviation": ("year stock", "1", history.recruitment_deviation),
        "f_at_age": ("year stock age", "1/year", annual_f_at_age(years.fishing_mortality, years.numbers)),
        "survivors": ("stock area age", "fish", history.survivors),
        "natural_mortality": ("stock age", "1/year", history.natural_mortality),
        "movement": ("stock age_class subyear area to_area", "1", movement),
        "selectivity": ("fleet length", "1", history.selectivity_at_length),
        "index_weight": ("series stock age", "t", predicted.index_weight),
        "catchability": ("series", "1/t", predicted.catchability),
        "predicted_index": ("year series", "1", np.exp(predicted.log_index)),
        "index_residual": ("year series", "1", residual),
        "index_residual_sd": ("series", "1", sd),
        "catch_error": ("year region", "1", catch_error(observations, years.fishery.catch)),
    } | curve_variables(history.curve, "curve", "year stock"), notices


def describe_fit(
    observations: xr.Dataset, problem: Problem, optimum: Optimum, notices: list[str]
) -> xr.Dataset:
    parameters = unflatten(optimum.estimate, problem.prior_mean)
    history, predicted, components = jax.device_get(evaluate(parameters, problem))
    lengths = np.zeros(observations["lengths"].shape)
    samples = (*problem.lengths.stratum, problem.lengths.fleet)
    lengths[samples] = predicted.length_proportion * observations["lengths"].values[samples].sum(
        axis=-1, keepdims=True
    )
    departures = observations["tags"].values.sum(axis=-1, keepdims=True)
    counted = problem.origin_counts.count.sum(axis=-1, keepdims=True)

    variables, sd_notices = realisation(observations, problem, optimum.estimate)
    variables |= {
        "regime": ("year stock", "1", problem.regime + 1),
        "ssb_lower": ("year stock", "t", history.ssb * np.exp(-Z_95 * optimum.derived_sd)),
        "ssb_upper": ("year stock", "t", history.ssb * np.exp(Z_95 * optimum.derived_sd)),
        "held_ssb": ("stock", "t", problem.held_ssb),
        "numbers": ("year subyear stock area age", "fish", history.years.numbers),
        "maturity": ("stock age", "1", problem.maturity),
        "weight": ("subyear stock age", "t", problem.weight),
        "length_given_age": ("subyear stock age length", "1", problem.length_given_age),
        "recruit_share": ("stock area", "1", problem.recruit_share),
        "spawners_counted": ("stock area", "1", problem.spawners_counted),
        "index_strata": ("series subyear area", "1", problem.series.strata),
        "predicted_catch": ("year subyear area fleet", "t", history.years.fishery.catch),
        "predicted_lengths": ("year subyear area fleet length", "fish", lengths),
        "predicted_tags": (
            "stock_group age_class subyear area to_area",
            "tags",
            departures * predicted.tag_movement,
        ),
        "predicted_origin_count": ("count stock_group", "fish", counted * predicted.origin_share),
        "predicted_assignment_probability": ("assignment", "1", predicted.assignment_probability),
        "assignment_fitted": ("assignment", "1", problem.assignments.fitted),
        "negative_log_likelihood": ("component", "1", np.array(list(components.values()))),
        "prior_mean": ("parameter", "1", flatten(problem.prior_mean)),
        "gradient": ("parameter", "1", optimum.gradient),
        "hessian": ("parameter other_parameter", "1", optimum.hessian),
    }
    if len(predicted.seasonal_share):
        variables["predicted_seasonal_share"] = ("seasonal", "1", predicted.seasonal_share)
    model = with_variables(observations, variables).assign_coords(
        component=list(components), parameter=parameter_names(parameters)
    )
    return model.assign_attrs(
        objective=optimum.objective,
        max_gradient=optimum.max_gradient,
        least_eigenvalue=optimum.least_eigenvalue,
        steps=optimum.steps,
        maximum_f=problem.maximum_f,
        notices="\n".join([*observations.attrs["notices"].splitlines(), *notices, *sd_notices]),
    )


def with_variables(dataset: xr.Dataset, variables: Variables) -> xr.Dataset:
    return dataset.assign(
        {name: (dims.split(), values, {"units": units}) for name, (dims, units, values) in variables.items()}
    )


def catch_error(observations: xr.Dataset, predicted: np.ndarray) -> np.ndarray:
    """(year, region): how far the annual catch is missed, as a fraction."""
    areas = schema.region_areas(observations).T
    observed, taken = (catch.sum(axis=(1, 3)) @ areas for catch in [observations["catch"].values, predicted])
    return np.abs(taken - observed) / np.where(observed > 0, observed, 1.0)


def with_verdict(model: xr.Dataset, faults: list[str]) -> xr.Dataset:
    """A fit counts as converged only if it passes every check, so that one attribute tells all."""
    return model.assign_attrs(converged=int(not faults), failure="; ".join(faults))


def curve_variables(curve: Curve, prefix: str, dimensions: str) -> Variables:
    return {
        f"{prefix}_{name}": (dimensions, units, np.asarray(values))
        for name, values, units in zip(Curve._fields, curve, CURVE_UNITS, strict=True)
    }


def stored_curve(model: xr.Dataset, prefix: str) -> Curve:
    return Curve(*(model[f"{prefix}_{name}"].values for name in Curve._fields))


def residual_sd(residual: np.ndarray, variance: np.ndarray, names: list[str]) -> tuple[np.ndarray, list[str]]:
    present = ~np.isnan(residual)
    points = present.sum(axis=0)
    sd = np.sqrt(np.nansum(residual**2, axis=0) / points)
    short = points < FEWEST_POINTS_FOR_SD
    if not short.any():
        return sd, []
    if short.all():
        stand_in, source = np.sqrt((variance * present).sum(axis=0) / points), "its stated and added error"
    else:
        stand_in, source = np.median(sd[~short]), "the median residual error of the others"
    listed = ", ".join(np.array(names)[short])
    return np.where(short, stand_in, sd), [
        f"A series of under {FEWEST_POINTS_FOR_SD} points takes {source}: {listed}."
    ]
