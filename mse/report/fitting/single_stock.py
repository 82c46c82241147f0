"""The page of a single-stock assessment."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.fitting import fit_to_data
from mse.report.fitting.profiles import profile_legend, profile_panel
from mse.report.parts import formatting
from mse.report.parts.charts import (
    GREY,
    YEARS,
    Axis,
    Figure,
    Key,
    Spec,
    band,
    colour,
    layer,
    level,
    line,
    panel,
    points,
    stems,
)
from mse.report.parts.page import Block, Page, PageTable, Text, plain_table
from om.population.life_history import class_midpoints
from om.single_stock.model import RECENT_YEARS


def headline_table(fit: xr.Dataset) -> PageTable:
    """Spawning biomass: unfished, in the first and last years, and as a recent mean."""
    years = fit["year"].values
    ksp = fit.attrs["ksp"]
    ends = ["", "_lower", "_upper"]
    by_period = {
        str(years[0]): [fit[f"ssb{end}"].values[0] for end in ends],
        str(years[-1]): [fit[f"ssb{end}"].values[-1] for end in ends],
        f"Mean of {years[-RECENT_YEARS]}-{years[-1]}": [fit.attrs[f"recent_ssb{end}"] for end in ends],
    }
    rows = [["Unfished (Ksp)", formatting.number(ksp, "t"), "", ""]]
    for period, (estimate, lower, upper) in by_period.items():
        interval = f"{formatting.number(lower, 't')}-{formatting.number(upper, 't')}"
        rows.append([period, formatting.number(estimate, "t"), interval, f"{estimate / ksp:.2f}"])
    caption = f"Spawning biomass (t) under the model {fit.attrs['model']}."
    return plain_table(caption, ["", "Estimate", "95% interval", "Over Ksp"], rows)


def start_table(fit: xr.Dataset) -> PageTable:
    """Where the optimiser ended from each of its starts."""
    rows = [
        [
            "yes" if converged else "no",
            f"{fit['start_objective'].values[at]:,.2f}",
            formatting.number(fit["start_recent_ssb"].values[at], "t"),
        ]
        for at, converged in enumerate(fit["start_converged"].values)
    ]
    caption = (
        f"The starts, best first. Its largest gradient is {fit.attrs['max_gradient']:.1e}, and its least "
        f"eigenvalue {fit.attrs['least_eigenvalue']:.3g}."
    )
    return plain_table(caption, ["Converged", "Objective", "Recent mean (t)"], rows)


def assessment_page(fit: xr.Dataset) -> Page:
    """The page of what `assess` found."""
    parts = zip(schema.labels(fit, "component"), fit["negative_log_likelihood"].values, strict=True)
    likelihoods = [[name, f"{value:,.2f}"] for name, value in parts]
    made = f"bluefin-mse {fit.attrs['package_version']}, with these settings: {fit.attrs['settings']}"
    sections: dict[str, list[Block]] = {
        "The stock": [headline_table(fit), _stock(fit)],
        "Profile": [_profile(fit)],
        "Indices": [*fit_to_data.indices(fit)],
        "Selectivity": [_selectivity(fit)],
        fit.attrs["composition"].capitalize(): [*compositions(fit)],
        "What was run": [
            start_table(fit),
            plain_table("Negative log-likelihoods, weighted.", ["Component", "Value"], likelihoods),
            *(Text(notice, "caption") for notice in fit.attrs["notices"].splitlines()),
            Text(made, "code"),
        ],
    }
    alerts = [] if fit.attrs["converged"] else [f"This fit failed: {fit.attrs['failure']}."]
    return Page(title="Single-stock assessment", alerts=alerts, sections=sections)


def _stock(fit: xr.Dataset) -> Figure:
    years = fit["year"].values
    ssb = fit["ssb"].values
    recruits = fit["recruitment"].values / 1000
    tint = fit_to_data.FITTED
    tonnes = Axis("spawning biomass (t)")
    thousands = Axis("recruits (thousands)")
    biomass = [band(years, fit["ssb_lower"].values, fit["ssb_upper"].values, tint), line(years, ssb, tint)]
    curve = [
        line(
            [0, fit.attrs["ksp"]], [0, fit.attrs["unfished_recruitment"] / 1000], GREY, 1, strokeDash=[4, 3]
        ),
        points(ssb[:-1], recruits[1:]),
        line(fit["curve_ssb"].values, fit["curve_recruitment"].values / 1000, tint),
    ]
    residuals = [level(0.0), stems(years[1:], fit["recruitment_deviation"].values[1:], strokeWidth=3)]
    panels = [
        panel("Spawning biomass", biomass, YEARS, tonnes, height=200),
        panel("Recruitment", [line(years, recruits, tint)], YEARS, thousands, height=200),
        panel("Stock and recruitment", curve, tonnes, thousands, height=200),
        panel("Recruitment residuals", residuals, YEARS, Axis("log residual"), height=200),
    ]
    caption = "The band is the 95% interval from the Hessian. The dashed line is replacement without fishing."
    return Figure("Biomass and recruitment", caption, panels)


def _profile(fit: xr.Dataset) -> Block:
    if "profile_ssb" not in fit:
        return Text("There is none, as the fit did not converge.")
    years = fit["year"].values
    change = fit["profile_change"]
    legend = profile_legend(change)
    quantity = f"mean spawning biomass of {years[-RECENT_YEARS]}-{years[-1]} (t)"
    caption = "A biomass fits about as well as the best while the total is under the dashed line."
    if lost := int(change.isnull().any("component").sum()):
        caption += f" {lost} of its {fit.sizes['profile_point']} fits did not converge, and are left out."
    panels = [profile_panel("", quantity, fit["profile_ssb"].values, change, legend)]
    return Figure("Likelihood profile", caption, panels, list(legend.values()))


def _selectivity(fit: xr.Dataset) -> Figure:
    # By variable: the values along its horizontal axis, and that axis.
    forms = {}
    if fit.attrs["composition"] == "lengths":
        forms["selectivity"] = (class_midpoints(fit["size_class"].values), Axis("cm"))
    forms["selectivity_at_age"] = (fit["model_age"].values, Axis("age"))
    panels = []
    most_periods = 1
    for fleet in schema.labels(fit, "fleet"):
        own = fit.sel(fleet=fleet)
        # A period starts in the first year, and wherever selectivity differs from the year before.
        starts = np.flatnonzero(np.diff(own["selectivity"].values, axis=0, prepend=-1).any(axis=1))
        most_periods = max(most_periods, len(starts))
        note = f"from {', '.join(map(str, fit['year'].values[starts]))}"
        for name, (x, x_axis) in forms.items():
            layers = [line(x, own[name].values[start], colour(at)) for at, start in enumerate(starts)]
            panels.append(panel(fleet, layers, x_axis, Axis("", [0, 1]), height=110, note=note))
    legend = [Key(f"period {at + 1}", colour(at)) for at in range(most_periods)]
    return Figure("Selectivity", "Each line is a period.", panels, legend, columns=4)


def compositions(fit: xr.Dataset) -> list[Figure]:
    """Each fleet's fit to its ages or lengths, as a mean over the years and as residuals by year."""
    classes = fit["size_class"].values
    size_axis = Axis("age" if fit.attrs["composition"] == "ages" else "class from (cm)", zero=False)
    means, bubbles = [], []
    for fleet in schema.labels(fit, "fleet"):
        own = fit[["observed_proportion", "predicted_proportion", "composition_residual"]].sel(fleet=fleet)
        is_fitted = ~np.isnan(own["observed_proportion"].values)
        if not is_fitted.any():
            continue
        used = is_fitted.any(axis=0)
        samples = is_fitted.any(axis=1).sum()
        observed = np.nansum(own["observed_proportion"].values, axis=0)[used] / samples
        predicted = np.nansum(own["predicted_proportion"].values, axis=0)[used] / samples
        layers = [
            stems(classes[used], observed, fit_to_data.BARS, strokeWidth=7, clip=False),
            line(classes[used], predicted, fit_to_data.FITTED),
        ]
        means.append(panel(fleet, layers, size_axis, Axis("", format=".0%"), height=120))
        layers = _bubbles(fit["year"].values, classes, own["composition_residual"].values)
        bubbles.append(panel(fleet, layers, YEARS, size_axis, height=220))
    mean_caption = "The end classes hold all smaller and larger fish."
    signs = [Key("more than fitted", colour(0)), Key("fewer", colour(1))]
    return [
        Figure("Fits, as a mean of all years", mean_caption, means, fit_to_data.BARS_AND_FITTED, columns=4),
        Figure("Standardised residuals", "A bubble's area is the size of its residual.", bubbles, signs),
    ]


def _bubbles(years: np.ndarray, classes: np.ndarray, residual: np.ndarray) -> list[Spec]:
    """A layer of the positive residuals (year, class), and one of the negative."""
    layers = []
    for chosen, tint in [(residual > 0, colour(0)), (residual < 0, colour(1))]:
        year, size = np.nonzero(chosen)
        channels = {"x": years[year], "y": classes[size], "size": 22 * np.abs(residual[chosen])}
        layers.append(layer("point", tint, channels, filled=True, opacity=0.7, clip=False))
    return layers
