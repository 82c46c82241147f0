"""Charts as Vega-Lite specifications. The same one is drawn in a page, and saved as PNG or SVG."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from data.errors import InputError

Spec = dict[str, Any]
# Okabe and Ito's palette, then Tol's muted one; colour-blind readers can tell the members of each apart.
COLOURS = [
    *["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"],
    *["#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733"],
]
SHAPES = ["circle", "square", "triangle-up", "diamond", "cross"]
INK = "#1b1b1b"
GREY = "#777777"
SAVED_WIDTH = 760  # of all the panels in a row, in pixels
STYLE = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "axis": {"gridColor": "#ececec", "labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
    "title": {"fontSize": 12, "anchor": "start", "frame": "bounds", "subtitleColor": "#555"},
}


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def shape(position: int) -> str:
    return SHAPES[position % len(SHAPES)]


class Axis(NamedTuple):
    title: str
    domain: Sequence[Any] | None = None  # by default from the data, and from zero
    format: str = ",~r"
    zero: bool = True
    names: bool = False  # categories, in the order of `domain`
    log: bool = False


YEARS = Axis("", format="d", zero=False)
SHARE = Axis("", [0, 1], ".0%")


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    procedure: int | None = None  # the position of the rule that it is hidden with


@dataclass(frozen=True)
class Figure:
    """Panels in a grid. In a notebook it shows itself."""

    title: str
    caption: str
    panels: list[Spec]
    legend: Sequence[Key] = field(default=())
    columns: int = 2  # at most; a narrow page has fewer
    warning: str = ""

    def save(self, path: str | Path) -> None:
        """Write the figure to a file, replacing any of that name.

        Args:
            path: The file, whose suffix is .png or .svg.

        Raises:
            InputError: If the suffix is neither.
        """
        import vl_convert

        path = Path(path)
        if path.suffix.lower() == ".svg":
            path.write_text(self._repr_svg_(), encoding="utf-8")
        elif path.suffix.lower() == ".png":
            path.write_bytes(vl_convert.vegalite_to_png(self._whole(), scale=2, allowed_base_urls=[]))
        else:
            raise InputError(f"{path}: a figure is saved as .png or .svg. Give one of those endings.")

    def __repr__(self) -> str:
        """What a console shows, in place of all the panels' data."""
        return f"<Figure {self.title!r}: write it to a file with .save('name.png')>"

    def _repr_svg_(self) -> str:
        import vl_convert

        return vl_convert.vegalite_to_svg(self._whole(), allowed_base_urls=[])

    def _whole(self) -> Spec:
        """One specification of all the panels. A page lays them out, and writes the legend, by itself."""
        panels: list[Spec] = [panel | {"width": SAVED_WIDTH // max(self.columns, 2)} for panel in self.panels]
        if self.legend:
            # Vega-Lite draws a legend only for a layer, so the first panel gains one that has no data.
            labels = [key.label for key in self.legend]
            colours = [key.colour for key in self.legend]
            legend = {"title": None, "orient": "bottom", "columns": 4, "symbolOpacity": 1, "labelLimit": 300}
            keyed = {"field": "key", "scale": {"domain": labels, "range": colours}, "legend": legend}
            keys = {"data": {"values": []}, "mark": "square", "encoding": {"fill": keyed}}
            panels[0] = panels[0] | {"layer": [*panels[0]["layer"], keys]}
        title = {"text": self.title, "subtitle": self.warning, "fontSize": 15, "offset": 12}
        return {"title": title, "concat": panels, "columns": self.columns, "config": STYLE, "padding": 10}


def _plain(values: ArrayLike) -> Any:
    """As JSON's values, with five significant digits to keep the page small, and null if not finite."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array.tolist()
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in array.tolist()]


def layer(kind: str, tint: str, channels: dict[str, Any], procedure: int | None = None, **style: Any) -> Spec:
    """One kind of mark in a panel, with its data.

    Args:
        kind: A mark of Vega-Lite, such as "line" or "rect".
        tint: Its colour.
        channels: The values of "x", "y" and so on. They broadcast together, and where they have two axes
            each row is a line of its own.
        procedure: The position of the rule that it is hidden with.
        style: Other properties of the mark.
    """
    arrays = dict(zip(channels, np.broadcast_arrays(*map(np.atleast_2d, channels.values())), strict=True))
    rows = [
        {name: _plain(values[row]) for name, values in arrays.items()} | {"row": row}
        for row in range(len(next(iter(arrays.values()))))
    ]
    encoding: Spec = {name: {"field": name} for name in channels}
    if "size" in encoding:
        encoding["size"] |= {"type": "quantitative", "scale": None}
    if kind in {"line", "area"}:
        encoding["detail"] = {"field": "row"}
    return {
        "data": {"values": rows},
        "transform": [{"flatten": list(channels)}],
        "mark": {"type": kind, "color": tint, "clip": True, "aria": False, **style},
        "encoding": encoding,
        "usermeta": {"procedure": procedure},
    }


def line(
    x: ArrayLike, y: ArrayLike, tint: str = INK, width: float = 2, procedure: int | None = None, **style: Any
) -> Spec:
    """Joined in the order given."""
    drawn = layer("line", tint, {"x": x, "y": y}, procedure, strokeWidth=width, **style)
    drawn["encoding"]["order"] = {"value": None}
    return drawn


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, tint: str, opacity: float = 0.22) -> Spec:
    return layer("area", tint, {"x": x, "y": low, "y2": high}, opacity=opacity)


def points(x: ArrayLike, y: ArrayLike, tint: str = INK, procedure: int | None = None, **style: Any) -> Spec:
    usual = {"filled": True, "size": 22, "opacity": 0.9, "clip": False}
    return layer("point", tint, {"x": x, "y": y}, procedure, **usual | style)


def level(value: float, axis: str = "y") -> Spec:
    """A dashed line across the panel."""
    return layer("rule", GREY, {axis: value}, strokeDash=[4, 3])


def stacked(x: ArrayLike, shares: np.ndarray, tints: Iterable[str], kind: str = "area") -> list[Spec]:
    """A layer for each row of `shares`, one on top of another."""
    tops = np.cumsum(shares, axis=0)
    return [
        layer(kind, tint, {"x": x, "y": top - share, "y2": top})
        for top, share, tint in zip(tops, shares, tints, strict=False)
    ]


def panel(
    title: str,
    layers: Sequence[Spec],
    x: Axis,
    y: Axis,
    *,
    height: int = 170,
    procedure: int | None = None,
    note: str = "",
) -> Spec:
    """Layers on shared axes. `note` is a subtitle, and `procedure` the rule that it is hidden with."""
    axes = {"x": _channel(x, horizontal=True), "y": _channel(y, horizontal=False)}
    drawn = [
        one | {"encoding": {name: given | axes.get(name, {}) for name, given in one["encoding"].items()}}
        for one in layers
    ]
    return {
        "title": {"text": title, "subtitle": note.split("\n")},
        "height": height,
        "layer": drawn,
        "usermeta": {"procedure": procedure},
    }


def _channel(axis: Axis, horizontal: bool) -> Spec:
    scale: Spec = {} if axis.domain is None else {"domain": _plain(axis.domain)}
    if axis.names:
        return {
            "type": "nominal",
            "scale": scale | {"type": "band", "paddingInner": 0.25},
            "axis": {"title": axis.title or None, "labelAngle": 0, "ticks": False, "labelPadding": 5},
        }
    if axis.log:
        scale |= {"type": "log", "nice": False}
    else:
        scale |= {"zero": axis.zero, "nice": axis != YEARS and axis.domain is None}
    marks: Spec = {
        "title": axis.title or None,
        "format": axis.format,
        "tickCount": 5,
        "grid": not horizontal,
        "labelOverlap": True,
        "labelSeparation": 6,
    }
    if not horizontal:
        marks["minExtent"] = 44  # so that panels line up, whatever their labels
    if axis.format == "d":
        marks["tickMinStep"] = 1
    return {"type": "quantitative", "scale": scale, "axis": marks, "stack": None}


def stems(x: ArrayLike, y: ArrayLike, tint: str = INK, **style: Any) -> Spec:
    """A line from zero to each value."""
    return layer("rule", tint, {"x": x, "y": y, "y2": 0.0}, **style)


def error_bars(x: ArrayLike, low: ArrayLike, high: ArrayLike, tint: str = GREY, **style: Any) -> Spec:
    return layer("rule", tint, {"x": x, "y": low, "y2": high}, **style)


def histogram(lower: np.ndarray, middle: np.ndarray, counts: np.ndarray, tint: str) -> Spec:
    """The share of the counts in each class, given the classes' lower edges and middles."""
    channels = {"x": lower, "x2": 2 * middle - lower, "y": counts / counts.sum(), "y2": 0.0}
    return layer("rect", tint, channels, stroke="white")


def up_to(*arrays: ArrayLike, least: float = 0.0) -> list[float]:
    """A domain from zero that holds all these values, for panels that share a scale."""
    top = max(float(np.max(np.nan_to_num(array), initial=least)) for array in arrays)
    return [0.0, 1.04 * top or 1.0]
