"""From a plan file to a checked plan, or to all of its problems at once."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from ..core.units import duration, per_electrode, volts
from ..files.schema import read_section, unknown
from ..files.textfile import TextFile, read_text
from ..files.yamlfile import MAX_BYTES, Document, Node
from .advice import advise, resampling, too_short
from .camera import Camera
from .checks import Checker, lacks
from .conditions import retention_of
from .envelope import Envelope
from .parameters import Parameters, as_text
from .sections import SLOW_LIMITS, VOLTAGE_EXAMPLE, Cell, Electrode, Heading, Limits, Recording
from .steps import Bounds, Entry, Kind, Plan, Repeat, Snapshot, Step, in_order, markers, walk
from .syntax import Scope, StepReader

DEEP_DISCHARGE = 2.0
NOT_OPTED_IN = (
    "balancing runs on the twin only, since a sensor's load can stay on. To allow it on real "
    'cells, add "allow_balancing: true" to the bench\'s monitor.'
)
DEFAULT_RECORDING = Recording.model_construct(every=10.0, voltage_change=0.005)
_TYPICAL_ELECTRODE = (1e-3, 1e-4)
_MOST_ON_A_LINE = 3
"""Warnings. A `for_each` could draw one for each of its values."""


def load_plan(
    source: Path | TextFile,
    envelope: Envelope,
    locate: Callable[[str], Path] | None = None,
    settings: Mapping[str, str] | None = None,
    *,
    accepted: bool = False,
) -> Plan:
    """Read and check a plan, from its path or from text that has been read already.

    `locate` finds a file that the plan names; by default it is relative to the plan.
    A plan that has been `accepted` for a run is not refused for what a later release has learnt.
    """
    document = Document(source if isinstance(source, TextFile) else read_text(source, MAX_BYTES))
    path = document.file.path
    parameters = Parameters(document, settings or {})
    document.root = root = parameters.filled_root()
    heading = read_section(document, root, Heading)
    if not isinstance(root.value, dict | None):
        raise document.error()
    warnings = list(envelope.warnings)
    with per_electrode(*_mass_and_area(root.child("cell"))):
        cell = read_section(document, root.child("cell"), Cell)
        record = DEFAULT_RECORDING
        if root.child("record"):
            record = read_section(document, root.child("record"), Recording) or record
        limits = _read_limits(document, envelope, warnings, cell)
        block = root.child("camera")
        camera = read_section(document, block, Camera) if block else None
        review = _Review(document, limits, envelope, cell, camera, accepted)
        locate = locate or (lambda name: path.parent / name.replace("\\", "/"))
        lights = camera.light if camera else ()
        reader = StepReader(document, parameters, locate, lights, envelope.cells, review.check)
        steps = reader.read(root, Scope(record), root.child("steps"))
    if not document.has_problems:  # Or else the named step may only have been left out.
        _check_names(document, steps)
    _check_optics(document, camera, steps, envelope)
    if heading and heading.zero_every and envelope.paths:
        document.complain(
            root.line_of("zero_every"),
            "a stand measures its zero only in rests. Use those instead.",
        )
    document.raise_problems()
    assert heading and cell and limits
    warnings += parameters.unused()
    return Plan(
        file=document.file,
        name=heading.name or path.stem,
        notes=heading.notes,
        cell=cell,
        limits=limits,
        envelope=envelope,
        camera=camera,
        cycle_starts=heading.cycle_starts or ("discharge" if cell.is_negative else "charge"),
        zero_every=heading.zero_every,
        steps=steps,
        warnings=(*warnings, *(text for line in review.said.values() for text in line.values())),
        parameters={name: as_text(node) for name, node in parameters.values.items()},
        settings=dict(settings or {}),
    )


def _mass_and_area(node: Node | None) -> tuple[float | None, float | None]:
    """What is wrong with them is said when the whole cell is read, and only there."""
    with suppress(ValidationError):
        electrode = Electrode.model_validate((node and node.plain()) or {})
        return electrode.mass, electrode.surface
    return _TYPICAL_ELECTRODE


class _Review:
    """Each entry's problems and warnings, while the values in force are known."""

    def __init__(
        self,
        document: Document,
        limits: Bounds | None,
        envelope: Envelope,
        cell: Cell | None,
        camera: Camera | None,
        accepted: bool,
    ) -> None:
        self._document, self._limits, self._envelope = document, limits, envelope
        self._capacity = cell.capacity if cell else None
        self._accepted = accepted
        self._checker = Checker(limits, envelope, self._capacity, camera)
        self._checker.capacity_comes_later = cell is None  # One complaint about it is enough.
        self.said: dict[int, dict[str, str]] = {}

    def check(self, entry: Step | Repeat, node: Node) -> None:
        document, envelope = self._document, self._envelope
        if isinstance(entry, Repeat):
            for _, problem in self._checker.repeat(entry):
                document.complain(entry.line, problem)
            return
        for key, problem in self._checker.step(entry):
            document.complain(node.line_of(key), problem)
        if envelope.paths and not self._accepted and (short := too_short(entry, envelope.period)):
            document.complain(entry.line, _under_the_stand_s_tick(entry, min(short), envelope))
        advice = list(advise(entry, self._limits, envelope, self._capacity)) if self._limits else []
        if entry.kind is Kind.BALANCE and "balance" not in envelope.signals:
            advice.append(NOT_OPTED_IN)
        for text in advice:
            if len(said := self.said.setdefault(entry.line, {})) < _MOST_ON_A_LINE:
                said.setdefault(text, document.locate(entry.line, text))


def _under_the_stand_s_tick(step: Step, shortest: float, envelope: Envelope) -> str:
    cause = f"{duration(shortest)} is shorter than the stand's tick of {duration(envelope.period)}"
    if step.profile is None:
        return f"{cause}, so the stand cannot make it. Make the step longer."
    return (
        f"a level of {cause}, so the stand cannot make it. Resample the profile: "
        f"{resampling(step.profile, envelope.period)}"
    )


def _check_names(document: Document, steps: tuple[Entry, ...]) -> None:
    entries = list(walk(steps))
    working = (each for each in entries if isinstance(each, Repeat) or not each.rests)
    known = sorted({retention_of(each.name) for each in working if each.name})
    for entry in entries:
        for condition in entry.until if isinstance(entry, Repeat) else ():
            if condition.is_named_retention and condition.signal not in known:
                name = condition.signal.rpartition(".")[0]
                document.complain(
                    entry.line,
                    unknown("retention", condition.signal, known)
                    if known
                    else f'no step with a current is called "{name}". Add "name: {name}" to one.',
                )


def _check_optics(
    document: Document, camera: Camera | None, steps: tuple[Entry, ...], envelope: Envelope
) -> None:
    root = document.root
    pictures = [each.line for each in markers(steps) if isinstance(each, Snapshot)]
    pictures += [root.line_of("camera")] * bool(root.child("camera"))
    lit = [each.line for each in in_order(steps) if getattr(each, "light", None)]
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
    document: Document, envelope: Envelope, warnings: list[str], cell: Cell | None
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
    made_for_it = cell and (cell.is_negative or cell.chemistry in ("lead-acid", "graphite"))
    if (lowest := (cell_voltage or limits.voltage)[0]) < DEEP_DISCHARGE and not made_for_it:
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
