"""One HTML file with Plotly charts, which works offline. All text that goes in is escaped."""

import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy
from numpy.typing import ArrayLike

from ..core.thinning import thin

PALETTE = ("#1f5fa8", "#d1622b", "#2e8b57", "#8a4fb0", "#b8962e", "#3aa0b0", "#c2456f", "#66707a")


def scale_for(values: ArrayLike, unit: str) -> tuple[float, str]:
    """The factor and the unit with which people would read these values."""
    size = numpy.nanmax(numpy.abs(numpy.append(numpy.asarray(values, float), 0.0)))
    if unit == "s":
        spans = ((3 * 86400, 86400, "d"), (7200, 3600, "h"), (300, 60, "min"), (0, 1, "s"))
        return next((1 / each, name) for least, each, name in spans if size >= least)
    prefixes = ((1e4, 1e-3, "k"), (0.999, 1.0, ""), (1.5e-3, 1e3, "m"), (0, 1e6, "µ"))
    return next((factor, prefix + unit) for least, factor, prefix in prefixes if size >= least)


def _numbers(values: ArrayLike, digits: int) -> list[float | None]:
    return [
        float(f"{v:.{digits}g}") if numpy.isfinite(v) else None
        for v in numpy.asarray(values, float)
    ]


def curve(
    x: ArrayLike,
    y: ArrayLike,
    name: str = "",
    colour: str = PALETTE[0],
    most: int = 4000,
    **more: Any,
) -> dict[str, Any]:
    x, y = numpy.asarray(x, float), numpy.asarray(y, float)
    kept = thin(y, most)
    return {
        "x": _numbers(x[kept], 8),
        "y": _numbers(y[kept], 6),
        "name": html.escape(name),
        "showlegend": bool(name),
        "mode": "lines",
        "line": {"color": colour, "width": 1.6},
        "marker": {"color": colour, "size": 6},
        **more,
    }


def axis(title: str, **more: Any) -> dict[str, Any]:
    look = {"gridcolor": "#e7eaee", "zerolinecolor": "#cfd5dc", "automargin": True}
    return {
        "title": {"text": html.escape(title), "standoff": 8},
        "exponentformat": "none",
        **look,
        **more,
    }


class Page:
    def __init__(self, title: str, subtitle: str, simulated: bool) -> None:
        self._title, self._subtitle, self._simulated = title, subtitle, simulated
        self._parts: list[str] = []
        self._charts: list[dict[str, Any]] = []

    def figures(self, pairs: Iterable[tuple[str, str]]) -> None:
        cells = (f"<div><dt>{html.escape(k)}</dt><dd>{html.escape(v)}</dd></div>" for k, v in pairs)
        self._parts.append(f'<dl class="wide">{"".join(cells)}</dl>')

    def note(self, text: str) -> None:
        self._parts.append(f'<p class="wide note">{html.escape(text)}</p>')

    def chart(
        self, title: str, traces: Sequence[dict[str, Any]], wide: bool = False, **layout: Any
    ) -> None:
        look = {
            "height": 340,
            "margin": {"l": 60, "r": 16, "t": 12, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#26303a"},
            "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"},
            "hovermode": "closest",
        }
        self._section(title, f'<div id="chart{len(self._charts)}"></div>', wide)
        self._charts.append({"data": traces, "layout": look | layout})

    def table(self, title: str, rows: Sequence[Sequence[str]], text: bool = False) -> None:
        lines = (
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
        )
        style = ' class="text"' * text
        self._section(
            title, f'<div class="scroll"><table{style}>{"".join(lines)}</table></div>', True
        )

    def listing(self, title: str, text: str) -> None:
        self._section(title, f'<pre class="scroll">{html.escape(text)}</pre>', False)

    def gallery(self, title: str, pictures: Iterable[tuple[str, str]]) -> None:
        """Each is a JPEG in base 64, and its caption."""
        items = (
            f'<figure><img src="data:image/jpeg;base64,{content}" alt="{html.escape(caption)}">'
            f"<figcaption>{html.escape(caption)}</figcaption></figure>"
            for content, caption in pictures
        )
        self._section(title, f'<div class="gallery">{"".join(items)}</div>', True)

    def render(self) -> str:
        mark = '<strong class="mark">SIMULATED DATA: from the twin, not from a real cell</strong>'
        return Template((files(__package__) / "page.html").read_text("utf-8")).substitute(
            title=html.escape(self._title),
            subtitle=html.escape(self._subtitle),
            mark=mark * self._simulated,
            parts="\n".join(self._parts),
            plotly=(files("plotly") / "package_data/plotly.min.js").read_text("utf-8"),
            charts=json.dumps(self._charts, separators=(",", ":")).replace("<", "\\u003c"),
        )

    def _section(self, title: str, body: str, wide: bool) -> None:
        style = ' class="wide"' * wide
        self._parts.append(f"<section{style}><h2>{html.escape(title)}</h2>{body}</section>")
