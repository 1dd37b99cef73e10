"""Runs a scenario on the twin, and keeps what really happened."""

from collections import Counter
from dataclasses import replace

from battery_cycler.core.states import Ending
from battery_cycler.launch import relaunch
from tests.support.amending import amend, skip_to
from tests.support.harness import execute, simulate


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

        def act(what):
            word, _, to = what.partition(" ")
            if (word == "amend" or to) and isinstance(launched.run.status().state, Ending):
                return  # After a trip it is refused, and that is for the operator to read.
            if word == "amend" or to:
                ask = amend(scenario.plan, to or None) if word == "amend" else skip_to(to)
                # A fault may come first. The verdict judges what follows from that refusal.
                ask(launched).add_done_callback(lambda done: done.cancelled() or done.exception())
            else:
                commands.obey(word)

        def between_ticks(now, tick=launched.recorder.tick):
            tick(now)
            for each in [each for each in due if each[0] <= now + scenario.period / 2]:
                due.remove(each)
                what = each[1].what
                broken_at[what] = twin.clock.now()
                (act if each[1] in scenario.actions else twin.board.inject)(what)
            if now > patience:
                commands.stop("It does not end.")

        launched.events.listeners.append(cue)
        launched.recorder.tick = between_ticks

    results = [
        simulate(
            folder,
            scenario.first_plan,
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
