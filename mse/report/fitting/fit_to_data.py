"""Figures of how an operating model fits its data. A kind of data that it lacks has no figure."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts import formatting
from mse.report.parts.charts import (
    GREY,
    INK,
    SHARE,
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    colour,
    error_bars,
    histogram,
    layer,
    level,
    line,
    panel,
    points,
    shape,
    stems,
)
from mse.report.parts.page import PageTable, plain_table
from om.estimation.optimiser import Z_95
from om.future.stored_model import current_residuals
from om.observations.residuals import runs_test
from om.population.life_history import class_midpoints

FITTED = colour(0)
BARS = "#c8c8c8"
SIGNIFICANT = 0.05
OBSERVED_AND_FITTED = [Key("observed", INK), Key("fitted", FITTED)]
BARS_AND_FITTED = [Key("observed", BARS), Key("fitted", FITTED)]
FEWEST_EXPECTED_TAGS = 0.5  # for a move that no tag made to be shown


def residual_error(residual: np.ndarray) -> float:
    """sqrt(mean(residual^2)), over the years that have one."""
    return float(np.sqrt(np.nanmean(residual**2)))


def indices(model: xr.Dataset) -> list[Figure]:
    """Each series against its fit, and its residuals. `model` may also be a single-stock assessment."""
    years = model["year"].values
    in_numbers = schema.series_in_numbers(model)
    residual = model["index_residual"].values
    since_break = current_residuals(model)
    fits, residuals = [], []
    has_breaks = False
    for at, name in enumerate(schema.labels(model, "series")):
        if np.isnan(since_break[:, at]).all():
            continue
        is_before_break = ~np.isnan(residual[:, at]) & np.isnan(since_break[:, at])
        break_year = int(model["index_error_from_year"][at]) if is_before_break.any() else None
        has_breaks |= break_year is not None
        fits.append(_index_panel(model, at, "in numbers" if in_numbers[at] else "", break_year))
        residuals.append(_residual_panel(name, years, residual[:, at], break_year))
    if not fits:
        return []
    has_cv = "index_cv" in model and not np.isnan(model["index_cv"].values).all()
    fit_caption = (
        "Bars are 95% intervals from the stated CV alone." if has_cv else "Each is on its own scale."
    )
    residual_caption = (
        "Log of observed over fitted. Orange series stay above or below the fit for longer than chance "
        f"allows (p under {SIGNIFICANT})."
    )
    if has_breaks:
        fit_caption += " An upright dashed line marks a change in catchability."
        residual_caption += " Where catchability changes, the error and the test are of the years since."
    return [
        Figure("Indices", fit_caption, fits, OBSERVED_AND_FITTED, columns=4),
        Figure("Index residuals", residual_caption, residuals, columns=4),
    ]


def _index_panel(model: xr.Dataset, at: int, unit: str, break_year: int | None) -> Spec:
    variables = model.variables  # far quicker to look up than the data set's labelled arrays
    years = variables["year"].values
    observed = variables["index"].values[: len(years), at]
    predicted = variables["predicted_index"].values[: len(years), at]
    seen = np.flatnonzero(~np.isnan(observed))
    span = slice(seen[0], seen[-1] + 1)
    layers = [points(years[seen], observed[seen], size=16), line(years[span], predicted[span], FITTED)]
    if "index_cv" in model:
        log_sd = np.sqrt(np.log1p(variables["index_cv"].values[seen, at] ** 2))
        margin = np.exp(Z_95 * np.nan_to_num(log_sd))
        layers.insert(0, error_bars(years[seen], observed[seen] / margin, observed[seen] * margin, "#bbb"))
    top = 1.3 * np.nanmax([observed[span], predicted[span]])
    if break_year is not None:
        layers.append(level(break_year - 0.5, "x"))
    return panel(schema.labels(model, "series")[at], layers, YEARS, Axis(unit, [0, top]), height=110)


def _residual_panel(name: str, years: np.ndarray, residual: np.ndarray, break_year: int | None) -> Spec:
    tested = residual if break_year is None else residual[years >= break_year]
    chance = runs_test(tested)
    if np.isnan(chance):
        verdict = "n/a"
    elif chance < 0.01:
        verdict = "p < 0.01"
    else:
        verdict = f"p = {chance:.2f}"
    tint = colour(1) if chance < SIGNIFICANT else INK
    seen = ~np.isnan(residual)
    layers = [
        level(0.0),
        stems(years[seen], residual[seen], tint),
        points(years[seen], residual[seen], tint, size=14),
    ]
    if break_year is not None:
        layers.append(level(break_year - 0.5, "x"))
    note = f"sd {residual_error(tested):.2f}, runs test {verdict}"
    return panel(name, layers, YEARS, Axis(""), height=90, note=note)


def biomass_estimates(model: xr.Dataset) -> list[PageTable]:
    """Each absolute estimate of biomass, such as one from close kin, beside the model's own figure."""
    if "predicted_biomass_estimate" not in model:
        return []
    rows = []
    for at, fitted in enumerate(model["predicted_biomass_estimate"].values):
        stated = {
            name: model[f"biomass_estimate_{name}"].values[at]
            for name in ["stock", "year", "subyear", "from_age", "tonnes", "log_sd"]
        }
        margin = np.exp(Z_95 * stated["log_sd"])
        tonnes = [stated["tonnes"], stated["tonnes"] / margin, stated["tonnes"] * margin, fitted]
        estimate, lower, upper, fit = [formatting.rounded(value, "t") for value in tonnes]
        residual = np.log(stated["tonnes"] / fitted) / stated["log_sd"]
        fish = f"{stated['stock']}, age {stated['from_age']} and over"
        when = f"{stated['year']}, {stated['subyear']}"
        rows.append([fish, when, estimate, f"{lower}-{upper}", fit, f"{residual:+z.1f}"])
    caption = (
        "Absolute estimates of biomass (t), which the fit takes as data. The residual is in standard "
        "deviations: beyond 2 either way, the other data disagree with the estimate."
    )
    headings = ["Fish", "When", "Estimate", "95% interval", "Fitted", "Residual"]
    return [plain_table(caption, headings, rows, text_columns=2)]


def lengths(model: xr.Dataset) -> list[Figure]:
    """Each fleet's length frequencies over all years, and its mean length by year."""
    if "predicted_lengths" not in model:
        return []
    years = model["year"].values
    lower = model["length"].values
    middle = class_midpoints(lower)
    # As proportions summed over subyears and areas, so that each sample counts alike: (year, fleet, length).
    fish = model["lengths"].values.sum(axis=-1, keepdims=True)
    fish = np.where(fish > 0, fish, 1)
    observed = (model["lengths"].values / fish).sum(axis=(1, 2))
    predicted = (model["predicted_lengths"].values / fish).sum(axis=(1, 2))
    frequencies, means = [], []
    for at, fleet in enumerate(schema.labels(model, "fleet")):
        sampled = observed[:, at].any(axis=-1)
        if not sampled.any():
            continue
        seen, fitted = observed[sampled, at], predicted[sampled, at]
        layers = [
            histogram(lower, middle, seen.sum(axis=0), BARS),
            line(middle, fitted.sum(axis=0) / fitted.sum(), FITTED),
        ]
        frequencies.append(panel(fleet, layers, Axis("cm"), Axis("", format=".0%"), height=100))
        layers = [
            points(years[sampled], seen @ middle / seen.sum(axis=1), size=14),
            line(years[sampled], fitted @ middle / fitted.sum(axis=1), FITTED),
        ]
        means.append(panel(fleet, layers, YEARS, Axis("cm", zero=False), height=100))
    if not frequencies:
        return []
    return [
        Figure("Lengths", "The mean of all a fleet's samples.", frequencies, BARS_AND_FITTED, columns=4),
        Figure("Mean length", "By year.", means, OBSERVED_AND_FITTED, columns=4),
    ]


def _against(
    title: str, *, fitted: np.ndarray, observed: np.ndarray, size: np.ndarray, area: np.ndarray
) -> Spec:
    """Observed shares against fitted ones, as bubbles coloured by the position of their area."""
    layers = [line([0.0, 1.0], [0.0, 1.0], GREY, 1, strokeDash=[4, 3])]
    for at in np.unique(area).tolist():
        rows = area == at
        channels = {"x": fitted[rows], "y": observed[rows], "size": 12 + 300 * size[rows] / size.max()}
        layers.append(
            layer("point", colour(at), channels, filled=True, opacity=0.6, shape=shape(at), clip=False)
        )
    return panel(title, layers, SHARE._replace(title="fitted"), SHARE._replace(title="observed"), height=230)


def _area_legend(model: xr.Dataset) -> list[Key]:
    return [Key(area, colour(at)) for at, area in enumerate(schema.labels(model, "area"))]


def origin(model: xr.Dataset) -> list[Figure]:
    """The stock of origin, from counts and from each method of assignment."""
    panels = [*_origin_counts(model), *_origin_assignments(model)]
    caption = "A point is a sample, sized by its fish and coloured by its area."
    return [Figure("Stock of origin", caption, panels, _area_legend(model))] if panels else []


def _origin_counts(model: xr.Dataset) -> list[Spec]:
    if "predicted_origin_count" not in model or not model.sizes["count"]:
        return []
    groups = schema.labels(model, "stock_group")
    fish = model["origin_count"].values.sum(axis=1)
    # Of two groups, the first would only mirror the second.
    shown = [1] if len(groups) == 2 else range(len(groups))
    return [
        _against(
            f"Share of {groups[at]} fish, as counted",
            fitted=model["predicted_origin_count"].values[:, at] / fish,
            observed=model["origin_count"].values[:, at] / fish,
            size=fish,
            area=schema.positions(model, "count_area", "area"),
        )
        for at in shown
    ]


def _origin_assignments(model: xr.Dataset) -> list[Spec]:
    if "predicted_assignment_probability" not in model:
        return []
    methods = model["assignment_method"].values
    is_fitted = model["assignment_fitted"].values.astype(bool)
    panels = []
    for method in np.unique(methods[is_fitted]):
        rows = (methods == method) & is_fitted
        panels.append(
            _against(
                f"{method}: probability of {model['assignment_stock'].values[rows][0]}",
                fitted=model["predicted_assignment_probability"].values[rows],
                observed=model["assignment_probability"].values[rows],
                size=model["assignment_fish"].values[rows],
                area=schema.positions(model, "assignment_area", "area")[rows],
            )
        )
    return panels


def tags(model: xr.Dataset) -> list[Figure]:
    """The moves of tags between areas, summed over age classes."""
    if "predicted_tags" not in model:
        return []
    panels = []
    for at, group in enumerate(schema.labels(model, "stock_group")):
        # (subyear, area, to_area)
        observed = model["tags"].values[at].sum(axis=0)
        expected = model["predicted_tags"].values[at].sum(axis=0)
        shown = (observed > 0) | (expected > FEWEST_EXPECTED_TAGS)
        if not shown.any():
            continue
        leaving = np.broadcast_to(observed.sum(axis=-1, keepdims=True), observed.shape)[shown]
        panels.append(
            _against(
                f"{group} tags",
                fitted=expected[shown] / leaving,
                observed=observed[shown] / leaving,
                size=leaving,
                area=np.nonzero(shown)[2],
            )
        )
    caption = (
        "A point is the share of the tags in one area and season that went to the area of its colour, sized "
        "by those tags."
    )
    return [Figure("Tag transitions", caption, panels, _area_legend(model))] if panels else []
