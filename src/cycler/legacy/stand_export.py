"""A plan as a `config.txt` that the stand's own firmware accepts."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from ..bench import TYPICAL
from ..core.errors import InputError
from ..core.units import Quantity
from ..engine import in_si
from ..plan import Entry, Marker, NewCycle, Plan, Repeat, Step, find_path
from .stand_calibration import SCALES

# Where the builder's text and headers disagree, the lower figure.
MOST_STEPS, MOST_LOOPS, MOST_BYTES, LONGEST_WAIT = 150, 3, 6144, 99999
Command = tuple[str, int, int]


class _Exporter:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.problems: list[str] = []

    def complain(self, line: int | None, text: str) -> None:
        self.problems.append(f"{self._plan.file.path}{f':{line}' * bool(line)}: {text}")

    def commands(self, entries: Sequence[Entry], depth: int = 0) -> Iterator[Command]:
        for entry in entries:
            if isinstance(entry, Repeat) and entry.variants and not entry.until:
                for body in entry.variants:
                    yield from self.commands(body, depth)
            elif isinstance(entry, Repeat):
                if entry.count is None or entry.until or depth == MOST_LOOPS:
                    self.complain(
                        entry.line, f"the firmware has only counted repeats, {MOST_LOOPS} deep."
                    )
                yield "loop_start", entry.count or 1, 0
                yield from self.commands(entry.steps, depth + 1)
                yield "loop_end", 0, 0
            elif isinstance(entry, Step):
                yield from self._step(entry)
            elif isinstance(entry, Marker) and not isinstance(entry, NewCycle):
                self.complain(entry.line, f"the firmware cannot do this ({entry}). Remove it.")

    def _step(self, step: Step) -> Iterator[Command]:
        if step.profile and not step.until:
            unit, times = step.profile.dimension, step.profile.times
            relays = [self._relay(Quantity(level, unit), None) for level in step.profile.levels]
            for relay, rows in itertools.groupby(range(len(relays)), relays.__getitem__):
                first, *rest = rows
                yield from self._wait(step, times[(rest or [first])[-1] + 1] - times[first], relay)
            return
        simple = step.kind.value in ("rest", "charge", "discharge") and not step.set_capacity
        signal = step.until[0].signal if simple and len(step.until) == 1 else ""
        if signal not in ("time", "voltage", "cell_voltage") or (step.rests and signal != "time"):
            self.complain(
                step.line,
                "the firmware ends a rest, charge or discharge by one time or one voltage, and a "
                "profile not at all. Simplify this step.",
            )
            return
        level = step.level and step.level._replace(value=step.level.value * step.direction)
        relay, threshold = (
            self._relay(level, step.voltage) if level else 0,
            step.until[0].threshold.value,
        )
        if signal == "time":
            yield from self._wait(step, threshold, relay)
        else:
            whole = signal == "voltage" and self._plan.envelope.cells > 1
            yield f"{step.kind.value}_{'bat' if whole else 'cell'}V", round(threshold * 1000), relay

    def _relay(self, level: Quantity, voltage: float | None) -> int:
        current = in_si(level, self._plan.cell.capacity or 0)
        path = find_path(self._plan.envelope.paths, current, current, voltage)
        return path.relay if path else 0

    def _wait(self, step: Step, seconds: float, relay: int) -> Iterator[Command]:
        if abs(seconds - round(seconds)) > 1e-6:
            self.complain(step.line, "the firmware counts whole seconds. Round the times.")
        for done in range(0, min(round(seconds), LONGEST_WAIT * (MOST_STEPS + 1)), LONGEST_WAIT):
            yield "wait", min(round(seconds) - done, LONGEST_WAIT), relay


def export_stand_config(
    plan: Plan, channels: Mapping[int, Sequence[float]], expected_seconds: float | None
) -> tuple[str, list[str]]:
    """The text, and what had to be assumed. Raises InputError with all that does not fit."""
    exporter, limits, cells = _Exporter(plan), plan.limits, plan.envelope.cells
    commands = list(exporter.commands(plan.steps))
    if any(kind == "discharge_batV" for kind, _, _ in commands):
        commands.append(("wait", 1, 0))  # The firmware would skip a last step after that one.
    minutes = min(math.ceil((limits.time or 1.5 * (expected_seconds or 0) + 600) / 60), 99999)
    charge = limits.charge or 1.2 * (plan.cell.capacity or 0)
    if not charge or not (limits.time or expected_seconds):
        exporter.complain(None, 'the firmware needs limits on "charge" and "time". Add them.')
    low, high = limits.cell_voltage or limits.voltage
    hottest = limits.temperature[1] if limits.temperature else 40
    lines = [
        f"quantity {cells:02}",
        "cyclestep 500",
        f"meastime {minutes + 10}",
        f"maxcycletime {minutes}",
        f"vlimits {max(math.ceil(round(low * 1000, 6)), 0)} "
        f"{min(math.floor(round(high * 1000, 6)), 5000)}",
        f"maxcurr {min(math.floor(round(limits.current * 1000, 6)), 500000)}",
        f"maxtemp {min(max(math.floor(hottest), 0), 150)}",
        f"maxcharge {max(round(charge / 3.6), 1)}",
    ]
    for channel in range(1, cells + 1):
        values = channels.get(channel, TYPICAL)
        for (letter, scale), value in zip(SCALES.items(), values, strict=True):
            if not 0 <= round(value * scale) < 2**31:
                exporter.complain(
                    None,
                    f"the firmware cannot hold coefficient {letter} of channel {channel}, "
                    f"{value:.3g}.",
                )
            lines.append(f"coefficient {letter} {channel:02} {round(value * scale):X}")
    lines += [
        f"relsel {n} {kind} {value} {relay}" for n, (kind, value, relay) in enumerate(commands, 1)
    ]
    text = "\n".join(lines) + "\n"
    if len(commands) > MOST_STEPS or len(text) >= MOST_BYTES:
        exporter.complain(
            None,
            f"it takes {len(commands)} steps and {len(text)} bytes, and the firmware holds "
            f"{MOST_STEPS} and {MOST_BYTES}. Shorten the profile, and repeat it.",
        )
    if exporter.problems:
        raise InputError("\n".join(dict.fromkeys(exporter.problems)))
    notes = {
        f"Cycling is limited to {minutes} min, {charge / 3600:g} Ah net and {hottest:g} °C.": True,
        "The firmware rests 1 s at each loop marker.": any("loop" in each[0] for each in commands),
        "Channels with no calibration got typical coefficients.": len(channels) < cells,
        "With several cells, the firmware never trips on a single bad one.": cells > 1,
    }
    return text, [note for note, applies in notes.items() if applies]
