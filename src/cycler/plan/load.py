"""From a plan file to a checked plan, or to all of its problems at once."""

from collections.abc import Callable
from pathlib import Path

from ..schema import read_section
from ..textfile import read_text
from ..units import volts
from ..yamlfile import MAX_BYTES, Document
from .checks import Checker, needs_thermometer
from .envelope import Envelope
from .sections import VOLTAGE_EXAMPLE, Cell, Heading, Limits, Recording
from .steps import Bounds, Plan, Step, walk
from .syntax import StepReader

DEEP_DISCHARGE = 2.0
DEFAULT_RECORDING = Recording.model_construct(every=10.0, voltage_change=0.005)


def load_plan(path: Path, envelope: Envelope, locate: Callable[[str], Path] | None = None) -> Plan:
    """`locate` finds a file that the plan names; by default it is relative to the plan."""
    document = Document(read_text(path, MAX_BYTES))
    root = document.root
    heading = read_section(document, root, Heading)
    if not isinstance(root.value, dict | None):
        raise document.error()
    cell = read_section(document, root.child("cell"), Cell)
    record = DEFAULT_RECORDING
    if root.child("record"):
        record = read_section(document, root.child("record"), Recording) or record
    warnings: list[str] = []
    limits = _read_limits(document, envelope, warnings)

    reader = StepReader(document, locate or (lambda name: path.parent / name.replace("\\", "/")))
    steps = reader.read(root, record)
    checker = Checker(limits, envelope, cell.capacity if cell else None)
    checker.capacity_comes_later = cell is None  # One complaint about the cell is enough.
    for entry in walk(steps):
        if isinstance(entry, Step):
            for key, problem in checker.step(entry):
                document.complain(reader.nodes[entry.id].line_of(key), problem)
        else:
            for _, problem in checker.repeat(entry):
                document.complain(entry.line, problem)

    document.raise_problems()
    assert heading and cell and limits
    return Plan(
        file=document.file,
        name=heading.name or path.stem,
        notes=heading.notes,
        cell=cell,
        limits=limits,
        envelope=envelope,
        cycle_starts=heading.cycle_starts,
        steps=steps,
        warnings=tuple(warnings),
    )


def _read_limits(document: Document, envelope: Envelope, warnings: list[str]) -> Bounds | None:
    root = document.root
    asked = read_section(document, root.child("limits"), Limits)
    if asked is None:
        return None
    if asked.temperature and "temperature" not in envelope.signals:
        document.complain(
            root.line_of("limits", "temperature"), needs_thermometer("a temperature limit")
        )
    limits = asked.within(envelope.limits)
    if asked.voltage is None or limits.voltage is None:
        document.complain(
            root.line_of("limits"),
            f'the voltage limits are missing. Under "limits:", add "voltage: {VOLTAGE_EXAMPLE}" '
            "with the voltages that this cell must never leave.",
        )
        return None
    for key, value in limits:
        line = root.line_of("limits", key)
        if isinstance(value, tuple) and value[0] >= value[1]:
            document.complain(
                line, f"the {key} limits lie outside those of the bench. Use another bench."
            )
            return None
        if getattr(asked, key) not in (None, value):
            warnings.append(
                document.locate(line, f"the bench's {key} limits are tighter, and apply instead.")
            )
    if limits.voltage[0] < DEEP_DISCHARGE:
        warnings.append(
            document.locate(
                root.line_of("limits", "voltage"),
                f"the voltage window reaches down to {volts(limits.voltage[0])}. Deep discharge "
                "under 2 V ruins most lithium cells; make sure that this one is made for it.",
            )
        )
    current = min(limits.current or envelope.trip_current, envelope.trip_current)
    return Bounds(limits.voltage, current, limits.temperature)
