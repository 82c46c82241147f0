"""Figures of how an operating model fits its data."""

import numpy as np
import xarray as xr

from data import schema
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
    layer,
    level,
    line,
    panel,
    points,
    shape,
)
from om.estimation.optimiser import Z_95
from om.observations.residuals import runs_test
from om.population.life_history import class_midpoints

FITTED = colour(0)
SIGNIFICANT = 0.05
OBSERVED_AND_FITTED = [Key("observed", INK), Key("fitted", FITTED)]


def indices(model: xr.Dataset) -> list[Figure]:
    years, fits, residuals = model["year"].values, [], []
    arrays = (
        model[name].values[: len(years)].T
        for name in ["index", "index_cv", "predicted_index", "index_residual"]
    )
    for name, sd, observed, cv, predicted, residual in zip(
        schema.labels(model, "series"), model["index_residual_sd"].values, *arrays, strict=True
    ):
        seen = ~np.isnan(observed)
        span, margin = (
            slice(*np.flatnonzero(seen)[[0, -1]] + [0, 1]),
            np.exp(Z_95 * np.sqrt(np.log1p(np.nan_to_num(cv[seen]) ** 2))),
        )
        top = 1.3 * max(observed[seen].max(), predicted[span].max())
        layers = [
            layer(
                "rule",
                "#bbb",
                {"x": years[seen], "y": observed[seen] / margin, "y2": observed[seen] * margin},
            ),
            points(years[seen], observed[seen], size=16),
            line(years[span], predicted[span], FITTED),
        ]
        fits.append(panel(name, layers, YEARS, Axis("", [0, top]), height=110))
        chance = runs_test(residual)
        verdict = (
            "runs test n/a"
            if np.isnan(chance)
            else f"runs test p {'< 0.01' if chance < 0.01 else f'= {chance:.2f}'}"
        )
        tint = colour(1) if chance < SIGNIFICANT else INK
        stems = [
            level(0.0),
            layer("rule", tint, {"x": years[seen], "y": residual[seen], "y2": 0.0}),
            points(years[seen], residual[seen], tint, size=14),
        ]
        residuals.append(panel(name, stems, YEARS, Axis(""), height=90, note=f"sd {sd:.2f}, {verdict}"))
    caption = (
        "Log of observed over fitted. Orange series stay above or below the fit for longer than chance "
        "allows (p under 0.05)."
    )
    return [
        Figure("Indices", "Bars are 95% intervals from the stated CV alone.", fits, OBSERVED_AND_FITTED, 4),
        Figure("Index residuals", caption, residuals, columns=4),
    ]


def lengths(model: xr.Dataset) -> list[Figure]:
    lower, years = model["length"].values, model["year"].values
    middle, shapes, means = class_midpoints(lower), [], []
    fish = model["lengths"].values.sum(axis=-1, keepdims=True)
    # Each sample counts alike, as it nearly does in the likelihood.
    observed, predicted = (
        (model[name].values / np.where(fish > 0, fish, 1)).sum(axis=(1, 2))
        for name in ["lengths", "predicted_lengths"]
    )
    for at, fleet in enumerate(schema.labels(model, "fleet")):
        if not (sampled := observed[:, at].any(axis=-1)).any():
            continue
        seen, fitted = observed[sampled, at], predicted[sampled, at]
        bars = layer(
            "rect",
            "#c8c8c8",
            {"x": lower, "x2": 2 * middle - lower, "y": seen.sum(axis=0) / seen.sum(), "y2": 0.0},
            stroke="white",
        )
        shapes.append(
            panel(
                fleet,
                [bars, line(middle, fitted.sum(axis=0) / fitted.sum(), FITTED)],
                Axis("cm"),
                Axis("", format=".0%"),
                height=100,
            )
        )
        by_year = [values @ middle / values.sum(axis=1) for values in [seen, fitted]]
        layers = [points(years[sampled], by_year[0], size=14), line(years[sampled], by_year[1], FITTED)]
        means.append(panel(fleet, layers, YEARS, Axis("cm", zero=False), height=100))
    return [
        Figure(
            "Lengths",
            "The mean of all a fleet's samples.",
            shapes,
            [Key("observed", "#c8c8c8"), Key("fitted", FITTED)],
            4,
        ),
        Figure("Mean length", "By year.", means, OBSERVED_AND_FITTED, 4),
    ]


def _against(
    title: str, fitted: np.ndarray, observed: np.ndarray, size: np.ndarray, group: np.ndarray
) -> Spec:
    layers = [line([0.0, 1.0], [0.0, 1.0], GREY, 1, strokeDash=[4, 3])]
    for at in np.unique(group).tolist():
        rows = group == at
        channels = {"x": fitted[rows], "y": observed[rows], "size": 12 + 300 * size[rows] / size.max()}
        layers.append(
            layer("point", colour(at), channels, filled=True, opacity=0.6, shape=shape(at), clip=False)
        )
    return panel(title, layers, SHARE._replace(title="fitted"), SHARE._replace(title="observed"), height=230)


def origin_and_tags(model: xr.Dataset) -> list[Figure]:
    areas, groups = schema.labels(model, "area"), schema.labels(model, "stock_group")
    legend, origin, tags = [Key(area, colour(at)) for at, area in enumerate(areas)], [], []
    if model.sizes["count"]:
        fish, area = model["origin_count"].values.sum(axis=1), schema.positions(model, "count_area", "area")
        for at, group in list(enumerate(groups))[len(groups) == 2 :]:
            fitted, seen = (
                model[name].values[:, at] / fish for name in ["predicted_origin_count", "origin_count"]
            )
            origin.append(_against(f"Share of {group} fish, as counted", fitted, seen, fish, area))
    for method in np.unique(model["assignment_method"].values):
        rows = (model["assignment_method"].values == method) & model["assignment_fitted"].values
        if rows.any():
            fitted, seen, fish = (
                model[name].values[rows]
                for name in ["predicted_assignment_probability", "assignment_probability", "assignment_fish"]
            )
            title = f"{method}: probability of {model['assignment_stock'].values[rows][0]}"
            origin.append(
                _against(title, fitted, seen, fish, schema.positions(model, "assignment_area", "area")[rows])
            )
    for group, counted, expected in zip(
        groups, model["tags"].values.sum(axis=1), model["predicted_tags"].values.sum(axis=1), strict=True
    ):
        if (cells := (counted > 0) | (expected > 0.5)).any():
            leaving = np.broadcast_to(counted.sum(axis=-1, keepdims=True), counted.shape)[cells]
            tags.append(
                _against(
                    f"{group} tags",
                    expected[cells] / leaving,
                    counted[cells] / leaving,
                    leaving,
                    np.nonzero(cells)[2],
                )
            )
    figures = [
        Figure(
            "Stock of origin",
            "A point is a sample, sized by its fish and coloured by its area.",
            origin,
            legend,
        ),
        Figure(
            "Tag transitions",
            "A point is the share of the tags in one area and season that went to the area of its colour, "
            "sized by those tags.",
            tags,
            legend,
        ),
    ]
    return [figure for figure in figures if figure.panels]
