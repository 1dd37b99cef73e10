"""A chart as a figure for a paper, or as the numbers in it."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.units import Dimension
from ..files.schema import positive
from ..record import csv_line
from .chart import Chart, Curve, Style

ENDINGS = (".svg", ".pdf", ".png", ".csv")
_COLUMN = 0.085
"""Metres: one column of most journals."""
_SIZES = {"single": _COLUMN, "column": _COLUMN, "double": 0.178}
_INCH = 0.0254
_LOOK = {
    "font.size": 8,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "cycler",
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
_MOST_IN_A_LEGEND = 16


def read_size(text: str) -> tuple[float, float | None]:
    """In metres. The height may be left to the chart."""
    if text.strip().lower() in _SIZES:
        return _SIZES[text.strip().lower()], None
    found = re.fullmatch(
        r"([\d.,]+) ?([a-z]*) ?(?:[x×] ?([\d.,]+) ?([a-z]*))?", text.strip().lower()
    )
    try:
        if found is None:
            raise ValueError
        unit = found[4] or found[2]
        pairs = [(found[1], found[2] or unit), *[(found[3], unit)] * bool(found[3])]
        sizes = [
            float(number) * _INCH
            if unit in ("in", "inch")
            else positive(f"{number} {unit}", Dimension.LENGTH).value
            for number, unit in pairs
        ]
        if not all(0.03 <= each <= 0.6 for each in sizes):
            raise ValueError
    except ValueError:
        raise InputError(
            f'--size: "{text}" will not do. Write "single", "double", a width such as "120 mm", or '
            '"85x60 mm", each from 3 to 60 cm.'
        ) from None
    return sizes[0], sizes[1] if sizes[1:] else None


def write_numbers(chart: Chart, path: Path) -> None:
    labels = [chart.x, *chart.panels]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(csv_line(["Series", *labels]))
        for curve in chart.curves:
            empty = [math.nan] * len(curve.values[chart.x])
            for row in zip(*(curve.values.get(label, empty) for label in labels), strict=True):
                cells = [float(each) if math.isfinite(each) else None for each in row]
                if any(each is not None for each in cells[1:]):
                    file.write(csv_line([curve.name, *cells]))


def draw(
    chart: Chart, path: Path, size: tuple[float, float | None], *, simulated: bool
) -> list[str]:
    """Gives what could not be drawn as it should."""
    import matplotlib
    from matplotlib.figure import Figure

    width = size[0] / _INCH
    height = size[1] / _INCH if size[1] else min(width, 4.5) * (0.55 + 0.22 * len(chart.panels))
    with matplotlib.rc_context(_LOOK), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.simplefilter("always")
        figure = Figure((width, height), layout="constrained")
        shares = [2.0, *[1.3] * (len(chart.panels) - 1)]
        panels = figure.subplots(len(shares), sharex=True, squeeze=False, height_ratios=shares)[
            :, 0
        ]
        entries: dict[str, Any] = {}
        for axes, label in zip(panels, chart.panels, strict=True):
            for curve in (each for each in chart.curves if label in each.values):
                entries.setdefault(curve.entry, _plot(axes, chart, curve, label))
            _set_axis(axes, "y", chart, label)
        _set_axis(panels[-1], "x", chart, chart.x)
        figure.align_ylabels()
        _add_legend(figure, {name: line for name, line in entries.items() if name}, width)
        if simulated:
            panels[0].set_title("simulated", loc="right", fontsize=6, color="0.4", pad=2)
        # Matplotlib's PDF writer raises zlib.error on a full disk, so it writes to memory.
        content = io.BytesIO()
        figure.savefig(content, format=path.suffix[1:].lower(), dpi=600)
    path.write_bytes(content.getvalue())
    if any("missing from font" in str(each.message) for each in caught) and path.suffix != ".svg":
        return ["The font lacks some letters of a name. In an SVG they stay text."]
    return []


def _plot(axes: Any, chart: Chart, curve: Curve, label: str) -> Any:
    x, y = (curve.values[each] * chart.axis(each)[0] for each in (chart.x, label))
    colour, joined = curve.colour_in(label), curve.style in (Style.LINE, Style.BOTH)
    (line,) = axes.plot(
        x,
        y,
        color=colour,
        linestyle=("--" if curve.dashed else "-") if joined else "none",
        linewidth=0.9,
        marker="" if curve.style is Style.LINE else "o",
        markersize=3.2 if len(x) < 100 else 1.5,
        markeredgewidth=0.7 if len(x) < 100 else 0.3,
        markerfacecolor="none" if curve.style is Style.HOLLOW else colour,
    )
    return line


def _set_axis(axes: Any, which: str, chart: Chart, label: str) -> None:
    from matplotlib import ticker

    (factor, title), axis = chart.axis(label), getattr(axes, f"{which}axis")
    narrow = which == "y" and len(chart.panels) > 1 and len(title) > 20
    axis.set_label_text(
        title.replace(" / ", "\n/ ")
        if narrow and "(" in title
        else title.replace(" ", "\n", narrow)
    )
    if label in chart.logarithmic:
        axes.set(**{f"{which}scale": "log"})
        values = chart.all_of(label) * factor
        if values.max() < 100 * values.min():
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            getattr(axes, f"set_{which}lim")(values.min() / 2, values.max() * 2)
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _short(value)))
        axis.set_minor_formatter(ticker.NullFormatter())
    elif title == "Cycle":
        axis.set_major_locator(ticker.MaxNLocator(6, integer=True, min_n_ticks=1))
    if label in chart.ranges and chart.ranges[label][0] < chart.ranges[label][1]:
        getattr(axes, f"set_{which}lim")(*(each * factor for each in chart.ranges[label]))


def _short(value: float) -> str:
    if 1e-3 <= value < 1e5:
        return f"{value:g}"
    digit, power = f"{value:.0e}".split("e")
    raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{f'{digit}×' * (digit != '1')}10{raised}"


def _add_legend(figure: Any, entries: dict[str, Any], width: float) -> None:
    names = list(entries)
    if len(names) > _MOST_IN_A_LEGEND:
        names = [*names[:: len(names) // _MOST_IN_A_LEGEND + 1][:-1], names[-1]]
    if names:
        fitting = max(int(width / (0.06 * max(map(len, names)) + 0.38)), 1)
        legend = figure.legend(
            [entries[name] for name in names],
            [name.replace("_", "\u200b_", name.startswith("_")) for name in names],
            loc="outside upper center",
            ncols=min(len(names), fitting),
            frameon=False,
            handlelength=1.6,
            handletextpad=0.4,
            columnspacing=1.0,
            borderaxespad=0.1,
        )
        for handle in legend.legend_handles:
            handle.set_markersize(3.2)
