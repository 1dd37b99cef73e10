"""One HTML file with Plotly charts, which works offline. All text that goes in is escaped."""

import html
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy
import yaml
from numpy.typing import ArrayLike

from ..core.thinning import thin
from .chart import PALETTE, Chart, Style

_MODES = {Style.LINE: "lines", Style.BOTH: "lines+markers"}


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
        "title": {"text": html.escape(title).replace("\n", "<br>"), "standoff": 8},
        "exponentformat": "none",
        **look,
        **more,
    }


def as_plotly(chart: Chart) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """Its traces and its layout."""

    def axis_of(label: str, **more: Any) -> dict[str, Any]:
        factor, title = chart.axis(label)
        if label in chart.logarithmic:
            values = numpy.outer(chart.all_of(label) * factor, (0.5, 2))
            more["range"] = numpy.log10([values.min(), values.max()]).tolist()
            powers = range(
                *(int(numpy.log10(each) // 1) for each in (values.min(), 10 * values.max()))
            )
            digits = (1, 2, 5) if len(powers) < 4 else (1,)
            ticks = [digit * 10.0**power for power in powers for digit in digits]
            more |= {"type": "log", "tickvals": ticks, "ticktext": [f"{each:g}" for each in ticks]}
        elif label in chart.ranges:
            more["range"] = [each * factor for each in chart.ranges[label]]
        elif title == "Cycle" and numpy.ptp(chart.all_of(label)) < 15:
            more["dtick"] = 1
        return axis(
            title.replace(
                " ", "\n", len(title) > 20 and len(chart.panels) > 1 and label != chart.x
            ),
            **more,
        )

    count, traces, named = len(chart.panels), [], {""}
    layout: dict[str, Any] = {"height": max(340, 130 * count + 40)}
    for number, label in enumerate(chart.panels):
        key, top = str(number + 1) * (number > 0), 1 - number / count
        layout[f"yaxis{key}"] = axis_of(
            label, domain=[max(top - 1 / count + 0.05 * (count > 1), 0), top]
        )
        for each in (each for each in chart.curves if label in each.values):
            x, y = (each.values[name] * chart.axis(name)[0] for name in (chart.x, label))
            trace = curve(x, y, each.entry, each.colour_in(label), 6000, yaxis=f"y{key}")
            trace |= {"mode": _MODES.get(each.style, "markers"), "legendgroup": trace["name"]}
            trace["showlegend"] = each.entry not in named
            trace["line"]["dash"] = "dash" if each.dashed else "solid"
            trace["marker"] |= {"size": 6 if len(x) < 100 else 3}
            trace["marker"] |= {"symbol": "circle-open"} if each.style is Style.HOLLOW else {}
            named.add(each.entry)
            traces.append(trace)
    layout["height"] += 20 * (len(named) // 3) * (len(named) > 6)
    return traces, layout | {"xaxis": axis_of(chart.x, anchor=f"y{count}" if count > 1 else "y")}


def as_yaml(data: Any) -> str:
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)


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
            "margin": {"l": 60, "r": 30, "t": 12, "b": 44},
            "modebar": {"orientation": "v"},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#26303a"},
            "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"},
            "hovermode": "closest",
        }
        self._section(title, f'<div id="chart{len(self._charts)}"></div>', wide)
        self._charts.append({"data": traces, "layout": look | layout})

    def draw(
        self,
        chart: Chart,
        *,
        wide: bool = False,
        more: Sequence[dict[str, Any]] = (),
        **layout: Any,
    ) -> None:
        """Nothing, if it has no panels."""
        if chart.panels:
            traces, own = as_plotly(chart)
            self.chart(chart.title, [*traces, *more], wide, **own, **layout)

    def table(
        self,
        title: str,
        rows: Sequence[Sequence[str]],
        text: bool = False,
        below: Sequence[str] = (),
    ) -> None:
        lines = (
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
        )
        style = ' class="text"' * text
        self._section(
            title,
            f'<div class="scroll"><table{style}>{"".join(lines)}</table></div>'
            + "".join(f"<small>{html.escape(each)}</small><br>" for each in below),
            True,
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
