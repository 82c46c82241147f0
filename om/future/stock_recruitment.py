"""The stock-recruitment relationships of the future, and the error about them (section 5)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from scipy.optimize import least_squares

from data import schema
from om.estimation.fitted import Variables, curve_variables, stored_curve
from om.estimation.optimiser import GRADIENT_LIMIT
from om.estimation.priors import steepness_prior
from om.observations.residuals import lag_one_correlation
from om.population.recruitment import Curve, hinge_from_logit, recruitment_deviation, steepness_from_logit
from om.settings import Conditioning, Relationship, StockHypothesis

UNSEEN_YEAR_CLASSES = 3  # The last ones sit on the curve for lack of data, and would hide its error.


class Past(NamedTuple):
    """One stock's fit. Each is (year)."""

    regime: Any
    parent_ssb: Any
    log_recruits: Any
    curve: Any


def future_recruitment(
    model: xr.Dataset, hypotheses: Mapping[str, StockHypothesis], settings: Conditioning
) -> Variables:
    """Each stock's curve from now on and after a shift, and the error that its residuals show."""
    curves = stored_curve(model, "curve")
    series = model["regime"].values, model["parent_ssb"].values, np.log(model["recruitment"].values)
    future, shifted, errors = [], [], []
    for position, name in enumerate(schema.labels(model, "stock")):
        past: Past = jax.tree.map(lambda values, at=position: values[:, at], Past(*series, curves))
        hypothesis = hypotheses[name]
        future.append(relationship(past, hypothesis, hypothesis.future, settings)[0])
        if hypothesis.shift == "none":
            shifted.append(future[-1])
        else:
            shifted.append(relationship(past, hypothesis, shifted_relationship(hypothesis), settings)[0])
        wanted = hypothesis.future.model_copy(
            update={"regime": hypothesis.residual_regime or hypothesis.future.regime}
        )
        curve, years = relationship(past, hypothesis, wanted, settings)
        residual = recruitment_deviation(curve, past.parent_ssb, past.log_recruits, 0.0)
        seen = np.asarray(residual)[:-UNSEEN_YEAR_CLASSES][years[:-UNSEEN_YEAR_CLASSES]]
        errors.append([seen.std(ddof=1), lag_one_correlation(seen)] if len(seen) > 2 else [np.nan] * 2)
    sd, autocorrelation = np.transpose(errors)
    return (
        curve_variables(Curve(*map(np.array, zip(*future, strict=True))), "future", "stock")
        | curve_variables(Curve(*map(np.array, zip(*shifted, strict=True))), "shifted", "stock")
        | {
            "recruitment_residual_sd": ("stock", "1", sd),
            "recruitment_residual_autocorrelation": ("stock", "1", autocorrelation),
        }
    )


def resolved(hypothesis: StockHypothesis, wanted: Relationship, before: str) -> Relationship:
    """With its curve and steepness named, given the curve `before` it."""
    other = "hockey-stick" if before == "beverton-holt" else "beverton-holt"
    curve: Any = other if wanted.curve == "other" else wanted.curve or before
    return Relationship(regime=wanted.regime, curve=curve, steepness=wanted.steepness or hypothesis.steepness)


def shifted_relationship(hypothesis: StockHypothesis) -> Relationship:
    """What a shift leaves out stays as it was before the shift."""
    before = resolved(hypothesis, hypothesis.future, hypothesis.curve)
    if hypothesis.shift == "none":
        return before
    named = {name: getattr(hypothesis.shift, name) or value for name, value in before}
    return resolved(hypothesis, Relationship(**named), str(before.curve))


def relationship(
    past: Past, hypothesis: StockHypothesis, wanted: Relationship, settings: Conditioning
) -> tuple[Curve, np.ndarray]:
    """The curve, and the years that it describes. One that conditioning did not use is fitted afterwards."""
    wanted = resolved(hypothesis, wanted, hypothesis.curve)
    years = (past.regime == (wanted.regime or past.regime[-1])) | (wanted.regime == "all")
    curve = Curve(*(field[years][-1] for field in past.curve))
    as_conditioned = (wanted.curve, wanted.steepness) == (hypothesis.curve, hypothesis.steepness)
    if as_conditioned and np.array_equal(
        years, past.curve.unfished_recruitment == curve.unfished_recruitment
    ):
        return curve, years
    curve = curve._replace(hockey_stick=np.bool_(wanted.curve == "hockey-stick"))
    return fit_curve(curve, past.parent_ssb, past.log_recruits, years, wanted.steepness, settings), years


def fit_curve(
    start: Curve,
    ssb: np.ndarray,
    log_recruits: np.ndarray,
    years: np.ndarray,
    steepness: object,
    settings: Conditioning,
) -> Curve:
    """By least squares on the estimated recruitments of `years`, with the priors of conditioning."""
    priors, (centre, spread) = settings.priors, steepness_prior(steepness, settings)
    mean, sd = np.array([0, centre, 0]), np.array([priors.unfished_recruitment_sd, spread, priors.hinge_sd])
    start = start._replace(steepness=steepness if isinstance(steepness, float) else 0.0)
    weight = years * settings.weights.recruitment**0.5 / priors.recruitment_sd
    given = start, ssb, log_recruits, weight, priors.recruitment_sd, mean, sd
    # Measured from the priors' centres, as the solver sizes its first step by a start that is not exactly 0.
    found = least_squares(_residuals, np.zeros(3), _jacobian, args=given, ftol=None, xtol=1e-12, gtol=1e-6)
    if not found.optimality < GRADIENT_LIMIT:
        raise ArithmeticError(
            f"a future stock-recruitment curve ended on a gradient of {found.optimality:.2g}"
        )
    return jax.device_get(_curve_at(mean + found.x, start))


@jax.jit
def _curve_at(vector: Array, start: Curve) -> Curve:
    """A steepness of 0 in `start` is estimated."""
    return start._replace(
        unfished_recruitment=start.unfished_recruitment * jnp.exp(vector[0]),
        unfished_ssb=start.unfished_ssb * jnp.exp(vector[0]),
        steepness=jnp.where(start.steepness > 0, start.steepness, steepness_from_logit(vector[1])),
        hinge=hinge_from_logit(vector[2]),
    )


@jax.jit
def _residuals(
    vector: Array,
    start: Curve,
    ssb: Array,
    log_recruits: Array,
    weight: Array,
    error: Array,
    mean: Array,
    sd: Array,
) -> Array:
    deviation = recruitment_deviation(_curve_at(mean + vector, start), ssb, log_recruits, error)
    return jnp.concatenate([weight * deviation, vector / sd])


_jacobian = jax.jit(jax.jacfwd(_residuals))
