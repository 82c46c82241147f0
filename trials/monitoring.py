"""Which indices are generated, which a rule is pointed to, and what error they carry (section 7)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from om.observations.residuals import FEWEST_PAIRS
from trials import east_only
from trials.by_name import for_each
from trials.settings import ManagementSettings, ObservationSettings

# Section 7.I, under ICCAT's names.
BASELINE_SERIES = {"West": ["JPN_LL_West2", "GOM_LAR_SUV"], "East": ["JPN_LL_NEAtl2", "MED_LAR_SUV"]}
PROJECTED = "series with a value in the last three catch years"


@dataclass(frozen=True)
class Monitoring:
    """Lists and arrays have an entry for each generated series. A list may hold "estimated"."""

    series: list[str]
    sd: list[Any]
    autocorrelation: list[Any]
    correlation: float | str
    bias_years: list[int]
    power: np.ndarray
    missing: np.ndarray
    creep: np.ndarray
    lengths: bool
    fish_measured: int


def make_monitoring(settings: ObservationSettings, observations: xr.Dataset) -> Monitoring:
    series = schema.projected_series(observations)

    def each(name: str, default: object) -> list[Any]:
        return for_each(f"observation.{name}", getattr(settings, name), series, PROJECTED, default)

    is_catch_rate = observations["series_kind"].sel(series=series).values == schema.CATCH_RATE
    if settings.creep and not is_catch_rate.any():
        raise InputError("observation.creep cannot apply, as no catch-rate series is projected. Remove it.")
    if settings.correlation and len(series) < 2:
        raise InputError("observation.correlation cannot apply to fewer than two series. Remove it.")
    if settings.index_sd_from and "estimated" not in each("index_sd", "estimated"):
        raise InputError("observation.index_sd_from cannot apply, as index_sd is given for all. Remove one.")
    seen = observations["index"].sel(series=series, index_year=observations["year"].values).notnull().values
    for name, wanted, pairs in zip(
        series, each("autocorrelation", 0.0), (seen[1:] & seen[:-1]).sum(axis=0), strict=True
    ):
        if wanted == "estimated" and pairs < FEWEST_PAIRS:
            raise InputError(
                f"observation.autocorrelation cannot be estimated for {name}, which has under {FEWEST_PAIRS} "
                f"pairs of successive years. Give it a value, as in {{ all = 'estimated', '{name}' = 0 }}."
            )
    return Monitoring(
        series=series,
        sd=each("index_sd", "estimated"),
        autocorrelation=each("autocorrelation", 0.0),
        correlation=settings.correlation,
        bias_years=each("bias_years", 0),
        power=np.array(each("power", 1.0)),
        missing=np.array(each("missing", 0.0)),
        creep=settings.creep * is_catch_rate,
        lengths=settings.lengths,
        fish_measured=settings.fish_measured,
    )


def suggested_series(settings: ManagementSettings, observations: xr.Dataset) -> dict[str, list[str]]:
    regions, generated = schema.labels(observations, "region"), schema.projected_series(observations)
    area_region = dict(
        zip(schema.labels(observations, "area"), schema.labels(observations, "region_of_area"), strict=True)
    )
    region_of = dict(
        zip(
            schema.labels(observations, "series"),
            map(area_region.get, schema.labels(observations, "series_area")),
            strict=True,
        )
    )
    suggested = {}
    for region, given in zip(
        regions, for_each("management.series", settings.series, regions, "region", None), strict=True
    ):
        local = [name for name in generated if region_of[name] == region]
        usual = (
            [east_only.SERIES] if observations.attrs.get("single_stock") else BASELINE_SERIES.get(region, [])
        )
        baseline = [name for name in usual if name in generated]
        names = local if given == "all" else (baseline or local) if given is None else list(given)
        for name in names:
            if name not in generated or names.count(name) > 1:
                raise InputError(
                    f"management.series lists '{name}' twice, or it is not a {PROJECTED}. "
                    f"{suggest(name, generated)}"
                )
        suggested[region] = [name for name in local if name not in names] if settings.other_series else names
        if settings.other_series and not suggested[region]:
            raise InputError(
                f"management.other_series cannot apply, as {region} has no other {PROJECTED}. Remove it, or "
                "leave this trial out."
            )
    return suggested
