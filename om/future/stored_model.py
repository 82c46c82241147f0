"""Read the operating model out of a stored data set.

Every source writes the variables that are read here without a default. Each default is what a data set
meant before that variable existed, so that stored models keep their meaning.
"""

import numpy as np
import xarray as xr

from om.estimation.fitted import stored_curve
from om.future.operating_model import (
    RECENT_YEARS,
    Biology,
    FinalState,
    Fishery,
    IndexModel,
    OperatingModel,
    PublishedStatus,
    RecruitmentRegimes,
)
from om.population.recruitment import Curve

CENTRAL_SD = "central_index_sd"  # the residual error of the trial that sets it for all trials
SEEN_BY_RULES = ["catch", "index", "lengths", "region_of_area", "region", "length", "stock"]


def operating_model(stored: xr.Dataset) -> OperatingModel:
    """The operating model of a point estimate, or of one parameter draw."""
    return OperatingModel(
        biology=_biology(stored),
        state=FinalState(
            survivors=stored["survivors"].values,
            spawners=stored["spawners"].values[-1],
            recruit_share=stored["recruit_share"].values,
        ),
        fishery=_fishery(stored),
        indices=_indices(stored),
        recruitment=_recruitment(stored),
        published_status=_published_status(stored),
        observations=_observations(stored),
    )


def current_residuals(stored: xr.Dataset) -> np.ndarray:
    """(year, series): the residuals since each series' catchability last changed."""
    residual = stored["index_residual"].values
    if "index_error_from_year" not in stored:
        return residual
    is_current = stored["year"].values[:, None] >= stored["index_error_from_year"].values
    return np.where(is_current, residual, np.nan)


def _observations(stored: xr.Dataset) -> xr.Dataset:
    if "lengths" not in stored:  # Then no fish were measured, and these zeros take no memory.
        axes = [*stored["catch"].dims, "length"]
        stored = stored.assign(lengths=(axes, np.broadcast_to(0.0, [stored.sizes[axis] for axis in axes])))
    return stored[SEEN_BY_RULES]


def _optional(stored: xr.Dataset, name: str) -> np.ndarray | None:
    return stored[name].values if name in stored else None


def _biology(stored: xr.Dataset) -> Biology:
    return Biology(
        spawning_subyear=stored["spawning_subyear"].values,
        duration=stored["duration"].values,
        natural_mortality=stored["natural_mortality"].values,
        maturity=stored["maturity"].values,
        weight=stored["weight"].values,
        length_given_age=stored["length_given_age"].values,
        movement=stored["movement"].values,
        class_of_age=stored["class_of_age"].values,
        spawning_area=stored["spawning_area"].values,
        spawners_counted=stored["spawners_counted"].values,
        recruits_follow_spawners=bool(stored.attrs.get("recruits_follow_spawners", False)),
    )


def _fishery(stored: xr.Dataset) -> Fishery:
    if "numbers" in stored:
        recent_numbers = stored["numbers"].values[-RECENT_YEARS:].mean(axis=0)
    else:
        survivors = stored["survivors"].values
        recent_numbers = np.broadcast_to(survivors, (stored.sizes["subyear"], *survivors.shape))
    return Fishery(
        selectivity=stored["selectivity"].values,
        maximum_f=float(stored.attrs["maximum_f"]),
        f_at_age=stored["f_at_age"].values,
        msy_years=[int(stored.attrs["msy_year"])] if "msy_year" in stored.attrs else None,
        weight_share=_optional(stored, "weight_share"),
        recent_numbers=recent_numbers,
    )


def _indices(stored: xr.Dataset) -> IndexModel:
    return IndexModel(
        strata=stored["index_strata"].values,
        value_of_one_fish=stored["index_weight"].values * stored["catchability"].values[:, None, None],
        at_mid_year=_optional(stored, "index_at_mid_year"),
        last_expected=stored["predicted_index"].values[-1],
        residual=current_residuals(stored),
        sd=stored[CENTRAL_SD if CENTRAL_SD in stored else "index_residual_sd"].values,
        autocorrelation=_optional(stored, "index_residual_autocorrelation"),
        complete_through=int(stored.attrs.get("indices_complete_through", stored["year"].values[-1])),
    )


def _recruitment(stored: xr.Dataset) -> RecruitmentRegimes:
    def by_regime(name: str) -> np.ndarray:
        after_shift = f"shifted_{name}" if f"shifted_{name}" in stored else name
        return np.stack([stored[name].values, stored[after_shift].values])

    before, after = stored_curve(stored, "future"), stored_curve(stored, "shifted")
    return RecruitmentRegimes(
        curves=Curve._make(np.stack(pair) for pair in zip(before, after, strict=True)),
        residual_sd=by_regime("recruitment_residual_sd"),
        residual_autocorrelation=by_regime("recruitment_residual_autocorrelation"),
        years_until_error_shifts=int(stored.attrs.get("shift_lag", 0)),
        last_deviation=stored["recruitment_deviation"].values[-1],
        ssb_per_recruit=stored["ssb_per_recruit"].values,
        past_unfished_recruitment=stored["curve_unfished_recruitment"].values,
    )


def _published_status(stored: xr.Dataset) -> PublishedStatus | None:
    if "published_msy_depletion" not in stored:
        return None
    return PublishedStatus(
        msy_depletion=stored["published_msy_depletion"].values,
        last_mean_ssb=stored["last_mean_ssb"].values,
        years_until_unfished_shifts=int(stored.attrs["shift_lag"]),
    )
