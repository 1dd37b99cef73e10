"""The public names, for scripts and notebooks. docs/python.md describes them."""

import asyncio
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import plan as plans
from .bench import find_bench
from .core.errors import EXIT_CODES, CyclerError, InputError
from .core.signals import stop_on_signals
from .core.states import Ending
from .forecast import forecast
from .launch import FORECAST_PATIENCE, Simulation, launch
from .record import read_info
from .web.server import execute_with_socket

if TYPE_CHECKING:
    from pandas import DataFrame

    from .analysis.results import Results

AnyPath = str | PathLike[str]


class Plan:
    """A plan that has been checked against its bench. Get one from `load_plan`."""

    def __init__(
        self, path: AnyPath, bench: AnyPath | None, settings: Mapping[str, object] | None = None
    ) -> None:
        self._bench = find_bench(None if bench is None else Path(bench))
        self._plan = plans.load_plan(
            Path(path), self._bench.bench.envelope, None, plans.as_settings(settings or {})
        )
        self.name = self._plan.name

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._plan.warnings, *forecast(self._plan, FORECAST_PATIENCE).warnings]


class Run:
    """A run folder or a Battery Data Format file. Get one from `read_run` or `run_plan`."""

    def __init__(self, path: AnyPath, **reading: Any) -> None:
        self._reading = reading
        self.path = Path(path)
        self.info: dict[str, Any] = read_info(self.path) if self.path.is_dir() else {}

    @cached_property
    def _results(self) -> "Results":
        from .analysis.results import Reading, Results

        return Results(self.path, Reading(**self._reading))

    @property
    def warnings(self) -> list[str]:
        """Of the tables that have been asked for so far."""
        return self._results.warnings

    def method(
        self,
        name: str,
        *,
        at: str | Sequence[str] | None = None,
        fit: str | None = None,
        radius: str | None = None,
    ) -> "DataFrame":
        """The table of `cycler summary --method`."""
        from .analysis.method_options import Options
        from .analysis.methods import method_table

        times = [at] if isinstance(at, str) else at
        return method_table(self._results, name, Options.read(times, fit, radius))

    @property
    def samples(self) -> "DataFrame":
        return self._results.samples

    @property
    def steps(self) -> "DataFrame":
        return self._results.steps

    @property
    def cycles(self) -> "DataFrame":
        return self._results.cycles

    @property
    def pictures(self) -> "DataFrame":
        return self._results.pictures

    @property
    def cells(self) -> "DataFrame":
        return self._results.cells

    @property
    def events(self) -> "DataFrame":
        return self._results.events


def load_plan(
    path: AnyPath, *, bench: AnyPath | None = None, set: Mapping[str, object] | None = None
) -> Plan:
    """Read and check a plan. The bench is looked for as the commands look for it."""
    return Plan(path, bench, set)


def read_run(
    path: AnyPath,
    *,
    electrode: str | None = None,
    cycle_starts: str | None = None,
    reference_cycle: int | None = None,
    discharge_positive: bool = False,
) -> Run:
    """Open a run folder, also one that is still running, or a Battery Data Format file."""
    if electrode not in (None, "negative", "positive") or cycle_starts not in (
        None,
        "charge",
        "discharge",
    ):
        raise InputError(
            'electrode is "negative" or "positive", and cycle_starts "charge" or "discharge".'
        )
    return Run(
        path,
        electrode=electrode,
        cycle_starts=cycle_starts,
        reference_cycle=reference_cycle,
        discharge_positive=discharge_positive,
    )


def run_plan(plan: Plan, *, sim: bool = False, out: AnyPath | None = None) -> Run:
    """Run a plan to its end. Anything else raises CyclerError, so that a script does not go on."""
    simulation = Simulation() if sim or plan._bench.path is None else None
    with ExitStack() as claims, ThreadPoolExecutor(1) as thread:  # A notebook has its own loop.
        launching = launch(plan._plan, plan._bench, simulation, None if out is None else Path(out))
        launched = claims.enter_context(launching)
        with stop_on_signals(launched.run.commands.stop):
            outcome = thread.submit(
                asyncio.run, execute_with_socket(launched, claims, print)
            ).result()
    if outcome.status is not Ending.FINISHED:
        error = CyclerError(f"{launched.folder}: {outcome.status}. {outcome.reason}")
        error.exit_code = EXIT_CODES[outcome.status]
        raise error
    return Run(launched.folder)
