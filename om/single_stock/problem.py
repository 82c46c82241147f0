"""The parameters of a single-stock model, and everything else that its objective needs, as arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from data import schema
from data.errors import InputError
from om.observations.catch import UNFISHED_SSB_PER_CATCH
from om.observations.indices import Indices
from om.population.arrays import AnyArray
from om.population.life_history import class_midpoints, listed_at_age
from om.single_stock.compositions import Compositions, composition_samples
from om.single_stock.gears import Gears, NormalPrior, SizeClasses, fitted_ranges, fleet_settings, make_gears
from om.single_stock.settings import Assessment
from om.single_stock.sizes import SizeAtAge, size_at_age, slice_cohorts

YEARS_OF_CHANGE = 5  # Mortality rises, or selectivity falls, over this many ages, and is then level.
LENGTHS_FOR_AGE_MODELS = np.arange(0.0, 1000, 5)


class AssessmentParameters(NamedTuple):
    """Those that a model does not use are empty."""

    log_ksp: Float[AnyArray, " 1"]  # Ksp is the unfished spawning biomass
    log_recruitment: Float[AnyArray, " later_year"]  # each year after the first
    initial_deviation: Float[AnyArray, " estimated_age"]  # of the log, from the unfished numbers
    logit_initial_harvest: Float[AnyArray, " initial_harvest"]  # one, on the older ages
    selectivity: Float[AnyArray, " selectivity_parameter"]
    log_old_age_slope: Float[AnyArray, " old_age_slope"]  # one
    log_ricker: Float[AnyArray, " ricker_parameter"]  # compensation and shape
    log_index_sd: Float[AnyArray, " series_with_estimated_sd"]


class ModelForm(NamedTuple):
    """What decides the shape of the calculation."""

    pope: bool  # else Baranov's equation
    free_selectivity: bool  # else double logistic
    domed: bool  # whether the slope at old ages is on selectivity; else it is on mortality


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AssessmentProblem:
    """A size class is a length class, or an age in a model that is fitted to ages."""

    natural_mortality: Float[AnyArray, " age"]
    maturity: Float[AnyArray, " age"]
    years_of_change: Int[AnyArray, " age"]  # how long the slope at old ages has acted
    takes_oldest: Bool[AnyArray, " fleet"]
    key: Float[AnyArray, "age size_class"]
    weight_key: Float[AnyArray, "age size_class"]  # which sums to the mean weight at age
    middle: Float[AnyArray, " size_class"]
    gears: Gears
    catch: Float[AnyArray, "year fleet"]
    compositions: Compositions
    indices: Indices
    series_fleet: Int[AnyArray, " series"]  # -1 for a larval index
    by_weight: Bool[AnyArray, " series"]
    prior_mean: AssessmentParameters
    prior_sd: AssessmentParameters
    steepness: float
    recruitment_sd: float
    composition_weight: float
    smoothing: float
    held_ssb: float  # the recent mean; 0 where it is free
    form: ModelForm = field(metadata={"static": True})


def build_problem(
    tables: xr.Dataset, settings: Assessment
) -> tuple[AssessmentProblem, np.ndarray, list[str]]:
    """Turn the tables and a model's settings into arrays.

    Args:
        tables: The single-stock data.
        settings: The complete model.

    Returns:
        The problem, the lower bounds of its size classes, and notices of what was assumed.

    Raises:
        InputError: If the settings contradict each other, or do not suit the tables.
    """
    if remedy := _fault(tables, settings):
        raise InputError(f"The model {settings.model} cannot be fitted, as {remedy}.")
    ages = np.arange(1, settings.oldest_age + 1)
    fleets = schema.labels(tables, "fleet")
    notices = []
    if settings.composition == "lengths":
        fish = tables["lengths"].values
        classes, sizes = _length_classes(settings, tables["length"].values)
    else:
        if "ages" in tables:
            at_age = tables["ages"].values
        else:
            at_age = slice_cohorts(tables["lengths"].values, tables["length"].values, settings)
            notices.append(
                f"There is no table of ages, so lengths are sliced into ages 1 to {at_age.shape[-1]} and "
                "over."
            )
        # Ages beyond the model's last join it.
        model_age = np.minimum(np.arange(at_age.shape[-1]), len(ages) - 1)
        fish = at_age @ np.eye(len(ages))[model_age]
        classes, sizes = _age_classes(settings, told_apart=at_age.shape[-1])
    gears, selectivity_priors, gear_notices = make_gears(
        settings, fleets, tables["year"].values, fish, classes
    )

    mortality = listed_at_age(ages, settings.natural_mortality)
    maturity = listed_at_age(ages, settings.maturity).astype(float)
    # Only the centre of a weak prior, so the plus group's tail can be left off.
    rough_ssb_per_recruit = np.exp(mortality - mortality.cumsum()) @ (maturity * sizes.mean_weight)
    prior_mean, prior_sd = _priors(tables, settings, rough_ssb_per_recruit, selectivity_priors)
    index = tables["index"].values
    problem = AssessmentProblem(
        natural_mortality=mortality,
        maturity=maturity,
        years_of_change=np.clip(ages - settings.old_from, 0, YEARS_OF_CHANGE),
        takes_oldest=np.array([fleet.takes_oldest for fleet in fleet_settings(settings, fleets)]),
        key=sizes.key,
        weight_key=sizes.weight_key,
        middle=classes.middle,
        gears=gears,
        catch=tables["catch"].values,
        compositions=composition_samples(fish, fitted_ranges(settings, fleets, classes), settings.pooling),
        indices=Indices(
            present=~np.isnan(index),
            log_value=np.log(np.nan_to_num(index, nan=1)),
            variance=tables["index_log_sd"].fillna(1).values ** 2,
        ),
        series_fleet=schema.positions(tables, "series_fleet", "fleet"),
        by_weight=tables["series_unit"].values == "biomass",
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        steepness=settings.steepness,
        recruitment_sd=settings.recruitment_sd,
        composition_weight=settings.composition_weight,
        smoothing=settings.smoothing,
        held_ssb=0.0,
        form=ModelForm(
            pope=settings.catch_equation == "pope",
            free_selectivity=settings.selectivity == "free",
            domed=settings.old_ages == "domed",
        ),
    )
    return problem, classes.lower_bounds, notices + gear_notices


def _length_classes(settings: Assessment, lower_bounds: np.ndarray) -> tuple[SizeClasses, SizeAtAge]:
    middle = class_midpoints(lower_bounds)
    classes = SizeClasses(
        lower_bounds=lower_bounds,
        middle=middle,
        told_apart=len(middle),
        lengths=middle,
        from_lengths=np.eye(len(middle)),
    )
    return classes, size_at_age(settings, lower_bounds)


def _age_classes(settings: Assessment, told_apart: int) -> tuple[SizeClasses, SizeAtAge]:
    """Each age is its own class. Lengths serve only for weights, and for an assumed selectivity."""
    ages = np.arange(1, settings.oldest_age + 1)
    by_length = size_at_age(settings, LENGTHS_FOR_AGE_MODELS)
    classes = SizeClasses(
        lower_bounds=ages,
        middle=ages.astype(float),
        told_apart=told_apart,
        lengths=class_midpoints(LENGTHS_FOR_AGE_MODELS),
        from_lengths=by_length.key,
    )
    return classes, SizeAtAge(key=np.eye(len(ages)), weight_key=np.diag(by_length.mean_weight))


def _priors(
    tables: xr.Dataset, settings: Assessment, ssb_per_recruit: float, selectivity: list[NormalPrior]
) -> tuple[AssessmentParameters, AssessmentParameters]:
    """The means and deviations of weak normal priors. Recruitment has its prior on the deviations instead."""
    log_ksp = np.log(UNFISHED_SSB_PER_CATCH * tables["catch"].values.sum(axis=1).mean())
    log_recruits = log_ksp - np.log(ssb_per_recruit)
    priors: dict[str, list[NormalPrior]] = {name: [] for name in AssessmentParameters._fields}
    priors["log_ksp"] = [NormalPrior(mean=log_ksp, sd=2.0)]
    priors["log_recruitment"] = [NormalPrior(mean=log_recruits, sd=np.inf) for _ in tables["year"][1:]]
    priors["selectivity"] = selectivity
    if settings.initial_ages:
        priors["initial_deviation"] = [NormalPrior(mean=0.0, sd=1.0) for _ in range(settings.initial_ages)]
        priors["logit_initial_harvest"] = [NormalPrior(mean=-3.0, sd=1.0)]
    if settings.old_ages != "flat":
        priors["log_old_age_slope"] = [NormalPrior(mean=np.log(0.15), sd=1.0)]
    if settings.curve == "ricker":
        priors["log_ricker"] = [NormalPrior(mean=np.log(2), sd=0.5), NormalPrior(mean=0.0, sd=0.5)]
    if settings.index_variance == "estimated":
        priors["log_index_sd"] = [NormalPrior(mean=np.log(0.3), sd=0.5) for _ in tables["series"]]
    means = {name: np.array([prior.mean for prior in listed], dtype=float) for name, listed in priors.items()}
    sds = {name: np.array([prior.sd for prior in listed], dtype=float) for name, listed in priors.items()}
    return AssessmentParameters(**means), AssessmentParameters(**sds)


def _fault(tables: xr.Dataset, settings: Assessment) -> str:
    """The first reason why the model cannot be fitted, with its remedy; or ""."""
    if settings.composition == "lengths" and "lengths" not in tables:
        return "it needs a table of lengths. Add one, or choose a model of ages"
    lacks_sd = (tables["index"].notnull() & tables["index_log_sd"].isnull()).any("year")
    if settings.index_variance == "stated" and lacks_sd.any():
        series = ", ".join(tables["series"].values[lacks_sd])
        return f"log_sd is missing in {series}. Fill it in, or set assessment.index_variance to 'estimated'"
    if settings.initial_ages >= settings.oldest_age:
        return "initial_ages must be under oldest_age. Lower it"
    if settings.old_ages != "flat" and settings.old_from >= settings.oldest_age:
        return "old_from must be under oldest_age. Lower it"
    if settings.old_ages == "domed" and not any(fleet.takes_oldest for fleet in settings.fleets.values()):
        return "a dome at old ages needs a fleet with takes_oldest = true. Mark one"
    if settings.smoothing and settings.selectivity != "free":
        return "smoothing applies only to free selectivity. Set it to 0"
    if settings.curve == "ricker" and "steepness" in settings.model_fields_set:
        return "steepness does not apply to the Ricker curve, which is estimated. Remove it"
    if not any(settings.maturity[: settings.oldest_age]):
        return "no age is mature. Correct maturity"
    return ""
