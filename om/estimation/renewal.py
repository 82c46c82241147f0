"""Keep a stored estimate where it is still the optimum, and work out anew all that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
import xarray as xr
from jaxtyping import Float

from data import schema
from om.estimation.fit import catch_faults
from om.estimation.fitted import describe_fit, with_verdict
from om.estimation.objective import objective_and_gradient
from om.estimation.optimiser import GRADIENT_LIMIT, Z_95, Optimum, ValueAndGradient
from om.estimation.parameters import parameter_names
from om.estimation.problem import build_problem
from om.settings import Conditioning, StockHypothesis

# Far above the rounding of an objective, which is near 1e-11, and far below any change that matters.
OBJECTIVE_TOLERANCE = 1e-6


class OutdatedFit(Exception):
    """A stored estimate is not an optimum of today's objective. The message says why."""


@dataclass(frozen=True)
class KeptOptimum(Optimum):
    """It keeps its Hessian and the width of its intervals, which would cost most of a fit to find again."""

    log_sd: Float[np.ndarray, "*derived"]

    @property
    def derived_sd(self) -> np.ndarray:
        return self.log_sd


def interval_log_sd(estimate: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The deviation sd of a log, from the upper end of its 95% interval: upper = estimate exp(1.96 sd)."""
    return np.log(upper / estimate) / Z_95


def kept_optimum(
    stored: xr.Dataset, function: ValueAndGradient, names: list[str], log_sd: np.ndarray
) -> KeptOptimum:
    """Test a stored estimate on today's objective.

    Args:
        stored: A fit, with its `estimate`, `hessian` and `objective`.
        function: Today's objective and gradient.
        names: Today's parameters.
        log_sd: The stored deviations of the quantities that `function` derives.

    Returns:
        The stored optimum, with today's objective and gradient.

    Raises:
        OutdatedFit: If the parameters or the objective have changed, or the gradient is over its limit.
    """
    if schema.labels(stored, "parameter") != names:
        raise OutdatedFit("this version estimates other parameters")
    estimate = stored["estimate"].values
    value, gradient, *_ = function(estimate)
    change = float(value) - stored.attrs["objective"]
    if not abs(change) <= OBJECTIVE_TOLERANCE:
        raise OutdatedFit(f"the objective at the stored estimate has changed by {change:+.2g}")
    optimum = KeptOptimum(
        estimate=estimate,
        objective=float(value),
        gradient=np.asarray(gradient),
        hessian=stored["hessian"].values,
        steps=int(stored.attrs.get("steps", 0)),
        sensitivity=np.empty((0, len(estimate))),
        log_sd=log_sd,
    )
    if not optimum.max_gradient < GRADIENT_LIMIT:
        raise OutdatedFit(
            f"the largest gradient at the stored estimate is now {optimum.max_gradient:.2g}, not under "
            f"{GRADIENT_LIMIT:g}"
        )
    return optimum


def renew(
    observations: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    stored: xr.Dataset,
) -> xr.Dataset:
    """What `fit` gives, from a stored estimate in place of a search.

    Args:
        observations: The data, in the fit's structure.
        hypotheses: By stock.
        settings: Of the fit.
        stored: A fit to the same data and settings, which met any abundance that it was held at.

    Returns:
        The data with the model fitted to them.

    Raises:
        OutdatedFit: If the stored estimate is no longer the optimum.
    """
    problem, notices = build_problem(observations, hypotheses, settings, stored["held_ssb"].values)
    on_device = jax.device_put(problem)
    optimum = kept_optimum(
        stored,
        lambda vector: objective_and_gradient(vector, problem=on_device),
        parameter_names(problem.prior_mean),
        interval_log_sd(stored["ssb"].values, stored["ssb_upper"].values),
    )
    model = describe_fit(observations, problem, optimum, notices)
    model = model.assign_attrs(max_catch_error=float(model["catch_error"].max()))
    return with_verdict(model, optimum.faults + catch_faults(model, problem))
