"""A method's table by its name, without the figures for which the log lacks the readings."""

import math
from collections.abc import Callable, Iterator

import numpy
import pandas

from ..core.errors import InputError
from ..files.schema import unknown
from ..record import columns as c
from .blanks import EDGE_IN_DOUBT, ENDS_BLANK, MISSING, NO_CHARGE
from .gaps import GAPPED, UNCOUNTED, gaps_beside
from .labels import (
    DIFFUSION,
    NOTE,
)
from .method_options import Options
from .method_rows import MethodRows, Row
from .results import Results
from .scan import AT_THE_END
from .step_facts import OUTAGE

METHODS: dict[str, tuple[Callable[[MethodRows], Iterator[Row]], str]] = {
    "pulses": (MethodRows.pulses, "steady current after a rest"),
    "gitt": (MethodRows.gitt, "steady current with a rest after it"),
    "ici": (MethodRows.ici, "short rest after a longer current"),
    "holds": (MethodRows.holds, "step at a constant voltage"),
    "rests": (MethodRows.rests, "rest"),
}
_READS = {"pulses": (-1, 0), "gitt": (-1, 0, 1), "ici": (-2, -1, 0, 1, 2)}
"""The steps on which a row rests, counted from its own."""


def method_table(results: Results, name: str, options: Options) -> pandas.DataFrame:
    """Raises InputError where the log has nothing of the kind."""
    if name not in METHODS:
        raise InputError(f"--method: {unknown('method', name, METHODS)}")
    method, lacking = MethodRows(results, options, name), METHODS[name][1]
    table = pandas.DataFrame(METHODS[name][0](method))
    if table.empty:
        raise InputError(f"{results.path} has no {lacking}. Choose another --method.")
    table[NOTE] = table.pop(NOTE).map(lambda notes: "; ".join(dict.fromkeys(notes)))
    _heed_blanks(table, results.all_steps, name)
    said = [method.experiment.soc_rule] * (c.SOC in table)
    if c.SOC in table and results.all_steps[[NO_CHARGE, UNCOUNTED]].any(axis=None):
        table[c.SOC] = math.nan
        said = ["There is no state of charge, since some of the log's charge is not known."]
    said += ['For the diffusion coefficient, give the particles\' --radius, such as "5 um".'] * (
        DIFFUSION in table and not options.radius
    )
    results.notes += [each for each in said if each and each not in results.notes]
    return table


def _heed_blanks(table: pandas.DataFrame, steps: pandas.DataFrame, name: str) -> None:
    def rows(lacks: "pandas.Series[bool]") -> "pandas.Series[bool]":
        reached = [lacks[lacks].index - each for each in _READS.get(name, (0,))]
        places = steps.index.isin(numpy.concatenate(reached))
        return table[c.STEP_COUNT].isin(steps[c.STEP_COUNT][places])

    figures = table.select_dtypes(float).columns.drop(c.START_TIME)
    voltage = rows(steps[MISSING[c.VOLTAGE]] | (steps[AT_THE_END[c.VOLTAGE]] > 0))
    voltage &= table[figures.difference([DIFFUSION, c.SOC])].isna().any(axis=1)
    table.loc[voltage, NOTE] = (f"{MISSING[c.VOLTAGE]}; " + table[NOTE][voltage]).str.rstrip("; ")
    ends_blank = steps[ENDS_BLANK[c.CURRENT]] & (name == "holds")
    current = rows(steps[NO_CHARGE] | steps[EDGE_IN_DOUBT] | ends_blank)
    table.loc[current, figures], table.loc[current, NOTE] = math.nan, MISSING[c.CURRENT]
    gapped = rows((gaps_beside(steps) > 0) | steps[GAPPED])
    table.loc[gapped, figures], table.loc[gapped, NOTE] = math.nan, OUTAGE
