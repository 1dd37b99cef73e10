"""`cycler summary`"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .terminal import sources as s
from .terminal.options import JsonOption
from .terminal.output import say_result, table

if TYPE_CHECKING:
    from pandas import DataFrame

WIDTH = 100


def summary(
    sources: s.Sources,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with every column.")] = False,
    as_json: JsonOption = False,
    steps: Annotated[bool, typer.Option("--steps", help="A row for each step instead.")] = False,
    method: s.Method = None,
    at: s.At = None,
    fit: s.Fit = None,
    radius: s.Radius = None,
    cycle_starts: s.CycleStarts = None,
    electrode: s.ElectrodeOption = None,
    reference_cycle: s.ReferenceCycle = None,
    discharge_positive: s.DischargePositive = False,
) -> None:
    """Print capacity, efficiency and retention for each cycle.

    With --method it prints that method's table, and with several sources a row for each cell.

    Example: cycler summary runs/trial --csv
    """
    from ..analysis.comparison import compare, stacked
    from ..analysis.method_options import Options
    from ..analysis.methods import method_table
    from ..analysis.summary import plain
    from ..record import csv_line

    if (as_csv and as_json) or (steps and method):
        both = "--steps and --method" if steps and method else "--csv and --json"
        raise InputError(f"{both} exclude each other. Give one.")
    if (at or fit or radius) and not method:
        raise InputError(
            "--at, --fit and --radius are for a method. Add one, such as --method gitt."
        )
    options = Options.read(at, fit, radius)
    cells = s.open_sources(sources, cycle_starts, electrode, reference_cycle, discharge_positive)
    found, one = None, len(sources) == 1
    if method:
        found = stacked(cells, lambda each: method_table(each, method.lower(), options))
    elif steps:
        found = stacked(cells, lambda each: each.steps)
    elif cells[0].has_samples or as_csv or as_json:
        found = cells[0].cycles if one else compare(cells)
    if found is not None and as_json:
        say_result(json.dumps(plain(found), indent=2))
    elif found is not None and as_csv:
        lines = [list(found), *(row.values() for row in plain(found))]
        say_result("".join(map(csv_line, lines))[:-1])
    else:
        parts = [] if found is None else [_as_text(found, cells[0].is_negative)]
        if one and not method and cells[0].folder:
            from ..analysis.cells import findings

            parts += [f"{title}\n{table(rows)}" for title, rows in findings(cells[0])]
        mark = "SIMULATED DATA\n" * any(each.info.get("simulated") for each in cells)
        say_result(mark + ("\n\n".join(parts) or "There are no readings."))
    s.warn_of(cells)


def _as_text(found: "DataFrame", negative: bool) -> str:
    from ..analysis.summary import readable, with_footnotes

    shown, notes = with_footnotes(found)
    return "\n".join([table(readable(shown, WIDTH, negative=negative)), *notes])
