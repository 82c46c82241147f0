"""A single-stock assessment in the layout of the mixed-stock model, for the one closed loop to run."""

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.estimation.fitted import curve_variables, with_variables
from om.observations.interface import Variables
from om.population.life_history import listed_at_age
from om.population.recruitment import Curve
from om.single_stock.fit import assess, index_cv, renew_assessment
from om.single_stock.model import MAXIMUM_F
from om.single_stock.problem import build_problem
from om.single_stock.settings import Assessment
from om.single_stock.sizes import mean_length, size_at_age

STOCK = "East"  # and the name of its one area and region
SUBYEAR = "Year"
# The last catch of the published tables is incomplete. This is ICCAT's later figure for it.
PUBLISHED_LAST_CATCH = 13_244.0
UNUSED_HINGE = 0.25  # Every `Curve` has one, though a Beverton-Holt curve ignores it.
# The assessment's variables that an operating model takes as they are.
TAKEN_WHOLE = [
    "catchability",
    "predicted_index",
    "index_residual",
    "index_residual_sd",
    "negative_log_likelihood",
    "estimate",
    "gradient",
    "hessian",
    "observed_proportion",
    "predicted_proportion",
    "composition_residual",
]


def as_observations(tables: xr.Dataset, settings: Assessment) -> xr.Dataset:
    """The tables as mixed-stock data, of one stock in one area and one subyear.

    Args:
        tables: The single-stock data.
        settings: The complete model, which gives the ages and growth.

    Returns:
        A data set of the usual schema, with the attribute `single_stock`.

    Raises:
        InputError: If the model cannot be fitted, or is of a form that the closed loop cannot project.
    """
    suits_the_loop = (
        settings.catch_equation == "baranov"
        and settings.curve == "beverton-holt"
        and settings.composition == "lengths"
        and settings.old_ages != "domed"
    )
    if not suits_the_loop:
        raise InputError(
            "the closed loop takes catch by Baranov's equation, with a Beverton-Holt curve and selectivity "
            "by length, which this assessment does not. Set assessment.model to 'specification-reweighted', "
            "or remove it."
        )
    _, _, notices = build_problem(tables, settings)
    catch = tables["catch"].values.copy()
    if tables.attrs["published"]:
        notices.append(
            f"The published catch of {tables['year'].values[-1]} is incomplete. The fit keeps its "
            f"{catch[-1].sum():,.0f} t, but rules are shown {PUBLISHED_LAST_CATCH:,.0f} t, and that is the "
            "TAC at the start."
        )
        catch[-1] *= PUBLISHED_LAST_CATCH / catch[-1].sum()

    ages = np.arange(1, settings.oldest_age + 1)
    is_larval = tables["series_unit"].values == "larval"
    series_count = tables.sizes["series"]
    fleet_count = tables.sizes["fleet"]
    values = {
        **{name: [STOCK] for name in ["stock", "area", "region_of_area"]},
        **{
            name: tables[name].values
            for name in ["year", "fleet", "length", "series", "index", "series_fleet"]
        },
        "spawning_area": [[True]],
        "enters": [[True]],
        "index_year": tables["year"].values,
        "subyear": [SUBYEAR],
        "duration": [1.0],
        "spawning_subyear": [True],
        "age": ages,
        "age_class": [1],
        "class_of_age": np.zeros_like(ages),
        "length_at_age": [mean_length(settings, ages)],
        "length_cv": [np.linspace(*settings.length_cv, len(ages))],
        "weight_at_age": [size_at_age(settings, tables["length"].values).mean_weight],
        "asymptotic": np.zeros(fleet_count),
        "selectivity_group": np.arange(fleet_count),
        "catch": catch[:, None, None],
        "lengths": tables["lengths"].values[:, None, None],
        "index_cv": index_cv(tables),
        "series_kind": np.where(is_larval, schema.SPAWNING_BIOMASS, schema.CATCH_RATE),
        "series_subyear": np.full(series_count, SUBYEAR),
        "series_area": np.full(series_count, STOCK),
        "series_stock": np.where(is_larval, STOCK, ""),
        "series_lengths": np.ones((series_count, tables.sizes["length"])),
        "tags": np.zeros((1, 1, 1, 1, 1)),
    }
    all_notices = tables.attrs["notices"].splitlines() + notices
    observations = schema.assemble(values, simulated=tables.attrs["simulated"], notices=all_notices)
    return observations.assign_attrs(single_stock=1)


def fit_operating_model(
    tables: xr.Dataset, settings: Assessment, regime_starts: tuple[int, ...]
) -> xr.Dataset:
    """Fit a single-stock model, and lay it out for projection.

    Args:
        tables: The single-stock data.
        settings: The complete model.
        regime_starts: The periods that a future curve may follow. The fit has one curve for all years.

    Returns:
        The data of `as_observations`, with all that a projection needs.
    """
    return _as_operating_model(assess(tables, settings, profile=False), tables, settings, regime_starts)


def renew_operating_model(
    tables: xr.Dataset, settings: Assessment, regime_starts: tuple[int, ...], stored: xr.Dataset
) -> xr.Dataset:
    """As `fit_operating_model`, from a `stored` estimate. Raises `OutdatedFit` unless that still holds."""
    return _as_operating_model(renew_assessment(tables, settings, stored), tables, settings, regime_starts)


def _as_operating_model(
    fit: xr.Dataset, tables: xr.Dataset, settings: Assessment, regime_starts: tuple[int, ...]
) -> xr.Dataset:
    observations = as_observations(tables, settings)
    variables = _history_variables(fit, settings, regime_starts) | _future_variables(fit, settings)
    model = with_variables(observations, variables).assign(fit[TAKEN_WHOLE].data_vars)
    notices = dict.fromkeys([*observations.attrs["notices"].splitlines(), *fit.attrs["notices"].splitlines()])
    return model.assign_attrs(fit.attrs, maximum_f=MAXIMUM_F, notices="\n".join(notices))


def _history_variables(fit: xr.Dataset, settings: Assessment, regime_starts: tuple[int, ...]) -> Variables:
    years = fit["year"].values
    ssb = fit["ssb"].values
    by_year = {
        "ssb": ("t", ssb),
        "ssb_lower": ("t", fit["ssb_lower"].values),
        "ssb_upper": ("t", fit["ssb_upper"].values),
        "recruitment": ("fish", fit["recruitment"].values),
        "spawners": ("t", ssb),
        "parent_ssb": ("t", np.append(ssb[0], ssb[:-1])),
        "recruitment_deviation": ("1", fit["recruitment_deviation"].fillna(0).values),
        "regime": ("1", np.searchsorted(regime_starts, years, side="right") + 1),
    }
    variables: Variables = {
        name: ("year stock", units, values[:, None]) for name, (units, values) in by_year.items()
    }
    shape = (len(years), 1)
    curve = Curve(
        unfished_recruitment=np.full(shape, fit.attrs["unfished_recruitment"]),
        unfished_ssb=np.full(shape, fit.attrs["ksp"]),
        hockey_stick=np.full(shape, False),
        steepness=np.full(shape, settings.steepness),
        hinge=np.full(shape, UNUSED_HINGE),
    )
    return variables | {
        **curve_variables(curve, "curve", "year stock"),
        "ssb_per_recruit": ("stock", "t", [fit.attrs["ksp"] / fit.attrs["unfished_recruitment"]]),
        "held_ssb": ("stock", "t", [0.0]),
        "numbers": ("year subyear stock area age", "fish", fit["numbers"].values[:, None, None, None]),
        "f_at_age": ("year stock age", "1/year", fit["f_at_age"].values[:, None]),
    }


def _future_variables(fit: xr.Dataset, settings: Assessment) -> Variables:
    """The fish at the end, their biology, and the fleets and indices as they were in the last year."""
    sizes = size_at_age(settings, fit["length"].values)
    weight = sizes.mean_weight
    mortality = fit["natural_mortality"].values
    # The loop counts spawners as a year starts, so their survival to mid-year goes in with maturity.
    spawning = listed_at_age(fit["model_age"].values, settings.maturity) * np.exp(-mortality / 2)
    selectivity = (fit["selectivity"] * fit["selectivity_scale"]).isel(year=-1).values

    unit = fit["series_unit"].values
    of_series = selectivity[schema.positions(fit, "series_fleet", "fleet")]
    index_weight = np.select(
        [unit[:, None] == "numbers", unit[:, None] == "biomass"],
        [of_series @ sizes.key.T, of_series @ sizes.weight_key.T],
        default=spawning * weight,
    )
    return {
        "survivors": ("stock area age", "fish", [[fit["survivors"].values]]),
        "natural_mortality": ("stock age", "1/year", [mortality]),
        "maturity": ("stock age", "1", [spawning]),
        "weight": ("subyear stock age", "t", [[weight]]),
        "length_given_age": ("subyear stock age length", "1", [[sizes.key]]),
        "weight_share": ("subyear stock age length", "1", [[sizes.weight_key / weight[:, None]]]),
        "movement": ("stock age_class subyear area to_area", "1", np.ones((1, 1, 1, 1, 1))),
        "recruit_share": ("stock area", "1", [[1.0]]),
        "spawners_counted": ("stock area", "1", [[True]]),
        "selectivity": ("fleet length", "1", selectivity),
        "index_strata": ("series subyear area", "1", np.ones((len(unit), 1, 1), dtype=bool)),
        "index_weight": ("series stock age", "1", index_weight[:, None]),
        "index_at_mid_year": ("series", "1", unit != "larval"),
    }
