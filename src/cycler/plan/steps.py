"""A plan as the engine reads it: immutable values in SI units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from ..core.errors import Trip
from ..core.units import Dimension, Quantity, duration, show, volts
from ..files.textfile import TextFile
from .camera import Camera, Light
from .conditions import Condition
from .envelope import Envelope
from .profile import Profile
from .sections import SLOW_LIMITS, Cell, Recording, Window
from .sensor_tasks import Balance, Burst


class Kind(Enum):
    REST = "rest"
    CHARGE = "charge"
    DISCHARGE = "discharge"
    TOWARD = "toward"
    HOLD = "hold"
    SWEEP = "sweep"
    PROFILE = "profile"
    PAUSE = "pause"
    BURST = "burst"
    BALANCE = "balance"


END_OF = {Kind.BURST: "end of burst", Kind.BALANCE: "end of balance"}
"""The signals by which the sensors say that they are done."""


@dataclass(frozen=True)
class Step:
    id: int
    """Steps are numbered from 1 as they stand in the file; repeats and markers have no number."""
    line: int
    kind: Kind
    record: Recording
    name: str = ""
    level: Quantity | None = None
    """The current, C-rate, power or resistance of a charge or a discharge."""
    voltage: float | None = None
    """What is held, or swept to."""
    from_ocv: bool = False
    """Then `voltage` is to be added to that at the end of the last rest."""
    rate: float = 0.0
    profile: Profile | None = None
    until: tuple[Condition, ...] = ()
    dwell: float = 0.0
    set_capacity: bool = False
    set_soc: float | None = None
    starts_cycle: bool = True
    change_cell: bool = False
    light: Light | None = None
    task: Burst | Balance | None = None
    """What the sensors begin with this step."""
    values: str = ""
    """Of the `for_each` loops around it: "rate = C/10". There is a Step for each of them."""
    group: str = ""
    """The innermost named loop around it, with those values."""

    @property
    def target(self) -> float | None:
        """The voltage that is held, or else the first bare cut-off."""
        bare = (each.threshold.value for each in self.until if each.above is None)
        return next(bare, None) if self.voltage is None else self.voltage

    def going(self, direction: int) -> "Step":
        """A `toward` step becomes a charge or a discharge when it begins."""
        if self.kind is not Kind.TOWARD:
            return self
        return replace(self, kind=Kind.CHARGE if direction > 0 else Kind.DISCHARGE)

    @property
    def follows_voltage(self) -> bool:
        """Whether its current depends on the cell's voltage, as for a power."""
        amount = self.level or self.profile
        return bool(amount and amount.dimension in (Dimension.POWER, Dimension.RESISTANCE))

    @property
    def rests(self) -> bool:
        """Whether the current path is open."""
        return self.kind in (Kind.REST, Kind.PAUSE, *END_OF)

    @property
    def direction(self) -> int:
        """1 if the step only charges, -1 if it only discharges, otherwise 0."""
        if self.profile:
            return (self.profile.highest > 0) - (self.profile.lowest < 0)
        return {Kind.CHARGE: 1, Kind.DISCHARGE: -1}.get(self.kind, 0)

    def __str__(self) -> str:
        words = "charge or discharge" if self.kind is Kind.TOWARD else self.kind.value
        if self.kind in END_OF:
            words = str(self.task or "read the burst out")
        if self.change_cell:
            words += " to change the cell"
        if self.level:
            words += f" at {self.level}"
        if self.profile:
            words += f" {self.profile.name} ({duration(self.profile.times[-1])})"
        if self.voltage is not None:
            lead = {Kind.HOLD: " at", Kind.SWEEP: " to"}.get(self.kind, ", hold at")
            offset = f" {'+-'[self.voltage < 0]} {volts(abs(self.voltage))}" * bool(self.voltage)
            words += f"{lead} ocv{offset}" if self.from_ocv else f"{lead} {volts(self.voltage)}"
        if self.rate:
            words += f" at {show(self.rate, Dimension.SLOPE)}"
        words += "" if self.kind in END_OF else _describe_end(self.until)
        if self.dwell:
            words += f", then {duration(self.dwell)} more"
        if self.light:
            words += f", light {self.light}"
        if self.set_soc is not None:
            words += f", then soc is {show(self.set_soc, Dimension.FRACTION)}"
        if self.values:
            words += f" ({self.values})"
        return f"{self.name}: {words}" if self.name else words


@dataclass(frozen=True)
class Marker:
    """An entry that takes no time, and leaves the current as it is."""

    line: int


class NewCycle(Marker):
    def __str__(self) -> str:
        return "new cycle"


class Snapshot(Marker):
    def __str__(self) -> str:
        return "snapshot"


@dataclass(frozen=True)
class SetLight(Marker):
    light: Light | None
    """None goes back to the camera's."""

    def __str__(self) -> str:
        return f"light {self.light or 'of the camera'}"


@dataclass(frozen=True)
class Repeat:
    line: int
    count: int | None
    """None for ever."""
    steps: "tuple[Entry, ...]"
    until: tuple[Condition, ...] = ()
    name: str = ""
    variants: "tuple[tuple[Entry, ...], ...]" = ()
    """Of a `for_each`: the steps of each pass, of which `steps` are the first."""
    over: str = ""
    """Its names and their values."""

    @property
    def bodies(self) -> "tuple[tuple[Entry, ...], ...]":
        """Its steps: once, or for each value."""
        return self.variants or (self.steps,)

    @property
    def pass_values(self) -> list[str]:
        """Of a `for_each`: those in force in each pass."""
        return [next(e.values for e in walk(body) if isinstance(e, Step)) for body in self.variants]

    def body(self, passes: int) -> "tuple[Entry, ...]":
        """The steps that come after so many passes."""
        return self.variants[min(passes, len(self.variants) - 1)] if self.variants else self.steps

    def __str__(self) -> str:
        times = {None: "forever", 1: "once"}.get(self.count, f"{self.count} times")
        words = f"for each {self.over}" if self.variants else f"repeat {times}"
        words += _describe_end(self.until)
        return f"{self.name}: {words}" if self.name else words


Entry = Step | Marker | Repeat


def _describe_end(until: tuple[Condition, ...]) -> str:
    return " or".join(f" {'for' if each.signal == 'time' else 'until'} {each}" for each in until)


def in_order(entries: tuple[Entry, ...]) -> Iterator[Entry]:
    """Every entry in the order of the file, and again for each value of a `for_each`."""
    for entry in entries:
        yield entry
        if isinstance(entry, Repeat):
            for body in entry.bodies:
                yield from in_order(body)


def walk(entries: tuple[Entry, ...]) -> Iterator[Step | Repeat]:
    return (entry for entry in in_order(entries) if not isinstance(entry, Marker))


def markers(entries: tuple[Entry, ...]) -> Iterator[Marker]:
    return (entry for entry in in_order(entries) if isinstance(entry, Marker))


def count_steps(entries: tuple[Entry, ...]) -> int | None:
    """How many steps run if no repeat ends early, or None if one goes on for ever."""
    total = 0
    for entry in entries:
        if isinstance(entry, Repeat):
            inner = [count_steps(body) for body in entry.bodies]
            if None in inner or entry.count is None:
                return None
            total += sum(filter(None, inner)) * (1 if entry.variants else entry.count)
        total += isinstance(entry, Step)
    return total


@dataclass(frozen=True)
class Bounds:
    """The limits in force: the plan's, inside those of its bench."""

    voltage: Window
    current: float
    temperature: Window | None
    cell_voltage: Window | None
    charge: float | None
    time: float | None
    cell_temperature: Window | None = None

    def require_inside(self, voltage: float) -> None:
        """At a start."""
        low, high = self.voltage
        if not low <= voltage <= high:
            raise Trip(
                f"The cell reads {volts(voltage)}, outside the voltage limits ({volts(low)} to "
                f"{volts(high)}). Check that it is the right cell, and that the limits suit it."
            )


@dataclass(frozen=True)
class Plan:
    """A plan that has been checked against one bench."""

    file: TextFile
    name: str
    notes: str
    cell: Cell
    limits: Bounds
    envelope: Envelope
    camera: Camera | None
    cycle_starts: str
    zero_every: float | None
    """How long current may flow before the path is opened to measure the zero."""
    steps: tuple[Entry, ...]
    warnings: tuple[str, ...]
    parameters: Mapping[str, str]
    """As they are in force."""
    settings: Mapping[str, str]
    """What `--set` has changed."""

    @property
    def profiles(self) -> dict[str, Profile]:
        steps = (entry for entry in walk(self.steps) if isinstance(entry, Step))
        return {step.profile.name: step.profile for step in steps if step.profile}

    @property
    def kinds(self) -> frozenset[Kind]:
        return frozenset(entry.kind for entry in walk(self.steps) if isinstance(entry, Step))

    @property
    def takes_pictures(self) -> bool:
        return bool(self.camera) or any(isinstance(each, Snapshot) for each in markers(self.steps))

    @property
    def tables(self) -> dict[str, bytes]:
        """The files of its profiles, by the names that it gives them."""
        return {name: profile.file.content for name, profile in self.profiles.items()}

    @property
    def sets_light(self) -> bool:
        return any(getattr(entry, "light", None) for entry in in_order(self.steps))

    @property
    def signals(self) -> set[str]:
        """Every signal that a limit or an end condition depends on."""
        used = {condition.signal for entry in walk(self.steps) for condition in entry.until}
        return used | {name for name in SLOW_LIMITS if getattr(self.limits, name)}


class OutlineLine(NamedTuple):
    id: int | None
    depth: int
    text: str

    def __str__(self) -> str:
        return f"{self.id or '':>4}  {'  ' * self.depth}{self.text}"


def outline(entries: tuple[Entry, ...], depth: int = 0) -> Iterator[OutlineLine]:
    for entry in entries:
        yield OutlineLine(entry.id if isinstance(entry, Step) else None, depth, str(entry))
        if isinstance(entry, Repeat):
            yield from outline(entry.steps, depth + 1)
