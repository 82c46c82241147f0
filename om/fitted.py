"""A fitted operating model as a data set: the data, the fit to them, and all that projection needs."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from data import schema
from om.likelihood import evaluate
from om.optimiser import Optimum
from om.parameters import parameter_names, unflatten
from om.problem import Problem
from om.recruitment import Curve
from om.reference_points import annual_f_at_age

FEWEST_POINTS_FOR_SD = 5
CURVE_UNITS = Curve("fish", "t", "1", "1", "1")


def describe_fit(
    observations: xr.Dataset, problem: Problem, optimum: Optimum, notices: list[str]
) -> xr.Dataset:
    parameters = unflatten(optimum.estimate, problem.prior_mean)
    history, predicted, components = jax.device_get(evaluate(parameters, problem))
    years, indices = history.years, problem.indices

    lengths = np.zeros(observations["lengths"].shape)
    samples = (*problem.lengths.stratum, problem.lengths.fleet)
    lengths[samples] = predicted.length_proportion * observations["lengths"].values[samples].sum(
        axis=-1, keepdims=True
    )
    residual = np.where(indices.present, indices.log_value - predicted.log_index, np.nan)
    residual_sd, sd_notices = _residual_sd(
        residual, predicted.index_variance, schema.labels(observations, "series")
    )
    departures = observations["tags"].values.sum(axis=-1, keepdims=True)
    counted = problem.origin_counts.count.sum(axis=-1, keepdims=True)

    variables: dict[str, tuple[str, str, Any]] = {
        "ssb": ("year stock", "t", history.ssb),
        "parent_ssb": ("year stock", "t", history.parent_ssb),
        "recruitment": ("year stock", "fish", np.exp(parameters.log_recruitment)),
        "recruitment_deviation": ("year stock", "1", history.recruitment_deviation),
        "regime": ("year stock", "1", problem.regime + 1),
        "f_at_age": ("year stock age", "1/year", annual_f_at_age(years.fishing_mortality, years.numbers)),
        "numbers": ("year subyear stock area age", "fish", years.numbers),
        "survivors": ("stock area age", "fish", history.survivors),
        "natural_mortality": ("stock age", "1/year", problem.natural_mortality),
        "maturity": ("stock age", "1", problem.maturity),
        "weight": ("subyear stock age", "t", problem.weight),
        "recruit_share": ("stock area", "1", problem.recruit_share),
        "movement": ("stock subyear area to_area", "1", history.movement),
        "selectivity": ("fleet length", "1", history.selectivity_at_length),
        "selectivity_at_age": ("subyear fleet stock age", "1", history.selectivity_at_age),
        "index_weight": ("series stock age", "t", predicted.index_weight),
        "catchability": ("series", "1/t", predicted.catchability),
        "index_residual": ("year series", "1", residual),
        "index_residual_sd": ("series", "1", residual_sd),
        "predicted_index": ("year series", "1", np.exp(predicted.log_index)),
        "predicted_catch": ("year subyear area fleet", "t", years.fishery.catch),
        "predicted_lengths": ("year subyear area fleet length", "fish", lengths),
        "predicted_tags": (
            "stock age_class subyear area to_area",
            "tags",
            departures * history.movement[:, None],
        ),
        "predicted_origin_count": ("count stock", "fish", counted * predicted.origin_share),
        "predicted_assignment_probability": ("assignment", "1", predicted.assignment_probability),
        "assignment_fitted": ("assignment", "1", problem.assignments.fitted),
        "negative_log_likelihood": ("component", "1", np.array(list(components.values()))),
        "estimate": ("parameter", "1", optimum.estimate),
        "gradient": ("parameter", "1", optimum.gradient),
        "hessian": ("parameter other_parameter", "1", optimum.hessian),
    }
    model = observations.assign(
        {name: (dims.split(), values, {"units": units}) for name, (dims, units, values) in variables.items()}
        | curve_variables(history.curve, "curve", ["year", "stock"])
    ).assign_coords(component=list(components), parameter=parameter_names(parameters))
    return model.assign_attrs(
        objective=optimum.objective,
        max_gradient=optimum.max_gradient,
        least_eigenvalue=optimum.least_eigenvalue,
        steps=optimum.steps,
        maximum_f=problem.maximum_f,
        notices="\n".join([*observations.attrs["notices"].splitlines(), *notices, *sd_notices]),
    )


def with_verdict(model: xr.Dataset, faults: list[str]) -> xr.Dataset:
    """A fit counts as converged only if it passes every check, so that one attribute tells all."""
    return model.assign_attrs(converged=int(not faults), failure="; ".join(faults))


def curve_variables(curve: Curve, prefix: str, dimensions: list[str]) -> dict[str, Any]:
    return {
        f"{prefix}_{name}": (dimensions, np.asarray(values), {"units": units})
        for name, values, units in zip(Curve._fields, curve, CURVE_UNITS, strict=True)
    }


def stored_curve(model: xr.Dataset, prefix: str) -> Curve:
    return Curve(*(model[f"{prefix}_{name}"].values for name in Curve._fields))


def _residual_sd(
    residual: np.ndarray, variance: np.ndarray, names: list[str]
) -> tuple[np.ndarray, list[str]]:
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
