"""The panel of a likelihood profile."""

import numpy as np
import xarray as xr

from mse.report.parts import formatting
from mse.report.parts.charts import INK, Axis, Key, Spec, colour, level, line, panel, points

LIKELIHOOD_95 = 1.92  # half the 95% point of chi-square with one degree of freedom
LEAST_SHOWN = 0.01  # change in a component's negative log-likelihood
TOTAL = "total"


def profile_legend(change: xr.DataArray) -> dict[str, Key]:
    """By component: the total, and those that change at all along the profile."""
    components = change["component"].values.tolist()
    changing = [name for name in components if abs(change.sel(component=name)).max() > LEAST_SHOWN]
    keys = {name: Key(formatting.component(name), colour(at)) for at, name in enumerate(changing)}
    return {TOTAL: Key(TOTAL, INK)} | keys


def profile_panel(
    title: str, quantity: str, tonnes: np.ndarray, change: xr.DataArray, legend: dict[str, Key]
) -> Spec:
    """Each component of the negative log-likelihood, and their total, against the quantity held.

    Args:
        title: Of the panel.
        quantity: What was held, as the title of its axis.
        tonnes: Its value at each point.
        change: (point, component), from the values at the best fit.
        legend: From `profile_legend`.
    """
    total = change.sum("component", skipna=False).values
    components = [
        line(tonnes, change.sel(component=name).values, key.colour, 1.6)
        for name, key in legend.items()
        if name != TOTAL
    ]
    layers = [level(LIKELIHOOD_95), *components, line(tonnes, total, INK, 3), points(tonnes, total)]
    y_axis = Axis("change in negative log-likelihood")
    return panel(title, layers, Axis(quantity, zero=False), y_axis, height=280)
