"""Each stock's hypothesis in a trial, and whether the trial's operating model suits the data."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from om.future.stock_recruitment import resolved, shifted_relationship
from om.settings import Relationship, StockHypothesis
from trials.settings import Assumptions

BASELINE = Assumptions()


def stock_hypotheses(
    given: Mapping[str, StockHypothesis], observations: xr.Dataset
) -> dict[str, StockHypothesis]:
    """The parts of a split stock take the whole's settings, under any of their own."""
    stocks, groups = schema.labels(observations, "stock"), schema.labels(observations, "stock_group")
    for name in given:
        if name not in stocks + groups:
            raise InputError(
                f"stocks names '{name}', which is no stock. {suggest(name, dict.fromkeys(stocks + groups))}"
            )
    hypotheses = {}
    for stock, group in zip(stocks, observations["in_group"].values.argmax(axis=0), strict=True):
        whole, own = (given.get(name, StockHypothesis()) for name in [groups[group], stock])
        hypotheses[stock] = whole.model_copy(
            update={name: getattr(own, name) for name in own.model_fields_set}
        )
    return hypotheses


def check_hypothesis(name: str, stock: StockHypothesis, observations: xr.Dataset) -> list[str]:
    """Raises `InputError` for a setting that cannot apply, and returns notices."""
    years, starts, place = observations["year"].values, list(stock.regime_starts), f"stocks.{name}"
    if starts != sorted(set(starts)):
        raise InputError(f"{place}.regime_starts is {starts}. List different years, in order.")
    regimes = set(np.searchsorted(starts, years, side="right") + 1)
    if stock.regime_change_sd != "none" and len(regimes) == 1:
        raise InputError(
            f"{place}.regime_change_sd cannot apply, as the catches of {years[0]}-{years[-1]} lie in one "
            f"regime (regime_starts is {starts}). Set it to 'none', or start a regime within those years."
        )
    if stock.hinge_years != "none":
        first, last = stock.hinge_years
        if stock.curve != "hockey-stick":
            raise InputError(
                f"{place}.hinge_years cannot apply to a Beverton-Holt curve. Set it to 'none', or set curve "
                "to 'hockey-stick'."
            )
        if not years[0] <= first <= last <= years[-1]:
            raise InputError(
                f"{place}.hinge_years is [{first}, {last}]. Give a first and a last year, in order, within "
                f"{years[0]}-{years[-1]}."
            )
    future, shifted = resolved(stock, stock.future, stock.curve), shifted_relationship(stock)
    for regime in {future.regime, shifted.regime, stock.residual_regime} - {None, "all", *regimes}:
        raise InputError(
            f"{place} uses recruitment regime {regime} (regime_starts is {starts}), but the catches of "
            f"{years[0]}-{years[-1]} have no year in it. Choose another regime or trial, or add those years."
        )

    def effect(wanted: Relationship) -> tuple[object, ...]:
        period = max(regimes) if wanted.regime is None or len(regimes) == 1 else wanted.regime
        return period, wanted.curve, wanted.curve == "beverton-holt" and wanted.steepness

    if stock.shift != "none" and effect(future) == effect(shifted):
        raise InputError(f"{place}.shift changes nothing. Give it another regime, curve or steepness.")
    users = {
        "steepness": (stock.steepness != "estimated", [stock.curve, future.curve, shifted.curve]),
        "future.steepness": (stock.future.steepness, [future.curve, shifted.curve]),
        "shift.steepness": (stock.shift != "none" and stock.shift.steepness, [shifted.curve]),
    }
    for setting, (is_set, curves) in users.items():
        if is_set and "beverton-holt" not in curves:
            raise InputError(
                f"{place}.{setting} cannot apply to a hockey stick. Remove it (or set it to 'estimated'), "
                "or set curve to 'beverton-holt'."
            )
    for setting in ["natural_mortality", "maturity"]:
        listed = getattr(stock, setting)
        if isinstance(listed, tuple) and len(listed) > observations.sizes["age"]:
            raise InputError(
                f"{place}.{setting} lists {len(listed)} ages, but the data have {observations.sizes['age']}. "
                "Shorten it."
            )
    tables = {"natural_mortality": "MAA", "maturity": "Maturity"}
    return [
        f"{name} takes its {setting} from the table {table}."
        for setting, table in tables.items()
        if setting not in stock.model_fields_set
    ] + [
        f"The {name} regime that starts in {start} divides no years of the catches, {years[0]}-{years[-1]}."
        for start in starts
        if not years[0] < start <= years[-1]
    ]


def check_model_settings(
    assumed: Assumptions, hypotheses: Mapping[str, StockHypothesis], observations: xr.Dataset
) -> list[str]:
    """Refuse a change to a setting that nothing in these data, or in this model, would respond to.

    Two apply to only some trials of the usual grid, so the others get a notice.
    """
    sizes, settings, kinds = (
        observations.sizes,
        assumed.conditioning,
        set(schema.labels(observations, "series_kind")),
    )
    known = observations["position_stock"].values != ""
    moves = bool((observations["enters"].sum("area") > 1).any())
    stocks, method = hypotheses.values(), assumed.uncertainty.method
    needs = {
        "a stock that enters two or more areas": (moves, "movement movement_by_age priors.movement_sd"),
        "a stock that ranges beyond its spawning areas": (
            (observations["enters"] != observations["spawning_area"]).any(),
            "spawners",
        ),
        "two or more Age_classes in the data": (sizes["age_class"] > 1, "movement_by_age"),
        "movement_by_age": (settings.movement_by_age, "priors.movement_by_age_sd"),
        "a survey of spawning biomass": (schema.SPAWNING_BIOMASS in kinds, "surveys"),
        "a survey": (kinds - {schema.CATCH_RATE}, "weights.survey"),
        "a catch-rate series": (schema.CATCH_RATE in kinds, "weights.catch_rate"),
        "tags of known origin": (observations["tags"].any() or known.any(), "weights.tag"),
        "tracks of unknown origin": (not known.all(), "weights.tag_unknown"),
        "origin samples": (sizes["count"] + sizes["assignment"], "weights.origin"),
        "assignment probabilities": (sizes["assignment"], "origin_probabilities origin_added_sd"),
        "origin_probabilities = 'calibrated'": (
            settings.origin_probabilities == "calibrated",
            "origin_added_sd",
        ),
        "a table Seasonal_Prior for these areas and subyears": (sizes["seasonal"], "seasonal_prior"),
        "a seasonal_prior": (settings.seasonal_prior != "none", "weights.seasonal"),
        "fishing = 'master-index'": (
            settings.fishing == "master-index",
            "master_catch_sd priors.catchability_sd",
        ),
        "fishing = 'catch-driven'": (settings.fishing == "catch-driven", "catch_sd baranov_iterations"),
        "a domed fleet": (not observations["asymptotic"].all(), "priors.doming_sd"),
        "a stock whose mortality_factor is estimated": (
            any(not isinstance(stock.mortality_factor, float) for stock in stocks),
            "weights.mortality_prior",
        ),
    }
    paths = {
        need: (met, [f"conditioning.{name}" for name in names.split()])
        for need, (met, names) in needs.items()
    } | {
        "method = 'hessian' or 'mcmc'": (method != "point", ["uncertainty.draws", "uncertainty.seed"]),
        "method = 'mcmc'": (
            method == "mcmc",
            [f"uncertainty.{name}" for name in ["chains", "warmup", "samples"]],
        ),
    }
    for need, (met, listed) in paths.items():
        for path in listed:
            if not met and attrgetter(path)(assumed) != attrgetter(path)(BASELINE):
                raise InputError(f"{path} cannot apply, as it needs {need}. Remove it.")
    uncertainty = assumed.uncertainty
    if method == "mcmc" and uncertainty.draws > uncertainty.chains * uncertainty.samples:
        raise InputError("uncertainty.draws is more than chains times samples. Raise uncertainty.samples.")
    used = [
        one
        for stock in stocks
        for one in [
            resolved(stock, Relationship(), stock.curve),
            resolved(stock, stock.future, stock.curve),
            shifted_relationship(stock),
        ]
    ]
    applies = {
        "conditioning.priors.hinge_sd": any(one.curve == "hockey-stick" for one in used),
        "conditioning.weights.steepness_prior": any(
            one.curve == "beverton-holt" and not isinstance(one.steepness, float) for one in used
        ),
    }
    return [
        f"{path} has no effect, as no such parameter is estimated."
        for path, met in applies.items()
        if not met and attrgetter(path)(assumed) != attrgetter(path)(BASELINE)
    ]
