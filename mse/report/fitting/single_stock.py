"""The page of a single-stock assessment."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.fitting import fit_to_data
from mse.report.fitting.profiles import profile_legend, profile_panel
from mse.report.parts import formatting
from mse.report.parts.charts import (
    GREY,
    INK,
    YEARS,
    Axis,
    Figure,
    Key,
    band,
    colour,
    layer,
    level,
    line,
    panel,
    points,
)
from mse.report.parts.page import Block, Page, PageTable, Text, plain_table
from om.population.life_history import class_midpoints
from om.single_stock.model import RECENT_YEARS


def headline_table(fit: xr.Dataset) -> PageTable:
    years, ksp = fit["year"].values, fit.attrs["ksp"]
    rows = [["Unfished (Ksp)", formatting.number(ksp, "t"), "", ""]]
    for title, values in {
        **{
            str(years[at]): [fit[name].values[at] for name in ["ssb", "ssb_lower", "ssb_upper"]]
            for at in [0, -1]
        },
        f"Mean of {years[-RECENT_YEARS]}-{years[-1]}": [
            fit.attrs[f"recent_ssb{end}"] for end in ["", "_lower", "_upper"]
        ],
    }.items():
        estimate, lower, upper = (formatting.number(value, "t") for value in values)
        rows.append([title, estimate, f"{lower}-{upper}", f"{values[0] / ksp:.2f}"])
    return plain_table(
        f"Spawning biomass (t) under the model {fit.attrs['model']}.",
        ["", "Estimate", "95% interval", "Over Ksp"],
        rows,
    )


def start_table(fit: xr.Dataset) -> PageTable:
    each = zip(
        *(fit[f"start_{name}"].values for name in ["converged", "objective", "recent_ssb"]), strict=True
    )
    rows = [
        ["yes" if converged else "no", f"{objective:,.2f}", formatting.number(ssb, "t")]
        for converged, objective, ssb in each
    ]
    caption = (
        f"The starts, best first. Its largest gradient is {fit.attrs['max_gradient']:.1e}, and its least "
        f"eigenvalue {fit.attrs['least_eigenvalue']:.3g}."
    )
    return plain_table(caption, ["Converged", "Objective", "Recent mean (t)"], rows)


def assessment_page(fit: xr.Dataset) -> Page:
    parts = zip(schema.labels(fit, "component"), fit["negative_log_likelihood"].values, strict=True)
    sections: dict[str, list[Block]] = {
        "The stock": [headline_table(fit), _stock(fit)],
        "Profile": [_profile(fit)]
        if "profile_ssb" in fit
        else [Text("There is none, as the fit did not converge.")],
        "Indices": [*fit_to_data.indices(fit)],
        "Selectivity": [_selectivity(fit)],
        fit.attrs["composition"].capitalize(): [*compositions(fit)],
        "What was run": [
            start_table(fit),
            plain_table(
                "Negative log-likelihoods, weighted.",
                ["Component", "Value"],
                [[name, f"{value:,.2f}"] for name, value in parts],
            ),
            *(Text(notice, "caption") for notice in fit.attrs["notices"].splitlines()),
            Text(
                f"bluefin-mse {fit.attrs['package_version']}, with these settings: {fit.attrs['settings']}",
                "code",
            ),
        ],
    }
    return Page(
        "Single-stock assessment",
        [] if fit.attrs["converged"] else [f"This fit failed: {fit.attrs['failure']}."],
        sections,
    )


def _stock(fit: xr.Dataset) -> Figure:
    years, ssb, recruits, tint = (
        fit["year"].values,
        fit["ssb"].values,
        fit["recruitment"].values / 1000,
        colour(0),
    )
    biomass, thousands = Axis("spawning biomass (t)"), Axis("recruits (thousands)")
    replacement = line(
        [0, fit.attrs["ksp"]], [0, fit.attrs["unfished_recruitment"] / 1000], GREY, 1, strokeDash=[4, 3]
    )
    curve = [
        replacement,
        points(ssb[:-1], recruits[1:]),
        line(fit["curve_ssb"].values, fit["curve_recruitment"].values / 1000, tint),
    ]
    deviation = fit["recruitment_deviation"].values
    panels = [
        panel(
            "Spawning biomass",
            [band(years, fit["ssb_lower"].values, fit["ssb_upper"].values, tint), line(years, ssb, tint)],
            YEARS,
            biomass,
            height=200,
        ),
        panel("Recruitment", [line(years, recruits, tint)], YEARS, thousands, height=200),
        panel("Stock and recruitment", curve, biomass, thousands, height=200),
        panel(
            "Recruitment residuals",
            [level(0.0), layer("rule", INK, {"x": years[1:], "y": deviation[1:], "y2": 0.0}, strokeWidth=3)],
            YEARS,
            Axis("log residual"),
            height=200,
        ),
    ]
    return Figure(
        "Biomass and recruitment",
        "The band is the 95% interval from the Hessian. The dashed line is replacement without fishing.",
        panels,
    )


def _profile(fit: xr.Dataset) -> Figure:
    years, sources = fit["year"].values, profile_legend(fit["profile_change"])
    title = f"mean spawning biomass of {years[-RECENT_YEARS]}-{years[-1]} (t)"
    caption = "A biomass fits about as well as the best while the total is under the dashed line."
    if lost := int(fit["profile_change"].isnull().any("component").sum()):
        caption += f" {lost} of its {fit.sizes['profile_point']} fits did not converge, and are left out."
    return Figure(
        "Likelihood profile",
        caption,
        [profile_panel("", title, fit["profile_ssb"].values, fit["profile_change"], sources)],
        list(sources.values()),
    )


def _selectivity(fit: xr.Dataset) -> Figure:
    years, panels, most = fit["year"].values, [], 1
    classes = fit["size_class"].values
    forms = {"selectivity": (class_midpoints(classes), "cm")} if fit.attrs["composition"] == "lengths" else {}
    for fleet in schema.labels(fit, "fleet"):
        own = fit.sel(fleet=fleet)
        firsts = np.flatnonzero(np.diff(own["selectivity"].values, axis=0, prepend=-1).any(axis=1))
        most = max(most, len(firsts))
        for name, (x, unit) in (forms | {"selectivity_at_age": (fit["model_age"].values, "age")}).items():
            layers = [line(x, own[name].values[first], colour(at)) for at, first in enumerate(firsts)]
            panels.append(
                panel(
                    fleet,
                    layers,
                    Axis(unit),
                    Axis("", [0, 1]),
                    height=110,
                    note=f"from {', '.join(map(str, years[firsts]))}",
                )
            )
    return Figure(
        "Selectivity",
        "Each line is a period.",
        panels,
        [Key(f"period {at + 1}", colour(at)) for at in range(most)],
        4,
    )


def compositions(fit: xr.Dataset) -> list[Figure]:
    classes, means, bubbles = fit["size_class"].values, [], []
    sizes = Axis("age" if fit.attrs["composition"] == "ages" else "class from (cm)", zero=False)
    for fleet in schema.labels(fit, "fleet"):
        observed, predicted, residual = (
            fit[name].sel(fleet=fleet).values
            for name in ["observed_proportion", "predicted_proportion", "composition_residual"]
        )
        if not (fitted := ~np.isnan(observed)).any():
            continue
        used, samples = fitted.any(axis=0), fitted.any(axis=1).sum()
        seen, expected = (np.nansum(values, axis=0)[used] / samples for values in [observed, predicted])
        layers = [
            layer("rule", "#c8c8c8", {"x": classes[used], "y": seen, "y2": 0.0}, strokeWidth=7, clip=False),
            line(classes[used], expected, colour(0)),
        ]
        means.append(panel(fleet, layers, sizes, Axis("", format=".0%"), height=120))
        layers = []
        for sign, tint in [(1, colour(0)), (-1, colour(1))]:
            year, size = np.nonzero(sign * np.nan_to_num(residual) > 0)
            channels = {
                "x": fit["year"].values[year],
                "y": classes[size],
                "size": 22 * np.abs(residual[year, size]),
            }
            layers.append(layer("point", tint, channels, filled=True, opacity=0.7, clip=False))
        bubbles.append(panel(fleet, layers, YEARS, sizes, height=220))
    return [
        Figure(
            "Fits, as a mean of all years",
            "The end classes hold all smaller and larger fish.",
            means,
            [Key("observed", "#c8c8c8"), Key("fitted", colour(0))],
            4,
        ),
        Figure(
            "Standardised residuals",
            "A bubble's area is the size of its residual.",
            bubbles,
            [Key("more than fitted", colour(0)), Key("fewer", colour(1))],
        ),
    ]
