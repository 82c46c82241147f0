"""The stock-recruitment relationships of the future, and the error about them.

This is section 5 of Butterworth, Carruthers and Rademeyer (2016), "Specifications for MSE trials for bluefin
tuna in the North Atlantic".

A fit's recruitments lean toward its own curve, and say little about the shape of another. So a relationship
that the fit did not use comes from a matching fit, which did use it. A curve is fitted afterwards only where
the recruitments do settle it: for the level of a curve of given steepness, and for the size of the error.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float, Int

from data import schema
from om.estimation.fitted import curve_variables, stored_curve
from om.estimation.optimiser import GRADIENT_LIMIT
from om.estimation.priors import steepness_prior
from om.observations.interface import Variables
from om.observations.residuals import lag_one_correlation
from om.population.recruitment import Curve, hinge_from_logit, recruitment_deviation, steepness_from_logit
from om.settings import Conditioning, CurveName, Relationship, StockHypothesis

UNSEEN_YEAR_CLASSES = 3  # The last ones sit on the curve for lack of data, and would hide its error.
FEWEST_RESIDUALS = 3

Period = Literal["future", "shifted"]  # before a shift, and after it
StockPeriod = tuple[str, Period]


class RecruitmentHistory(NamedTuple):
    """What one fit says of one stock's recruitment."""

    regime: Int[np.ndarray, " year"]  # 1 is the earliest
    parent_ssb: Float[np.ndarray, " year"]
    log_recruits: Float[np.ndarray, " year"]
    curve: Curve  # of each year


def recruitment_history(model: xr.Dataset, stock: str) -> RecruitmentHistory:
    position = schema.labels(model, "stock").index(stock)
    return RecruitmentHistory(
        regime=model["regime"].values[:, position],
        parent_ssb=model["parent_ssb"].values[:, position],
        log_recruits=np.log(model["recruitment"].values[:, position]),
        curve=Curve(*(values[:, position] for values in stored_curve(model, "curve"))),
    )


def future_recruitment(
    model: xr.Dataset,
    hypotheses: Mapping[str, StockHypothesis],
    settings: Conditioning,
    matching: Mapping[StockPeriod, xr.Dataset],
) -> Variables:
    """Each stock's curve from now on and after a shift, and the error that its residuals show.

    Args:
        model: A fit, or one parameter draw of it.
        hypotheses: By stock, with their settings for the future.
        settings: Those of the fit, whose priors serve any curve that is fitted afterwards.
        matching: The fit, or the draw, that supplies each curve which `model` did not estimate.

    Returns:
        `future_*` and `shifted_*` for each field of a `Curve`, `recruitment_residual_sd` and
        `recruitment_residual_autocorrelation`. All are by stock.

    Raises:
        ArithmeticError: If a curve that is fitted afterwards does not converge.
    """
    curves: dict[Period, list[Curve]] = {"future": [], "shifted": []}
    errors = []
    for stock in schema.labels(model, "stock"):
        history, hypothesis = recruitment_history(model, stock), hypotheses[stock]
        for period, wanted in future_relationships(hypothesis).items():
            if (stock, period) in matching:
                curve = _borrowed_curve(model, matching[stock, period], stock, wanted, settings)
            elif period == "shifted" and hypothesis.shift == "none":
                curve = curves["future"][-1]
            else:
                curve = _own_curve(history, hypothesis, wanted, settings)
            curves[period].append(curve)
        errors.append(recruitment_error(history, hypothesis, settings))

    sd, autocorrelation = np.transpose(errors)
    variables: Variables = {
        "recruitment_residual_sd": ("stock", "1", sd),
        "recruitment_residual_autocorrelation": ("stock", "1", autocorrelation),
    }
    for period, by_stock in curves.items():
        stacked = jax.tree.map(lambda *values: np.array(values), *by_stock)
        variables |= curve_variables(stacked, period, "stock")
    return variables


def future_relationships(hypothesis: StockHypothesis) -> dict[Period, Relationship]:
    """The relationship of each period, with its curve and steepness named."""
    return {
        "future": resolved(hypothesis, hypothesis.future, hypothesis.curve),
        "shifted": shifted_relationship(hypothesis),
    }


def resolved(hypothesis: StockHypothesis, wanted: Relationship, before: str) -> Relationship:
    """`wanted` with its curve and steepness named, given the name of the curve `before` it."""
    other: CurveName = "hockey-stick" if before == "beverton-holt" else "beverton-holt"
    curve = other if wanted.curve == "other" else wanted.curve
    return Relationship.model_validate(
        {
            "regime": wanted.regime,
            "curve": curve or before,
            "steepness": wanted.steepness or hypothesis.steepness,
        }
    )


def shifted_relationship(hypothesis: StockHypothesis) -> Relationship:
    """The relationship after a shift. What the shift leaves out stays as it was before."""
    before = resolved(hypothesis, hypothesis.future, hypothesis.curve)
    shift = hypothesis.shift
    if shift == "none":
        return before
    after = Relationship(
        regime=shift.regime or before.regime,
        curve=shift.curve or before.curve,
        steepness=shift.steepness or before.steepness,
    )
    return resolved(hypothesis, after, str(before.curve))


def estimates(hypothesis: StockHypothesis, wanted: Relationship) -> bool:
    """Whether a fit under `hypothesis` gives the shape of the resolved relationship `wanted`."""
    return _same_form(hypothesis, wanted) and not (hypothesis.regime_starts and _needs_one_regime(wanted))


def fitted_with(hypothesis: StockHypothesis, wanted: Relationship) -> StockHypothesis:
    """The nearest hypothesis about the past that `estimates` the resolved relationship `wanted`."""
    changes: dict[str, object] = {"curve": wanted.curve, "steepness": wanted.steepness}
    if wanted.curve == "hockey-stick":
        changes["steepness"] = StockHypothesis().steepness  # It has none, so such fits can be shared.
    else:
        changes["hinge_years"] = "none"
    if _needs_one_regime(wanted):
        changes["regime_starts"] = ()
    return hypothesis.past().model_copy(update=changes)


def has_given_shape(wanted: Relationship) -> bool:
    """Whether only the level of a resolved relationship is left to estimate."""
    return wanted.curve == "beverton-holt" and isinstance(wanted.steepness, float)


def _same_form(hypothesis: StockHypothesis, wanted: Relationship) -> bool:
    if wanted.curve != hypothesis.curve:
        return False
    return wanted.curve == "hockey-stick" or wanted.steepness == hypothesis.steepness


def _needs_one_regime(wanted: Relationship) -> bool:
    """One curve through all years has a shape of its own, unless that is given."""
    return wanted.regime == "all" and not has_given_shape(wanted)


def _years_of(history: RecruitmentHistory, wanted: Relationship) -> np.ndarray:
    """True in the years that a relationship describes: by default those of the last regime."""
    if wanted.regime == "all":
        return np.ones(len(history.regime), dtype=bool)
    return history.regime == (wanted.regime or history.regime[-1])


def _own_curve(
    history: RecruitmentHistory, hypothesis: StockHypothesis, wanted: Relationship, settings: Conditioning
) -> Curve:
    """The fit's curve, if it has one for just the years wanted. Else one fitted to its recruitments."""
    years = _years_of(history, wanted)
    curve = Curve(*(values[years][-1] for values in history.curve))
    years_on_that_curve = history.curve.unfished_recruitment == curve.unfished_recruitment
    if _same_form(hypothesis, wanted) and np.array_equal(years, years_on_that_curve):
        return curve
    start = curve._replace(hockey_stick=np.asarray(wanted.curve == "hockey-stick"))
    keep_hinge = hypothesis.curve == "hockey-stick" and hypothesis.hinge_years != "none"
    return fit_curve(
        start, history.parent_ssb, history.log_recruits, years, wanted.steepness, settings, keep_hinge
    )


def _borrowed_curve(
    model: xr.Dataset, source: xr.Dataset, stock: str, wanted: Relationship, settings: Conditioning
) -> Curve:
    """The curve of the matching fit `source`, with its shape and its unfished spawning biomass SSB0.

    Spawning biomass per recruit, SPR, differs between the fits where they estimate mortality. So that the
    stock of `model` still settles at SSB0 when unfished,

        R0 = SSB0 / SPR = R0(source) SPR(source) / SPR(model).
    """
    hypothesis = fitted_with(StockHypothesis(), wanted)
    curve = _own_curve(recruitment_history(source, stock), hypothesis, wanted, settings)
    position = schema.labels(model, "stock").index(stock)
    ratio = source["ssb_per_recruit"].values[position] / model["ssb_per_recruit"].values[position]
    recruits = curve.unfished_recruitment * ratio
    # A curve counts only the spawners that make recruits, whose share may depend on this fit's movement.
    own = recruitment_history(model, stock).curve
    spawners_per_recruit = own.unfished_ssb[-1] / own.unfished_recruitment[-1]
    return curve._replace(unfished_recruitment=recruits, unfished_ssb=recruits * spawners_per_recruit)


def recruitment_error(
    history: RecruitmentHistory, hypothesis: StockHypothesis, settings: Conditioning
) -> tuple[float, float]:
    """The sample standard deviation and lag-one autocorrelation of the residuals (section 5.IV).

    They are e(y) = log R(y) - log f(SSB(y - 1)), for a curve f of the future's form, over the years of the
    hypothesis's `residual_regime`. Both are NaN with too few years.
    """
    wanted = future_relationships(hypothesis)["future"]
    wanted = wanted.model_copy(update={"regime": hypothesis.residual_regime or wanted.regime})
    curve = _own_curve(history, hypothesis, wanted, settings)
    residual = np.asarray(recruitment_deviation(curve, history.parent_ssb, history.log_recruits, 0.0))
    counted = _years_of(history, wanted)
    counted[-UNSEEN_YEAR_CLASSES:] = False
    if counted.sum() < FEWEST_RESIDUALS:
        return np.nan, np.nan
    return float(residual[counted].std(ddof=1)), lag_one_correlation(residual[counted])


class _CurveProblem(NamedTuple):
    """The parameters are the log of R0 over that of `start`, and the logits of steepness and hinge."""

    start: Curve  # with a steepness of 0 where that is estimated
    keep_hinge: bool
    ssb: Float[np.ndarray, " year"]
    log_recruits: Float[np.ndarray, " year"]
    weight: Float[np.ndarray, " year"]  # of each deviation
    recruitment_sd: float
    prior_mean: Float[np.ndarray, " 3"]
    prior_sd: Float[np.ndarray, " 3"]


def fit_curve(
    start: Curve,
    ssb: np.ndarray,
    log_recruits: np.ndarray,
    years: np.ndarray,
    steepness: object,
    settings: Conditioning,
    keep_hinge: bool = False,
) -> Curve:
    """Fit a curve f to estimated recruitments, under the priors of conditioning, by minimising

        w sum over y of (log R(y) - log f(SSB(y - 1)) + sd^2 / 2)^2 / sd^2
        + the sum over its parameters x of ((x - prior mean) / prior sd)^2.

    Args:
        start: A curve of the form wanted. It gives the spawners per recruit, and centres the prior on R0.
        ssb: (year), the spawners of each year's recruits.
        log_recruits: (year).
        years: (year), true for those to fit.
        steepness: The setting: a number, "estimated", or a prior.
        settings: They give the priors, the weight w, and the deviation sd of recruitment.
        keep_hinge: Whether a hockey stick's hinge stays at the tonnes of `start`, and is not estimated.

    Returns:
        The fitted curve.

    Raises:
        ArithmeticError: If the search does not converge.
    """
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    priors = settings.priors
    steepness_mean, steepness_sd = steepness_prior(steepness, settings)
    problem = _CurveProblem(
        start=start._replace(steepness=np.asarray(steepness if isinstance(steepness, float) else 0.0)),
        keep_hinge=keep_hinge,
        ssb=ssb,
        log_recruits=log_recruits,
        weight=years * settings.weights.recruitment**0.5 / priors.recruitment_sd,
        recruitment_sd=priors.recruitment_sd,
        prior_mean=np.array([0, steepness_mean, 0]),
        prior_sd=np.array([priors.unfished_recruitment_sd, steepness_sd, priors.hinge_sd]),
    )
    # The solver sizes its first step by any start that is not exactly 0, so it works in offsets from the
    # priors' centres.
    found = least_squares(
        _residuals, np.zeros(3), _jacobian, args=(problem,), ftol=None, xtol=1e-12, gtol=1e-6
    )
    if not found.optimality < GRADIENT_LIMIT:
        raise ArithmeticError(
            f"a future stock-recruitment curve ended on a gradient of {found.optimality:.2g}"
        )
    return jax.device_get(_curve_at(found.x, problem))


@jax.jit
def _curve_at(offset: Array, problem: _CurveProblem) -> Curve:
    log_scale, logit_steepness, logit_hinge = problem.prior_mean + offset
    start = problem.start
    return start._replace(
        unfished_recruitment=start.unfished_recruitment * jnp.exp(log_scale),
        unfished_ssb=start.unfished_ssb * jnp.exp(log_scale),
        steepness=jnp.where(start.steepness > 0, start.steepness, steepness_from_logit(logit_steepness)),
        hinge=jnp.where(problem.keep_hinge, start.hinge / jnp.exp(log_scale), hinge_from_logit(logit_hinge)),
    )


@jax.jit
def _residuals(offset: Array, problem: _CurveProblem) -> Array:
    curve = _curve_at(offset, problem)
    deviation = recruitment_deviation(curve, problem.ssb, problem.log_recruits, problem.recruitment_sd)
    return jnp.concatenate([problem.weight * deviation, offset / problem.prior_sd])


_jacobian = jax.jit(jax.jacfwd(_residuals))
