"""The parameters of a single-stock model, and everything else that its objective needs, as arrays."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.estimation.priors import UNFISHED_SSB_PER_CATCH
from om.observations.indices import Indices
from om.population.life_history import class_midpoints, listed_at_age
from om.single_stock.compositions import Compositions, composition_samples
from om.single_stock.gears import Gears, fitted_ranges, fleet_settings, make_gears
from om.single_stock.settings import Assessment
from om.single_stock.sizes import size_at_age, slice_cohorts

YEARS_OF_CHANGE = 5  # Mortality rises, or selectivity falls, over this many ages, and is then level.
LENGTHS_FOR_AGE_MODELS = np.arange(0.0, 1000, 5)


class AssessmentParameters(NamedTuple):
    """Those that a model does not use are empty."""

    log_ksp: Any  # (1)
    log_recruitment: Any  # (year after the first)
    initial_deviation: Any  # (estimated age): from the unfished numbers
    logit_initial_harvest: Any  # (1), on the older ages
    selectivity: Any
    log_old_age_slope: Any  # (1)
    log_ricker: Any  # (2): compensation and shape
    log_index_sd: Any  # (series)


class Form(NamedTuple):
    """What decides the shape of the calculation."""

    pope: bool
    free: bool
    domed: bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AssessmentProblem:
    """A class is a length class, or an age in a model that is fitted to ages."""

    natural_mortality: Any  # (age)
    maturity: Any
    oldness: Any  # (age): years past `old_from`
    takes_oldest: Any  # (fleet)
    key: Any  # (age, class)
    weight_key: Any  # (age, class), which sums to the mean weight at age
    middle: Any  # (class)
    gears: Gears
    catch: Any  # (year, fleet)
    compositions: Compositions
    indices: Indices
    series_fleet: Any  # -1 for a larval index
    by_weight: Any  # (series)
    prior_mean: AssessmentParameters
    prior_sd: AssessmentParameters
    steepness: Any
    recruitment_sd: Any
    composition_weight: Any
    smoothing: Any
    held_ssb: Any  # the recent mean; 0 where it is free
    form: Form = field(metadata={"static": True})


def build_problem(
    tables: xr.Dataset, settings: Assessment
) -> tuple[AssessmentProblem, np.ndarray, list[str]]:
    """Also the lower bounds of its classes, and notices."""
    _check(tables, settings)
    ages, fleets, years = (
        np.arange(1, settings.oldest_age + 1),
        schema.labels(tables, "fleet"),
        tables["year"].values,
    )
    notices = []
    if settings.composition == "lengths":
        classes = told_apart = tables["length"].values
        (key, weight_key), fish, middle = (
            size_at_age(settings, classes),
            tables["lengths"].values,
            class_midpoints(classes),
        )
        lengths = middle, np.eye(len(middle))
    else:
        if "ages" in tables:
            given = tables["ages"].values
        else:
            given = slice_cohorts(tables["lengths"].values, tables["length"].values, settings)
            notices.append(
                f"There is no table of ages, so lengths are sliced into ages 1 to {given.shape[-1]} and over."
            )
        fish = given @ np.eye(len(ages))[np.minimum(np.arange(given.shape[-1]), len(ages) - 1)]
        at_length, weights = size_at_age(settings, LENGTHS_FOR_AGE_MODELS)
        classes, told_apart, middle, key, weight_key = (
            ages,
            ages[: given.shape[-1]],
            1.0 * ages,
            np.eye(len(ages)),
            np.diag(weights.sum(axis=1)),
        )
        lengths = class_midpoints(LENGTHS_FOR_AGE_MODELS), at_length
    ranges = fitted_ranges(settings, fleets, told_apart)
    gears, selectivity_mean, selectivity_sd, gear_notices = make_gears(
        settings, fleets, years, fish, ranges, middle, lengths
    )

    mortality, maturity = (
        listed_at_age(ages, listed) for listed in [settings.natural_mortality, settings.maturity]
    )
    log_ksp = np.log(UNFISHED_SSB_PER_CATCH * tables["catch"].values.sum(axis=1).mean())
    log_recruits = log_ksp - np.log(
        np.exp(mortality - mortality.cumsum()) @ (maturity * weight_key.sum(axis=1))
    )
    estimated = settings.index_variance == "estimated"
    pairs = AssessmentParameters(
        log_ksp=([log_ksp], 2.0),
        log_recruitment=([log_recruits] * (len(years) - 1), np.inf),
        initial_deviation=([0.0] * settings.initial_ages, 1.0),
        logit_initial_harvest=([-3.0] * bool(settings.initial_ages), 1.0),
        selectivity=(selectivity_mean, selectivity_sd),
        log_old_age_slope=([np.log(0.15)] * (settings.old_ages != "flat"), 1.0),
        log_ricker=([np.log(2), 0.0] * (settings.curve == "ricker"), 0.5),
        log_index_sd=([np.log(0.3)] * tables.sizes["series"] * estimated, 0.5),
    )
    index = tables["index"].values
    problem = AssessmentProblem(
        natural_mortality=mortality,
        maturity=1.0 * maturity,
        oldness=np.clip(ages - settings.old_from, 0, YEARS_OF_CHANGE),
        takes_oldest=np.array([fleet.takes_oldest for fleet in fleet_settings(settings, fleets)]),
        key=key,
        weight_key=weight_key,
        middle=middle,
        gears=gears,
        catch=tables["catch"].values,
        compositions=composition_samples(fish, ranges, settings.pooling),
        indices=Indices(
            ~np.isnan(index),
            np.log(np.nan_to_num(index, nan=1)),
            tables["index_log_sd"].fillna(1).values ** 2,
        ),
        series_fleet=schema.positions(tables, "series_fleet", "fleet"),
        by_weight=tables["series_unit"].values == "biomass",
        prior_mean=AssessmentParameters(*(np.array(mean, dtype=float) for mean, _ in pairs)),
        prior_sd=AssessmentParameters(*(np.full(len(mean), sd) for mean, sd in pairs)),
        steepness=settings.steepness,
        recruitment_sd=settings.recruitment_sd,
        composition_weight=settings.composition_weight,
        smoothing=settings.smoothing,
        held_ssb=0.0,
        form=Form(
            settings.catch_equation == "pope", settings.selectivity == "free", settings.old_ages == "domed"
        ),
    )
    return problem, classes, notices + gear_notices


def _check(tables: xr.Dataset, settings: Assessment) -> None:
    unstated = (tables["index"].notnull() & tables["index_log_sd"].isnull()).any("year")
    faults = {
        "it needs a table of lengths. Add one, or choose a model of ages": settings.composition == "lengths"
        and "lengths" not in tables,
        f"log_sd is missing in {', '.join(tables['series'].values[unstated])}. Fill it in, or set "
        "assessment.index_variance to "
        "'estimated'": settings.index_variance == "stated" and unstated.any(),
        "initial_ages must be under oldest_age. Lower it": settings.initial_ages >= settings.oldest_age,
        "old_from must be under oldest_age. Lower it": settings.old_ages != "flat"
        and settings.old_from >= settings.oldest_age,
        "a dome at old ages needs a fleet with takes_oldest = true. Mark one": settings.old_ages == "domed"
        and not any(fleet.takes_oldest for fleet in settings.fleets.values()),
        "smoothing applies only to free selectivity. Set it to 0": settings.smoothing
        and settings.selectivity != "free",
        "steepness does not apply to the Ricker curve, which is estimated. Remove it": settings.curve
        == "ricker"
        and "steepness" in settings.model_fields_set,
        "no age is mature. Correct maturity": not any(settings.maturity[: settings.oldest_age]),
    }
    for remedy, faulty in faults.items():
        if faulty:
            raise InputError(f"The model {settings.model} cannot be fitted, as {remedy}.")
