"""The parts of a page, and how they become one HTML file."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from data.user_cache import user_cache
from mse.report.parts.charts import STYLE, Figure, Key
from mse.runtime.folder import replacing

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Cell:
    text: str
    small: str = ""  # a second, lighter part
    shade: float = 0.0  # from 0 to 1
    procedure: int | None = None  # hidden with that procedure
    span: int = 1
    style: str = ""  # "text" to the left, "edge" with a line before it, "lead" for a row that heads others
    mark: str = ""  # a colour that it is underlined in


@dataclass(frozen=True)
class PageTable:
    caption: str
    headings: Sequence[Sequence[Cell]]
    rows: Sequence[Sequence[Cell]]
    style: str = ""


@dataclass(frozen=True)
class Text:
    text: str
    style: str = ""  # "alert", "caption", "code", "heading", or "item" for a line of a list


@dataclass(frozen=True)
class Folded:
    summary: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Picker:
    """A menu. Its options are labels by group, and the first is chosen."""

    name: str
    label: str
    options: Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Choice:
    """What each option of a picker shows."""

    picker: str
    options: Mapping[str, Sequence["Block"]]


class Verdict(Enum):
    FINE = "OK"
    CAUTION = "Caution"
    UNKNOWN = "Not checked"
    NOTE = "Note"


@dataclass(frozen=True)
class Finding:
    """A line of the panel on how far to trust a page."""

    topic: str
    verdict: Verdict
    text: str  # A command stands between backticks.


Block = Figure | PageTable | Text | Folded | Picker | Choice


@dataclass(frozen=True)
class Page:
    title: str
    alerts: Sequence[str]
    sections: Mapping[str, Sequence[Block]]
    findings: Sequence[Finding] = field(default=())
    # The menu of trials and the tick boxes of rules, which stay in sight as the page scrolls.
    picker: Picker | None = None
    procedures: Sequence[Key] = field(default=())


def plain_table(
    caption: str, headings: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1
) -> PageTable:
    """A table whose first `text_columns` are set to the left, and the rest to the right as numbers."""

    def cells(row: Sequence[str]) -> list[Cell]:
        return [Cell(text, style="text" if column < text_columns else "") for column, text in enumerate(row)]

    return PageTable(caption, [cells(headings)], [cells(row) for row in rows], "plain")


def render(page: Page) -> str:
    """The page as one HTML file that works offline.

    All text is escaped, and figures travel as compressed data that no label can break out of.
    """
    panels: list[Any] = []

    def register(panel: Any) -> int:
        panels.append(panel)
        return len(panels) - 1

    def packed() -> str:
        text = json.dumps({"style": STYLE, "panels": panels}, separators=(",", ":"), allow_nan=False)
        return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.html").render(
        page=page,
        kind=lambda block: type(block).__name__,
        register=register,
        packed=packed,
        library=_library(),
    )


def _library() -> str:
    """Vega and Vega-Lite as one script. Bundling them takes a second or two, so the result is kept."""
    folder = user_cache()
    kept = folder / f"vega-{version('vl-convert-python')}.js" if folder else None
    if kept and kept.exists():
        return kept.read_text(encoding="utf-8")
    import vl_convert

    script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    if kept:
        with suppress(OSError), replacing(kept) as partial:
            partial.write_text(script, encoding="utf-8")
    return script
