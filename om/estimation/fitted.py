"""A fitted operating model as a data set: the data, the fit to them, and all that projection needs."""

import jax
import numpy as np
import xarray as xr

from om.estimation.objective import evaluate
from om.estimation.optimiser import Z_95, Optimum
from om.estimation.parameters import flatten, parameter_names, unflatten
from om.estimation.problem import Problem
from om.observations.catch import catch_error
from om.observations.interface import Variables
from om.population.fishing import annual_f_at_age
from om.population.recruitment import Curve

CURVE_UNITS = {"unfished_recruitment": "fish", "unfished_ssb": "t"}


def realisation(
    observations: xr.Dataset, problem: Problem, vector: np.ndarray
) -> tuple[Variables, list[str]]:
    """All that a projection takes from one vector of parameters.

    Args:
        observations: the data set, or a model fitted to it.
        problem: built from it.
        vector: the estimate, or a draw.

    Returns:
        The variables, and notices.
    """
    parameters = unflatten(vector, problem.prior_mean)
    history, predicted, _ = jax.device_get(evaluate(parameters, problem))
    years = history.years
    # Every age class is stored, even where all move alike.
    copies = observations.sizes["age_class"] // history.movement.shape[1]
    movement = np.repeat(history.movement, copies, axis=1)
    variables: Variables = {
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
        "catch_error": ("year region", "1", catch_error(observations, predicted["catch"])),
    }
    of_indices, notices = problem.data.indices.for_projection(observations, predicted["indices"])
    return variables | of_indices | curve_variables(history.curve, "curve", "year stock"), notices


def describe_fit(
    observations: xr.Dataset, problem: Problem, optimum: Optimum, notices: list[str]
) -> xr.Dataset:
    """The data set with the fit at `optimum` added, and with `notices` after the data's own."""
    parameters = unflatten(optimum.estimate, problem.prior_mean)
    history, predicted, components = jax.device_get(evaluate(parameters, problem))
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
        "negative_log_likelihood": ("component", "1", np.array(list(components.values()))),
        "prior_mean": ("parameter", "1", flatten(problem.prior_mean)),
        "gradient": ("parameter", "1", optimum.gradient),
        "hessian": ("parameter other_parameter", "1", optimum.hessian),
    }
    for name, kind in problem.data.by_name().items():
        variables |= kind.variables(observations, predicted[name])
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
    """A copy with these variables added, or replaced."""
    return dataset.assign(
        {name: (dims.split(), values, {"units": units}) for name, (dims, units, values) in variables.items()}
    )


def with_verdict(model: xr.Dataset, faults: list[str]) -> xr.Dataset:
    """A fit counts as converged only if it has no faults of any kind, so that one attribute tells all."""
    return model.assign_attrs(converged=int(not faults), failure="; ".join(faults))


def curve_variables(curve: Curve, prefix: str, dimensions: str) -> Variables:
    """A curve's fields as variables named `<prefix>_<field>`, each with these dimensions."""
    return {
        f"{prefix}_{name}": (dimensions, CURVE_UNITS.get(name, "1"), np.asarray(values))
        for name, values in curve._asdict().items()
    }


def stored_curve(model: xr.Dataset, prefix: str) -> Curve:
    """The inverse of `curve_variables`. A model's prefixes are "curve", "future" and "shifted"."""
    return Curve(**{name: model[f"{prefix}_{name}"].values for name in Curve._fields})
