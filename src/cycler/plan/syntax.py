"""The keys that each kind of step takes, and the reading of a list of steps."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ..errors import InputError
from ..schema import Flag, Section, Text, parsed, positive, quantity, read_section, unknown
from ..units import Dimension, Quantity, parse_quantity
from ..yamlfile import Document, Node, normal_key
from .camera import Light, read_light
from .conditions import Condition, parse_conditions
from .profile import Profile, load_profile
from .sections import Recording
from .sentences import parse_sentence
from .steps import Entry, Kind, Marker, NewCycle, Repeat, SetLight, Snapshot, Step

MAX_NESTING = 10
MAX_COUNT = 1_000_000_000

Duration = Annotated[float | None, quantity(Dimension.DURATION)]
Voltage = Annotated[float | None, quantity(Dimension.VOLTAGE)]


def _level(*dimensions: Dimension) -> Any:
    def read(text: object) -> Quantity:
        if parse_quantity(text, *dimensions).value < 0:
            raise ValueError(
                f'"{text}" is negative, but "charge" or "discharge" gives the direction. '
                "Remove the minus sign."
            )
        return positive(text, *dimensions)

    return parsed(read)


def _read_rest(text: object) -> float | None:
    return None if text is None else positive(text, Dimension.DURATION).value


def _read_count(text: object) -> int | None:
    word = str(text).strip().lower()
    if word == "forever":
        return None
    if not (word.isascii() and word.isdigit() and len(word) < 12 and 0 < int(word) <= MAX_COUNT):
        raise ValueError(
            f'"{text}" is not a count. Write a whole number from 1 to {MAX_COUNT}, or "forever".'
        )
    return int(word)


class _EntryKeys(Section):
    name: Text = ""
    record: Recording | None = None
    light: Any = None
    until: Annotated[tuple[Condition, ...], parsed(parse_conditions)] = ()
    duration: Duration = Field(None, alias="for")

    def conditions(self) -> tuple[Condition, ...]:
        durations = filter(None, (getattr(self, "rest", None), self.duration))
        timed = (Condition("time", True, Quantity(each, Dimension.DURATION)) for each in durations)
        return (*timed, *self.until)


class _RepeatKeys(_EntryKeys):
    count: Annotated[int | None, parsed(_read_count)] = Field(alias="repeat")
    steps: Any = None


class _RestKeys(_EntryKeys):
    rest: Annotated[float | None, parsed(_read_rest)]


class _PauseKeys(_EntryKeys):
    message: Text = Field(alias="pause")


class _DrivenKeys(_EntryKeys):
    """Fields are named as in `Step`; the aliases are what a plan writes."""

    dwell: Annotated[float, quantity(Dimension.DURATION, 0)] = 0.0
    set_capacity: Flag = False


_CHARGE_LEVELS = (Dimension.CURRENT, Dimension.C_RATE, Dimension.POWER)


class _ChargeKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS)] = Field(alias="charge")
    voltage: Voltage = Field(None, alias="hold_at")


class _DischargeKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS, Dimension.RESISTANCE)] = Field(
        alias="discharge"
    )
    voltage: Voltage = Field(None, alias="hold_at")


class _TowardKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS)] = Field(alias="toward")
    voltage: Voltage = Field(None, alias="hold_at")


class _HoldKeys(_DrivenKeys):
    voltage: Voltage = Field(alias="hold")


class _SweepKeys(_DrivenKeys):
    voltage: Voltage = Field(alias="sweep")
    rate: Annotated[float, quantity(Dimension.SLOPE)] = Field(examples=["1 mV/s"])


class _ProfileKeys(_DrivenKeys):
    table: Text = Field(alias="profile")


_KEYS: dict[str, type[_EntryKeys]] = {
    "rest": _RestKeys,
    "charge": _ChargeKeys,
    "discharge": _DischargeKeys,
    "toward": _TowardKeys,
    "hold": _HoldKeys,
    "sweep": _SweepKeys,
    "profile": _ProfileKeys,
    "pause": _PauseKeys,
    "repeat": _RepeatKeys,
}
_MARKERS = ("new_cycle", "snapshot")
_KINDS = (*_KEYS, *_MARKERS, "light")
_BARE_WORDS = (*_MARKERS, "pause")
_COPIED = ("level", "voltage", "rate", "dwell", "set_capacity")


class StepReader:
    """Reads the steps of one document, leaving out those that it has to complain about."""

    def __init__(
        self, document: Document, locate: Callable[[str], Path], lights: Iterable[Light]
    ) -> None:
        self._document = document
        self._locate = locate
        self._lights = {light.name.lower(): light for light in lights if light.name}
        self._light: Light | None = None
        """That of the repeats around the entry that is being read."""
        self._profiles: dict[str, Profile] = {}
        self.nodes: dict[int, Node] = {}
        """Where each step came from, by its id."""

    def read(self, owner: Node, record: Recording, depth: int = 0) -> tuple[Entry, ...]:
        node = owner.child("steps")
        if node is None or not isinstance(node.value, list) or not node.value:
            self._document.complain(
                owner.line_of("steps"),
                'there are no steps. Add "steps:" and below it a list, such as "- rest: 10 min".',
            )
            return ()
        entries = [self._entry(item, record, depth) for item in node.value]
        if all(isinstance(entry, Marker) for entry in entries):
            self._document.complain(node.line, "these steps are only markers. Add a real step.")
        return tuple(entry for entry in entries if entry is not None)

    def _entry(self, node: Node, record: Recording, depth: int) -> Entry | None:
        try:
            if isinstance(node.value, str):
                word = normal_key(node.value)
                keys = {word: None} if word in _BARE_WORDS else parse_sentence(node.value)
                node = _as_node(keys, node.line)
            kind = _kind_of(node)
        except ValueError as error:
            self._document.complain(node.line, str(error))
            return None
        if kind not in _KEYS:
            return self._marker(node, kind)
        read = read_section(self._document, node, _KEYS[kind])
        record = record.overridden_by(read.record if read else None)
        if kind != "repeat":
            return self._step(node, Kind(kind), read, record) if read else None
        if depth == MAX_NESTING:
            self._document.complain(
                node.line, f"repeats are nested deeper than the limit of {MAX_NESTING}. Merge some."
            )
            return None
        outer, self._light = self._light, self._read_light(node) or self._light
        steps = self.read(node, record, depth + 1)
        self._light = outer
        if not isinstance(read, _RepeatKeys):
            return Repeat(node.line, 1, steps)  # So that the steps inside are checked too.
        return Repeat(node.line, read.count, steps, read.conditions(), read.name)

    def _marker(self, node: Node, kind: str) -> Marker:
        values = [str(value).lower() for value in node.plain().values()]
        if kind == "light" and len(values) == 1:
            return SetLight(node.line, None if values == ["camera"] else self._read_light(node))
        if values not in (["none"], ["true"]):
            self._document.complain(
                node.line, f'"{kind}" takes nothing else here. Remove the rest.'
            )
        return Snapshot(node.line) if kind == "snapshot" else NewCycle(node.line)

    def _read_light(self, owner: Node) -> Light | None:
        node = owner.child("light")
        if node is None:
            return None
        try:
            return self._lights.get(str(node.plain()).lower()) or read_light(node.plain())
        except ValueError as error:
            self._document.complain(node.line, str(error))
            return None

    def _step(self, node: Node, kind: Kind, keys: _EntryKeys, record: Recording) -> Step | None:
        fields = {name: getattr(keys, name) for name in _COPIED if hasattr(keys, name)}
        if isinstance(keys, _ProfileKeys):
            try:
                fields["profile"] = self._profile(keys.table)
            except InputError as error:
                self._document.complain(node.line_of("profile"), str(error))
                return None
        message = keys.message if isinstance(keys, _PauseKeys) else ""
        name = keys.name or ("" if message.lower() == "true" else message)
        fields["light"] = self._read_light(node) or self._light
        number = len(self.nodes) + 1
        self.nodes[number] = node
        return Step(number, node.line, kind, record, name, until=keys.conditions(), **fields)

    def _profile(self, name: str) -> Profile:
        if not name:
            raise InputError('the profile has no file. Write, for example, "profile: pulses.csv".')
        if name not in self._profiles:
            self._profiles[name] = load_profile(name, self._locate(name))
        return self._profiles[name]


def _kind_of(node: Node) -> str:
    if not isinstance(node.value, dict) or not node.value:
        raise ValueError('this is not a step. Write, for example, "- rest: 10 min".')
    kinds = [key for key in map(normal_key, node.value) if key in _KINDS]
    if len(kinds) > 1 and "light" in kinds:
        kinds.remove("light")
    if not kinds:
        raise ValueError(unknown("kind of step", next(iter(node.value)), _KINDS))
    if len(kinds) > 1:
        remedy = 'Write "hold_at" instead, or put' if "hold" in kinds else "Put"
        raise ValueError(
            f'one step cannot be both "{kinds[0]}" and "{kinds[1]}". '
            f'{remedy} "- " in front of the second to start a new step.'
        )
    return kinds[0]


def _as_node(value: Any, line: int) -> Node:
    if isinstance(value, dict):
        return Node(line, {key: _as_node(item, line) for key, item in value.items()})
    if isinstance(value, list):
        return Node(line, [_as_node(item, line) for item in value])
    return Node(line, value)
