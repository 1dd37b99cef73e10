"""What single cells' voltages add to a report."""

from ..analysis.cells import findings
from ..analysis.results import Results, read_numbers
from ..monitors import tables as t
from ..record import file_inside
from .chart import PALETTE, scale_for
from .page import Page, axis, curve

_MOST_BURSTS = 4


def add_to_report(results: Results, page: Page) -> None:
    for title, rows in findings(results):
        page.table(title, rows)
    if len(cells := results.cells):
        times = cells[t.MEASURED].fillna(cells[t.ARRIVAL])
        per_second, unit = scale_for(times, "s")
        for label, name in ((t.VOLTAGE, "Voltage / V"), (t.TEMPERATURE, "Temperature / °C")):
            traces = [
                curve(
                    times[own.index] * per_second, own[label], f"cell {cell}", PALETTE[n % 8], 3000
                )
                for n, (cell, own) in enumerate(cells.dropna(subset=label).groupby(t.CELL))
            ]
            if traces:
                title = f"Wireless sensors: {name.split()[0].lower()}"
                page.chart(title, traces, True, xaxis=axis(f"Test time / {unit}"), yaxis=axis(name))
    bursts = results.table(t.BURSTS)
    for name in list(dict.fromkeys(bursts.get("File", ())))[-_MOST_BURSTS:]:
        if results.folder and (path := file_inside(results.folder, name)):
            record = read_numbers(path)
            traces = [
                curve(
                    record.iloc[:, 0] * 1000,
                    record[label],
                    label.partition(" V")[0].lower(),
                    PALETTE[n % 8],
                )
                for n, label in enumerate(record.columns[2:])
            ]
            page.chart(name, traces, xaxis=axis("Burst time / ms"), yaxis=axis("Voltage / V"))
