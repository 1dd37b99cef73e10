"""Runs a scenario on the twin, and keeps what really happened."""

import tempfile
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from battery_cycler.launch import relaunch
from tests.support.harness import execute, simulate

_IN_MEMORY = Path("/dev/shm")


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(dir=_IN_MEMORY if _IN_MEMORY.is_dir() else None) as folder:
        yield Path(folder)


def undisturbed(scenario):
    return replace(scenario, faults=[], cued_faults=[])


def run(scenario, folder):
    """A result for each sitting, since a stopped run is resumed; and when each cue came.

    The voltages in the traces are those at the board's input, which is what it can know.
    """
    waiting, counts = [*scenario.cued_faults, *scenario.actions], Counter()
    broken_at = {}
    # A run that does not end is a finding too.
    patience = 20 * scenario.seconds + 600 * scenario.period

    def prepare(launched):
        twin, commands = launched.ports, launched.run.commands
        analog, keep = twin.board.analog, twin.board.analog.on_interval
        if not scenario.stand:
            analog.on_interval = lambda t, q, i, v: keep(t, q, i, analog.voltage)
        twin.clock.dawdle = lambda waiting: None  # No real operator is waited for.
        due = []

        def cue(event):
            counts[event.kind] += 1
            for each in [c for c in waiting if (c.event, c.count) == (event.kind, counts[c.event])]:
                waiting.remove(each)
                due.append((twin.clock.now() + each.delay, each))

        def between_ticks(now, tick=launched.recorder.tick):
            tick(now)
            for each in [each for each in due if each[0] <= now + scenario.period / 2]:
                due.remove(each)
                what = each[1].what
                broken_at[what] = twin.clock.now()
                (commands.obey if each[1] in scenario.actions else twin.board.inject)(what)
            if now > patience:
                commands.stop("It does not end.")

        launched.events.listeners.append(cue)
        launched.recorder.tick = between_ticks

    results = [
        simulate(
            folder,
            scenario.plan,
            scenario.bench,
            calibrated=scenario.calibrated,
            faults=scenario.faults,
            seed=scenario.seed,
            prepare=prepare,
        )
    ]
    if results[0].reason == "Stopped by the operator.":
        assert results[0].rows and results[0].steps, "both are read now, and kept"
        results.append(execute(relaunch(results[0].path), prepare=prepare))
    return results, broken_at
