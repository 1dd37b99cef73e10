"""From a plan file to a checked plan, or to all of its problems at once."""

from collections.abc import Callable
from pathlib import Path

from ..core.units import volts
from ..files.schema import read_section
from ..files.textfile import read_text
from ..files.yamlfile import MAX_BYTES, Document
from .camera import Camera
from .checks import Checker, lacks
from .envelope import Envelope
from .sections import SLOW_LIMITS, VOLTAGE_EXAMPLE, Cell, Heading, Limits, Recording
from .steps import Bounds, Entry, Kind, Plan, Snapshot, Step, markers, walk
from .syntax import StepReader

DEEP_DISCHARGE = 2.0
NOT_OPTED_IN = (
    "balancing runs on the twin only, since a sensor's load can stay on. To allow it on real "
    'cells, add "allow_balancing: true" to the bench\'s monitor.'
)
_OVERSHOOT = 0.003
_NEAR_A_LIMIT = (
    f"this voltage is within {volts(_OVERSHOOT)} of a limit, and a cell can overshoot by that "
    "much, which would trip the run. Leave more room between the two."
)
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
    limits = _read_limits(
        document, envelope, warnings, bool(cell and cell.chemistry == "lead-acid")
    )

    camera = read_section(document, root.child("camera"), Camera) if root.child("camera") else None
    locate = locate or (lambda name: path.parent / name.replace("\\", "/"))
    reader = StepReader(document, locate, camera.light if camera else (), envelope.cells)
    steps = reader.read(root, record)
    checker = Checker(limits, envelope, cell.capacity if cell else None, camera)
    checker.capacity_comes_later = cell is None  # One complaint about the cell is enough.
    for entry in walk(steps):
        if isinstance(entry, Step):
            for key, problem in checker.step(entry):
                document.complain(reader.nodes[entry.id].line_of(key), problem)
            if limits and entry.voltage is not None and not envelope.paths:
                room = min(abs(entry.voltage - each) for each in limits.voltage)
                warnings += [document.locate(entry.line, _NEAR_A_LIMIT)] * (room < _OVERSHOOT)
            if entry.kind is Kind.BALANCE and "balance" not in envelope.signals:
                warnings.append(document.locate(entry.line, NOT_OPTED_IN))
        else:
            for _, problem in checker.repeat(entry):
                document.complain(entry.line, problem)

    _check_optics(document, camera, steps, envelope)
    if heading and heading.zero_every and envelope.paths:
        document.complain(
            root.line_of("zero_every"), "a stand measures its zero only at the start. Remove this."
        )
    document.raise_problems()
    assert heading and cell and limits
    return Plan(
        file=document.file,
        name=heading.name or path.stem,
        notes=heading.notes,
        cell=cell,
        limits=limits,
        envelope=envelope,
        camera=camera,
        cycle_starts=heading.cycle_starts,
        zero_every=heading.zero_every,
        steps=steps,
        warnings=tuple(warnings),
    )


def _check_optics(
    document: Document, camera: Camera | None, steps: tuple[Entry, ...], envelope: Envelope
) -> None:
    root = document.root
    pictures = [each.line for each in markers(steps) if isinstance(each, Snapshot)]
    pictures += [root.line_of("camera")] * bool(root.child("camera"))
    lit = [each.line for each in (*walk(steps), *markers(steps)) if getattr(each, "light", None)]
    for line in pictures if "camera" not in envelope.signals else ():
        document.complain(
            line,
            'this needs a camera, and the bench has none. Add "camera: {device: /dev/video0}" '
            "to the bench file, or remove this.",
        )
    for line in lit if "light" not in envelope.signals else ():
        document.complain(line, "this bench has no light to set. Remove it.")
    if camera and envelope.resolution:
        boxes = [(("regions", name), box) for name, box in camera.regions.items()]
        for place, box in [*boxes, (("crop",), camera.crop)]:
            if box and not box.fits(*envelope.resolution):
                size = "{}×{}".format(*envelope.resolution)
                document.complain(
                    root.line_of("camera", *place),
                    f"this lies outside the {size} picture. Move it inside.",
                )


def _read_limits(
    document: Document, envelope: Envelope, warnings: list[str], lead_acid: bool
) -> Bounds | None:
    root = document.root
    asked = read_section(document, root.child("limits"), Limits)
    if asked is None:
        return None
    for signal in SLOW_LIMITS:
        if getattr(asked, signal) and signal not in envelope.signals:
            what = f"a {signal.replace('_', ' ')} limit"
            document.complain(root.line_of("limits", signal), lacks(signal, what))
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
    cell_voltage, (low, high) = limits.cell_voltage, limits.voltage
    if cell_voltage is None and envelope.cells > 1:  # Or else one bad cell could hide in the sum.
        cell_voltage = low / envelope.cells, high / envelope.cells
    if (lowest := (cell_voltage or limits.voltage)[0]) < DEEP_DISCHARGE and not lead_acid:
        warnings.append(
            document.locate(
                root.line_of("limits", "voltage"),
                f"the voltage window reaches down to {volts(lowest)}. Deep discharge "
                "under 2 V ruins most lithium cells; make sure that this one is made for it.",
            )
        )
    current = min(limits.current or envelope.trip_current, envelope.trip_current)
    return Bounds(
        limits.voltage,
        current,
        limits.temperature,
        cell_voltage,
        limits.charge,
        limits.time,
        limits.cell_temperature,
    )
