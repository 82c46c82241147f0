"""A single-stock assessment in the layout of the mixed-stock model, for the one closed loop to run."""

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.estimation.fitted import Variables, curve_variables, with_variables
from om.population.life_history import listed_at_age
from om.population.recruitment import Curve
from om.single_stock.fit import assess
from om.single_stock.model import MAXIMUM_F
from om.single_stock.problem import build_problem
from om.single_stock.settings import Assessment
from om.single_stock.sizes import mean_length, size_at_age

STOCK, YEAR = "East", "Year"
# The last catch of the published tables is incomplete. This is ICCAT's later figure for it.
PUBLISHED_LAST_CATCH = 13_244.0


def as_observations(tables: xr.Dataset, settings: Assessment) -> xr.Dataset:
    """The tables as one stock in one area and one subyear."""
    needed = {"catch_equation": "baranov", "curve": "beverton-holt", "composition": "lengths"}
    if settings.old_ages == "domed" or any(
        getattr(settings, name) != value for name, value in needed.items()
    ):
        raise InputError(
            "the closed loop takes catch by Baranov's equation, with a Beverton-Holt curve and selectivity "
            "by length, which this assessment does not. Set assessment.model to 'specification', or remove "
            "it."
        )
    ages, catch, notices = (
        np.arange(1, settings.oldest_age + 1),
        tables["catch"].values.copy(),
        build_problem(tables, settings)[2],
    )
    if tables.attrs["published"]:
        notices.append(
            f"The published catch of {tables['year'].values[-1]} is incomplete. The fit keeps its "
            f"{catch[-1].sum():,.0f} t, but "
            f"rules are shown {PUBLISHED_LAST_CATCH:,.0f} t, and that is the TAC at the start."
        )
        catch[-1] *= PUBLISHED_LAST_CATCH / catch[-1].sum()
    larval, series, fleets = (
        tables["series_unit"].values == "larval",
        tables.sizes["series"],
        tables.sizes["fleet"],
    )
    values = {
        **{name: [STOCK] for name in ["stock", "area", "region_of_area"]},
        **{
            name: tables[name].values
            for name in ["year", "fleet", "length", "series", "index", "series_fleet"]
        },
        **{name: [[True]] for name in ["spawning_area", "enters"]},
        "index_year": tables["year"].values,
        "subyear": [YEAR],
        "duration": [1.0],
        "spawning_subyear": [True],
        "age": ages,
        "age_class": [1],
        "class_of_age": 0 * ages,
        "length_at_age": [mean_length(settings, ages)],
        "length_cv": [np.linspace(*settings.length_cv, len(ages))],
        "weight_at_age": [size_at_age(settings, tables["length"].values)[1].sum(axis=1)],
        "asymptotic": np.zeros(fleets),
        "selectivity_group": np.arange(fleets),
        "catch": catch[:, None, None],
        "lengths": tables["lengths"].values[:, None, None],
        "index_cv": np.sqrt(np.expm1(tables["index_log_sd"].values ** 2)),
        "series_kind": np.where(larval, schema.SPAWNING_BIOMASS, schema.CATCH_RATE),
        "series_subyear": [YEAR] * series,
        "series_area": [STOCK] * series,
        "series_stock": np.where(larval, STOCK, ""),
        "series_lengths": np.ones((series, tables.sizes["length"])),
        "tags": np.zeros([1] * 5),
    }
    all_notices = tables.attrs["notices"].splitlines() + notices
    return schema.assemble(values, simulated=tables.attrs["simulated"], notices=all_notices).assign_attrs(
        single_stock=1
    )


def fit_operating_model(
    tables: xr.Dataset, settings: Assessment, regime_starts: tuple[int, ...]
) -> xr.Dataset:
    """The fit has one curve for all years.

    `regime_starts` only marks the periods that a future one may follow.
    """
    fit, observations = assess(tables, settings, profile=False), as_observations(tables, settings)
    key, weight_key = size_at_age(settings, tables["length"].values)
    weight, last, years = weight_key.sum(axis=1), fit.isel(year=-1), tables["year"].values
    ssb, mortality, ksp, recruits = (
        fit["ssb"].values,
        fit["natural_mortality"].values,
        fit.attrs["ksp"],
        fit.attrs["unfished_recruitment"],
    )
    # The loop counts spawners as a year starts, so their survival to mid-year goes in with maturity.
    spawning = listed_at_age(observations["age"].values, settings.maturity) * np.exp(-mortality / 2)
    selectivity = (last["selectivity"] * last["selectivity_scale"]).values
    own, unit = (
        selectivity[schema.positions(tables, "series_fleet", "fleet")],
        tables["series_unit"].values[:, None],
    )
    index_weight = np.select(
        [unit == "numbers", unit == "biomass"], [own @ key.T, own @ weight_key.T], spawning * weight
    )
    curve = Curve(
        *(np.full((len(years), 1), value) for value in [recruits, ksp, False, settings.steepness, 0.25])
    )

    by_year = {name: fit[name].values for name in ["ssb", "ssb_lower", "ssb_upper", "recruitment"]} | {
        "spawners": ssb,
        "parent_ssb": np.append(ssb[0], ssb[:-1]),
        "recruitment_deviation": fit["recruitment_deviation"].fillna(0).values,
        "regime": np.searchsorted(regime_starts, years, side="right") + 1,
    }
    variables: Variables = {
        name: (
            "year stock",
            fit[name].attrs["units"] if name in fit else "1" if name == "regime" else "t",
            values[:, None],
        )
        for name, values in by_year.items()
    }
    variables |= curve_variables(curve, "curve", "year stock") | {
        "ssb_per_recruit": ("stock", "t", [ksp / recruits]),
        "held_ssb": ("stock", "t", [0.0]),
        "f_at_age": ("year stock age", "1/year", fit["f_at_age"].values[:, None]),
        "survivors": ("stock area age", "fish", [[fit["survivors"].values]]),
        "natural_mortality": ("stock age", "1/year", [mortality]),
        "maturity": ("stock age", "1", [spawning]),
        "weight": ("subyear stock age", "t", [[weight]]),
        "length_given_age": ("subyear stock age length", "1", [[key]]),
        "weight_share": ("subyear stock age length", "1", [[weight_key / weight[:, None]]]),
        "movement": ("stock age_class subyear area to_area", "1", np.ones([1] * 5)),
        "recruit_share": ("stock area", "1", [[1.0]]),
        "spawners_counted": ("stock area", "1", [[True]]),
        "selectivity": ("fleet length", "1", selectivity),
        "index_strata": ("series subyear area", "1", np.ones((len(unit), 1, 1), dtype=bool)),
        "index_weight": ("series stock age", "1", index_weight[:, None]),
        "index_at_mid_year": ("series", "1", unit[:, 0] != "larval"),
    }
    shared = [
        "catchability",
        "predicted_index",
        "index_residual",
        "index_residual_sd",
        "negative_log_likelihood",
        "estimate",
        "gradient",
        "hessian",
    ]
    shared += ["observed_proportion", "predicted_proportion", "composition_residual"]
    model = with_variables(observations, variables).assign(fit[shared].data_vars)
    notices = dict.fromkeys([*observations.attrs["notices"].splitlines(), *fit.attrs["notices"].splitlines()])
    return model.assign_attrs(fit.attrs, maximum_f=MAXIMUM_F, notices="\n".join(notices))
