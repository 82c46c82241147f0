"""The panel of a likelihood profile."""

import numpy as np
import xarray as xr

from data import schema
from mse.report.parts import formatting
from mse.report.parts.charts import INK, Axis, Key, Spec, colour, level, line, panel, points

LIKELIHOOD_95 = 1.92  # half the 95% point of chi-square with one degree of freedom
LEAST_SHOWN = 0.01


def profile_legend(change: xr.DataArray) -> dict[str, Key]:
    """By component: the total, and those that change at all."""
    names = [
        name
        for name in schema.labels(change.to_dataset(), "component")
        if abs(change.sel(component=name)).max() > LEAST_SHOWN
    ]
    return {"": Key("total", INK)} | {
        name: Key(formatting.component(name), colour(at)) for at, name in enumerate(names)
    }


def profile_panel(
    title: str, quantity: str, tonnes: np.ndarray, change: xr.DataArray, legend: dict[str, Key]
) -> Spec:
    total = change.sum("component", skipna=False).values
    layers = [
        line(tonnes, change.sel(component=name).values, key.colour, 1.6)
        for name, key in legend.items()
        if name
    ]
    layers = [level(LIKELIHOOD_95), *layers, line(tonnes, total, INK, 3), points(tonnes, total)]
    return panel(
        title, layers, Axis(quantity, zero=False), Axis("change in negative log-likelihood"), height=280
    )
