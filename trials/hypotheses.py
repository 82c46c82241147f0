"""Each stock's hypothesis in a trial, and whether the trial's operating model suits the data."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from om.future.stock_recruitment import resolved, shifted_relationship
from om.settings import Conditioning, Relationship, StockHypothesis
from trials.settings import Assumptions

BASELINE = Assumptions()


def stock_hypotheses(
    given: Mapping[str, StockHypothesis], observations: xr.Dataset
) -> dict[str, StockHypothesis]:
    """A hypothesis for every stock. The parts of a split one take the whole's settings, under their own.

    Raises:
        InputError: if `given` names a stock that the data lack.
    """
    stocks, groups = schema.labels(observations, "stock"), schema.labels(observations, "stock_group")
    for name in given:
        if name not in stocks + groups:
            raise InputError(
                f"stocks names '{name}', which is no stock. {suggest(name, dict.fromkeys(stocks + groups))}"
            )
    hypotheses = {}
    for stock, group in zip(stocks, observations["in_group"].values.argmax(axis=0), strict=True):
        whole = given.get(groups[group], StockHypothesis())
        own = given.get(stock, StockHypothesis())
        hypotheses[stock] = whole.model_copy(
            update={name: getattr(own, name) for name in own.model_fields_set}
        )
    return hypotheses


def check_hypothesis(name: str, stock: StockHypothesis, observations: xr.Dataset) -> list[str]:
    """Check the hypothesis `stock`, about the stock `name`, against the data.

    Returns:
        Notices of what is taken from the data, and of regimes that lie outside them.

    Raises:
        InputError: for a setting that cannot apply.
    """
    place = f"stocks.{name}"
    years = observations["year"].values
    _check_regimes(place, stock, years)
    _check_steepness(place, stock)
    _check_hinge(place, stock, years)
    notices = []
    for setting, table in {"natural_mortality": "MAA", "maturity": "Maturity"}.items():
        listed = getattr(stock, setting)
        if isinstance(listed, tuple) and len(listed) > observations.sizes["age"]:
            raise InputError(
                f"{place}.{setting} lists {len(listed)} ages, but the data have {observations.sizes['age']}. "
                "Shorten it."
            )
        if setting not in stock.model_fields_set:
            notices.append(f"{name} takes its {setting} from the table {table}.")
    return notices + [
        f"The {name} regime that starts in {start} divides no years of the catches, {years[0]}-{years[-1]}."
        for start in stock.regime_starts
        if not years[0] < start <= years[-1]
    ]


def _check_regimes(place: str, stock: StockHypothesis, years: np.ndarray) -> None:
    starts = list(stock.regime_starts)
    if starts != sorted(set(starts)):
        raise InputError(f"{place}.regime_starts is {starts}. List different years, in order.")
    regimes = set(np.searchsorted(starts, years, side="right") + 1)
    if stock.regime_change_sd != "none" and len(regimes) == 1:
        raise InputError(
            f"{place}.regime_change_sd cannot apply, as the catches of {years[0]}-{years[-1]} lie in one "
            f"regime (regime_starts is {starts}). Set it to 'none', or start a regime within those years."
        )
    future = resolved(stock, stock.future, stock.curve)
    shifted = shifted_relationship(stock)
    for regime in [future.regime, shifted.regime, stock.residual_regime]:
        if regime not in {None, "all", *regimes}:
            raise InputError(
                f"{place} uses recruitment regime {regime} (regime_starts is {starts}), but the catches of "
                f"{years[0]}-{years[-1]} have no year in it. Choose another regime or trial, or add those "
                "years."
            )

    def effect(wanted: Relationship) -> tuple[object, ...]:
        """All that tells one relationship from another."""
        period = max(regimes) if wanted.regime is None or len(regimes) == 1 else wanted.regime
        steepness = wanted.steepness if wanted.curve == "beverton-holt" else None
        return period, wanted.curve, steepness

    if stock.shift != "none" and effect(future) == effect(shifted):
        raise InputError(f"{place}.shift changes nothing. Give it another regime, curve or steepness.")


def _check_steepness(place: str, stock: StockHypothesis) -> None:
    future = resolved(stock, stock.future, stock.curve)
    shifted = shifted_relationship(stock)
    # Each setting: whether it is given, and the curves that would take it.
    settings = {
        "steepness": (stock.steepness != "estimated", [stock.curve, future.curve, shifted.curve]),
        "future.steepness": (stock.future.steepness is not None, [future.curve, shifted.curve]),
        "shift.steepness": (stock.shift != "none" and stock.shift.steepness is not None, [shifted.curve]),
    }
    for setting, (is_given, curves) in settings.items():
        if is_given and "beverton-holt" not in curves:
            raise InputError(
                f"{place}.{setting} cannot apply to a hockey stick. Remove it (or set it to 'estimated'), "
                "or set curve to 'beverton-holt'."
            )


def _check_hinge(place: str, stock: StockHypothesis, years: np.ndarray) -> None:
    if stock.hinge_years == "none":
        return
    if stock.curve != "hockey-stick":
        raise InputError(
            f"{place}.hinge_years cannot apply to a Beverton-Holt curve. Set it to 'none', or set curve to "
            "'hockey-stick'."
        )
    first, last = stock.hinge_years
    if not years[0] <= first <= last <= years[-1]:
        raise InputError(
            f"{place}.hinge_years is [{first}, {last}]. Give a first and a last year, in order, within "
            f"{years[0]}-{years[-1]}."
        )


def check_model_settings(
    assumed: Assumptions, hypotheses: Mapping[str, StockHypothesis], observations: xr.Dataset
) -> list[str]:
    """Refuse a change to a setting that nothing in these data, or in this model, would respond to.

    Args:
        assumed: the trial's settings.
        hypotheses: by stock.
        observations: the data, in the trial's structure.

    Returns:
        Notices, for two settings that apply to only some trials of the usual grid and so are not refused.

    Raises:
        InputError: for any other that cannot apply.
    """

    def is_changed(path: str) -> bool:
        return attrgetter(path)(assumed) != attrgetter(path)(BASELINE)

    uncertainty = assumed.uncertainty
    needs: dict[str, dict[str, tuple[object, str]]] = {
        "conditioning": _needs_of_conditioning(assumed.conditioning, hypotheses, observations),
        "uncertainty": {
            "method = 'hessian' or 'mcmc'": (uncertainty.method != "point", "draws seed"),
            "method = 'mcmc'": (uncertainty.method == "mcmc", "chains warmup samples"),
        },
    }
    for table, of_table in needs.items():
        for need, (is_met, names) in of_table.items():
            for name in names.split():
                if not is_met and is_changed(f"{table}.{name}"):
                    raise InputError(f"{table}.{name} cannot apply, as it needs {need}. Remove it.")
    if uncertainty.method == "mcmc" and uncertainty.draws > uncertainty.chains * uncertainty.samples:
        raise InputError("uncertainty.draws is more than chains times samples. Raise uncertainty.samples.")

    estimates_hinge = estimates_steepness = False
    for stock in hypotheses.values():
        conditioned = resolved(stock, Relationship(), stock.curve)
        for one in [conditioned, resolved(stock, stock.future, stock.curve), shifted_relationship(stock)]:
            estimates_hinge |= one.curve == "hockey-stick" and stock.hinge_years == "none"
            estimates_steepness |= one.curve == "beverton-holt" and not isinstance(one.steepness, float)
    applies = {
        "conditioning.priors.hinge_sd": estimates_hinge,
        "conditioning.weights.steepness_prior": estimates_steepness,
    }
    return [
        f"{path} has no effect, as no such parameter is estimated."
        for path, is_met in applies.items()
        if not is_met and is_changed(path)
    ]


def _needs_of_conditioning(
    settings: Conditioning, hypotheses: Mapping[str, StockHypothesis], observations: xr.Dataset
) -> dict[str, tuple[object, str]]:
    """By what some settings need: whether it is there, and the names of those settings."""
    sizes = observations.sizes
    kinds = set(schema.labels(observations, "series_kind"))
    known_origin = observations["position_stock"].values != ""
    samples_by_fleet_and_year = observations["lengths"].any("length").sum(["subyear", "area"])
    return {
        "a stock that enters two or more areas": (
            (observations["enters"].sum("area") > 1).any(),
            "movement movement_by_age priors.movement_sd",
        ),
        "a stock that ranges beyond its spawning areas": (
            (observations["enters"] != observations["spawning_area"]).any(),
            "spawners",
        ),
        "two or more Age_classes in the data": (sizes["age_class"] > 1, "movement_by_age"),
        "movement_by_age": (settings.movement_by_age, "priors.movement_by_age_sd"),
        "a survey of spawning biomass": (schema.SPAWNING_BIOMASS in kinds, "surveys"),
        "a survey": (kinds - {schema.CATCH_RATE}, "weights.survey"),
        "a catch-rate series": (schema.CATCH_RATE in kinds, "weights.catch_rate"),
        "a fleet with two or more length samples in a year": (
            (samples_by_fleet_and_year > 1).any(),
            "pool_lengths",
        ),
        "tags of known origin": (observations["tags"].any() or known_origin.any(), "weights.tag"),
        "tracks of unknown origin": (not known_origin.all(), "weights.tag_unknown"),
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
            any(not isinstance(stock.mortality_factor, float) for stock in hypotheses.values()),
            "weights.mortality_prior",
        ),
    }
