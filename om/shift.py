"""The stock-recruitment relationship that follows a future regime shift (section 5.III)."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from data import schema
from om.fitted import curve_variables, stored_curve, with_verdict
from om.likelihood import normal
from om.optimiser import minimise
from om.recruitment import Curve, hinge_from_logit, recruitment_deviation, steepness_from_logit
from om.settings import Conditioning, StockHypothesis


def with_shifts(
    model: xr.Dataset, hypotheses: Mapping[str, StockHypothesis], settings: Conditioning
) -> xr.Dataset:
    """Add each stock's curve after its shift. A stock without one keeps the last year's curve."""
    curves, delays, faults = [], [], [model.attrs["failure"]] if model.attrs["failure"] else []
    for name in schema.labels(model, "stock"):
        stock, hypothesis = model.sel(stock=name), hypotheses[name]
        shift = hypothesis.shift
        regime = shift.regime if shift and shift.regime else stock["regime"].values[-1]
        period = stock.isel(year=stock["regime"].values == regime)
        curve = stored_curve(period.isel(year=-1), "curve")
        if shift and shift.curve and shift.curve != hypothesis.curve:
            other = curve._replace(hockey_stick=np.array(shift.curve == "hockey-stick"))
            curve, failed = fit_curve(other, period, hypothesis.steepness == "estimated", settings)
            faults += [f"in the {name} curve after the shift, {fault}" for fault in failed]
        curves.append(curve)
        delays.append(shift.after_years if shift else 0)
    shifted = curve_variables(Curve(*map(np.array, zip(*curves, strict=True))), "shifted", ["stock"])
    after = (
        "stock",
        delays,
        {"units": "year", "long_name": "years of management before the shift; 0 for none"},
    )
    return with_verdict(model.assign(shifted | {"shift_after_years": after}), faults)


def fit_curve(
    start: Curve, period: xr.Dataset, estimate_steepness: bool, settings: Conditioning
) -> tuple[Curve, list[str]]:
    """Fit a curve that conditioning did not use to the recruitments that it estimated."""
    priors = settings.priors
    ssb, log_recruits = period["parent_ssb"].values, np.log(period["recruitment"].values)
    prior_variance = np.square([priors.unfished_recruitment_sd, priors.steepness_sd, priors.hinge_sd])

    def curve_at(vector: Array | np.ndarray) -> Curve:
        scale = jnp.exp(vector[0])
        return start._replace(
            unfished_recruitment=start.unfished_recruitment * scale,
            unfished_ssb=start.unfished_ssb * scale,
            steepness=steepness_from_logit(vector[1]) if estimate_steepness else start.steepness,
            hinge=hinge_from_logit(vector[2]),
        )

    def objective(vector: Array | np.ndarray) -> Array:
        deviation = recruitment_deviation(curve_at(vector), ssb, log_recruits, priors.recruitment_sd)
        return normal(deviation, priors.recruitment_sd**2).sum() + normal(vector, prior_variance).sum()

    optimum = minimise(jax.jit(jax.value_and_grad(objective)), np.zeros(3), None, settings.maximum_steps)
    return curve_at(optimum.estimate), optimum.faults
