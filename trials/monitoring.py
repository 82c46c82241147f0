"""Which indices are generated, which a rule is pointed to, and what error they carry (section 7)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from jaxtyping import Float

from data import schema
from data.errors import InputError, suggest
from om.future.stored_model import current_residuals
from om.observations.residuals import FEWEST_PAIRS
from trials import east_only
from trials.by_name import for_each
from trials.settings import ManagementSettings, ObservationSettings

# Section 7.I, under ICCAT's names.
BASELINE_SERIES = {"West": ["JPN_LL_West2", "GOM_LAR_SUV"], "East": ["JPN_LL_NEAtl2", "MED_LAR_SUV"]}
PROJECTED = "series with a value in the last three catch years"


@dataclass(frozen=True, kw_only=True)
class Monitoring:
    """What data the future brings. Each list has an entry for each generated series."""

    series: list[str]
    sd: list[float | Literal["estimated"]]
    autocorrelation: list[float | Literal["estimated"]]
    correlation: float | Literal["estimated"]
    truncation: float | None
    bias_years: list[int]
    power: Float[np.ndarray, " generated"]
    missing: Float[np.ndarray, " generated"]
    creep: Float[np.ndarray, " generated"]
    lengths: bool
    fish_measured: int


def make_monitoring(settings: ObservationSettings, observations: xr.Dataset) -> Monitoring:
    """Raises `InputError` for a setting that does not suit the data."""
    series = schema.projected_series(observations)

    def each(name: str, default: object) -> list[Any]:
        return for_each(f"observation.{name}", getattr(settings, name), series, PROJECTED, default)

    sd, autocorrelation = each("index_sd", "estimated"), each("autocorrelation", 0.0)
    is_catch_rate = observations["series_kind"].sel(series=series).values == schema.CATCH_RATE
    if settings.creep and not is_catch_rate.any():
        raise InputError("observation.creep cannot apply, as no catch-rate series is projected. Remove it.")
    if settings.correlation and len(series) < 2:
        raise InputError("observation.correlation cannot apply to fewer than two series. Remove it.")
    if settings.index_sd_from and "estimated" not in sd:
        raise InputError("observation.index_sd_from cannot apply, as index_sd is given for all. Remove one.")
    if "index_residual_autocorrelation" not in observations:
        wanted = [name for name, value in zip(series, autocorrelation, strict=True) if value == "estimated"]
        _check_successive_years(observations, wanted)
    return Monitoring(
        series=series,
        sd=sd,
        autocorrelation=autocorrelation,
        correlation=settings.correlation,
        truncation=None if settings.truncation == "none" else settings.truncation,
        bias_years=each("bias_years", 0),
        power=np.array(each("power", 1.0)),
        missing=np.array(each("missing", 0.0)),
        creep=np.where(is_catch_rate, settings.creep, 0.0),
        lengths=settings.lengths,
        fish_measured=settings.fish_measured,
    )


def suggested_series(settings: ManagementSettings, observations: xr.Dataset) -> dict[str, list[str]]:
    """By region: the series that rules are pointed to. Raises `InputError` for one that is not generated."""
    regions = schema.labels(observations, "region")
    generated = schema.projected_series(observations)
    areas = observations["series_area"].sel(series=generated).values
    their_regions = observations["region_of_area"].sel(area=areas).values
    stated = for_each("management.series", settings.series, regions, "region", None)
    suggested = {}
    for region, given in zip(regions, stated, strict=True):
        local = [name for name, own in zip(generated, their_regions, strict=True) if own == region]
        if given is None:
            names = [name for name in _usual_series(region, observations) if name in generated] or local
        elif given == "all":
            names = local
        else:
            names = list(given)
        for name in names:
            if name not in generated or names.count(name) > 1:
                raise InputError(
                    f"management.series lists '{name}' twice, or it is not a {PROJECTED}. "
                    f"{suggest(name, generated)}"
                )
        if settings.other_series:
            names = [name for name in local if name not in names]
            if not names:
                raise InputError(
                    f"management.other_series cannot apply, as {region} has no other {PROJECTED}. Remove it, "
                    "or leave this trial out."
                )
        suggested[region] = names
    return suggested


def _usual_series(region: str, observations: xr.Dataset) -> list[str]:
    if observations.attrs.get("single_stock"):
        return [east_only.SERIES]
    return BASELINE_SERIES.get(region, [])


def _check_successive_years(observations: xr.Dataset, series: list[str]) -> None:
    """An autocorrelation is estimated from the residuals, which only a fitted model has yet."""
    for name in series:
        if "index_residual" in observations:
            position = schema.labels(observations, "series").index(name)
            values = current_residuals(observations)[:, position]
        else:
            values = observations["index"].sel(series=name, index_year=observations["year"].values).values
        seen = ~np.isnan(values)
        if (seen[1:] & seen[:-1]).sum() < FEWEST_PAIRS:
            raise InputError(
                f"observation.autocorrelation cannot be estimated for {name}, which has under {FEWEST_PAIRS} "
                f"pairs of successive years. Give it a value, as in {{ all = 'estimated', '{name}' = 0 }}."
            )
