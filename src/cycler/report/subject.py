"""One cell as the charts show it: which of its cycles, in what colour, and per what."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy
import pandas

from ..analysis import curves, methods
from ..analysis import labels as k
from ..analysis.colour import Colouring
from ..analysis.experiments import Experiment
from ..analysis.log import Block
from ..analysis.method_options import Options
from ..analysis.results import Results
from ..core.errors import InputError
from ..record import columns as c
from .chart import Curve, shade


class Choices(NamedTuple):
    cycles: Collection[int] | None = None
    most_cycles: int = 12
    per: str | None = None
    options: Options = Options()
    colouring: Colouring = Colouring()
    every_signal: bool = False


class Subject:
    def __init__(self, results: Results, colour: str | None, choices: Choices) -> None:
        self.results, self.colour, self._choices = results, colour, choices
        self.experiment = Experiment(results)
        size = {"mass": results.grams, "area": results.square_centimetres, None: 1000.0}[
            choices.per
        ]
        if size is None:
            raise InputError(
                f"{results.path} does not give its cell's {choices.per}. Leave --per out."
            )
        self.per = 1000 / size
        self._tables: dict[str, pandas.DataFrame] = {}

    def named(self, text: str) -> str:
        return f"{self.results.name} {text}".strip() if self.colour else text

    def shown(self, numbers: Sequence[int]) -> list[int]:
        if (wanted := self._choices.cycles) is not None:
            return [each for each in numbers if each in wanted]
        most = 2 if self.colour else self._choices.most_cycles
        places = numpy.linspace(0, len(numbers) - 1, most * bool(numbers)).round().astype(int)
        return [numbers[place] for place in numpy.unique(places)]

    def by_cycle(self, cycle: int, shown: Sequence[int], text: str, values: Block) -> Curve:
        """A cell among others has its colour, and its later cycles are dashed."""
        name, place = f"cycle {cycle}", shown.index(cycle)
        colour = self.colour or shade(place, len(shown))
        return Curve(
            self.named(f"{name} {text}".strip()),
            values,
            colour,
            legend=self.named(name + self._loop_values.get(cycle, "")),
            dashed=bool(self.colour and place),
        )

    @cached_property
    def _loop_values(self) -> dict[int, str]:
        """For the legend, such as a rate test's rates."""
        groups = {cycle.number: cycle.group for cycle in self.results.judged}
        found = {number: re.findall(r"= ([^,;)]+)", group) for number, group in groups.items()}
        return {number: f" ({', '.join(values)})" for number, values in found.items() if values}

    @cached_property
    def halves(self) -> tuple[list[int], list[curves.Half]]:
        cycles = self.results.cycles
        plain = cycles[c.CYCLE][cycles[k.KIND] != "pulses"]
        shown = self.shown(
            (plain if len(plain) and self._choices.cycles is None else cycles[c.CYCLE]).tolist()
        )
        return shown, curves.half_cycles(self.results, shown)

    @property
    def rated(self) -> pandas.DataFrame:
        rated, wanted = self.results.rated, self._choices.cycles
        return rated if wanted is None else rated[rated[c.CYCLE].isin(wanted)]

    def table(self, method: str) -> pandas.DataFrame:
        if method not in self._tables:
            self._tables[method] = pandas.DataFrame()
            with suppress(InputError):
                table = methods.method_table(self.results, method, self._choices.options)
                wanted = self._choices.cycles
                self._tables[method] = (
                    table if wanted is None else table[table[c.CYCLE].isin(wanted)]
                )
        return self._tables[method]

    @property
    def method(self) -> str | None:
        return next(
            (each for each in ("gitt", "ici", "pulses") if each in self.experiment.kinds), None
        )
