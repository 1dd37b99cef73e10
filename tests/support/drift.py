"""A lossless cell's efficiency while the zero swings. Shared by the tests and `make bench`."""

import itertools

from tests.support.harness import plan_text, simulate

CURRENT = 20e-6


def efficiency_errors(folder, step, rest, cycles, more="", swing="1uA/24h", seed=0, amps=CURRENT):
    """For each cycle, how far the logged efficiency is from the true one.

    The swing begins with the run, at its steepest. The cell crosses 1 V in `step` seconds.
    """
    cell = f"cell: {{chemistry: other, capacity: {amps * step * 1.47:g} As, resistance: 10 ohm"
    pause = f"rest: {rest} s, " * bool(rest)
    steps = f"Charge at {amps} A until 3.75 V, {pause}Discharge at {amps} A until 2.75 V, {pause}"
    text = plan_text(
        f"- {{repeat: {cycles}, steps: [{steps}]}}",
        cell + ", soc: 16 %}",
        more=f"{more}\nrecord: {{every: 1 h}}",
    )
    marks = []

    def mark_cycles(launched):
        analog = launched.ports.board.analog
        analog.on_interval = None  # Days of ticks would fill the memory.

        def mark(event):
            if event.kind == "end" or ": charge" in event.detail:
                marks.append((analog.truth.charged, analog.truth.discharged))

        launched.events.listeners.append(mark)

    result = simulate(
        folder, text, "board: rev-b", faults=[f"zero-swing={swing}"], seed=seed, prepare=mark_cycles
    )
    assert result.status == "finished", result.reason
    errors = []
    for cycle, (before, after) in enumerate(itertools.pairwise(marks), 1):
        into, out = (
            sum(row[label] for row in result.steps if row["Cycle Count / 1"] == cycle)
            for label in ("Step Charging Capacity / Ah", "Step Discharging Capacity / Ah")
        )
        errors.append(abs(out / into - (after[1] - before[1]) / (after[0] - before[0])))
    return errors
