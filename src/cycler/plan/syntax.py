"""The reading of a list of steps."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.units import Dimension, Quantity
from ..files.schema import read_section, unknown
from ..files.yamlfile import Document, Node, normal_key
from .camera import Light, read_light
from .conditions import Condition
from .keys import KEYS, BalanceKeys, BurstKeys, EntryKeys, PauseKeys, ProfileKeys, RepeatKeys
from .profile import Profile, load_profile
from .sections import Recording
from .sensor_tasks import BALANCE_COOLING, Balance, Burst, burst_read_out
from .sentences import parse_sentence
from .steps import END_OF, Entry, Kind, Marker, NewCycle, Repeat, SetLight, Snapshot, Step

MAX_NESTING = 10
_MARKERS = ("new_cycle", "snapshot")
_KINDS = (*KEYS, *_MARKERS, "light")
_BARE_WORDS = (*_MARKERS, "pause", "balance")
_COPIED = ("level", "voltage", "rate", "dwell", "set_capacity")


class StepReader:
    """Reads the steps of one document, leaving out those that it has to complain about."""

    def __init__(
        self, document: Document, locate: Callable[[str], Path], lights: Iterable[Light], cells: int
    ) -> None:
        self._document = document
        self._locate = locate
        self._cells = cells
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
        groups = (each if isinstance(each, list) else [each] for each in entries)
        return tuple(entry for group in groups for entry in group if entry is not None)

    def _entry(self, node: Node, record: Recording, depth: int) -> Entry | list[Step] | None:
        try:
            if isinstance(node.value, str):
                word = normal_key(node.value)
                keys = {word: None} if word in _BARE_WORDS else parse_sentence(node.value)
                node = _as_node(keys, node.line)
            kind = _kind_of(node)
        except ValueError as error:
            self._document.complain(node.line, str(error))
            return None
        if kind not in KEYS:
            return self._marker(node, kind)
        read = read_section(self._document, node, KEYS[kind])
        record = record.overridden_by(read.record if read else None)
        if isinstance(read, BurstKeys | BalanceKeys):
            return self._sensor_steps(node, read, record)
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
        if not isinstance(read, RepeatKeys):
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

    def _step(self, node: Node, kind: Kind, keys: EntryKeys, record: Recording) -> Step | None:
        fields = {name: getattr(keys, name) for name in _COPIED if hasattr(keys, name)}
        if isinstance(keys, ProfileKeys):
            try:
                fields["profile"] = self._profile(keys.table)
            except InputError as error:
                self._document.complain(node.line_of("profile"), str(error))
                return None
        message = keys.message if isinstance(keys, PauseKeys) else ""
        name = keys.name or ("" if message.lower() == "true" else message)
        fields["light"] = self._read_light(node) or self._light
        return Step(
            self._number(node), node.line, kind, record, name, until=keys.conditions(), **fields
        )

    def _number(self, node: Node) -> int:
        self.nodes[len(self.nodes) + 1] = node
        return len(self.nodes)

    def _sensor_steps(
        self, node: Node, keys: BurstKeys | BalanceKeys, record: Recording
    ) -> list[Step]:
        """A burst around a change of current is three steps: before, the pulse, and read-out."""
        light = self._read_light(node) or self._light

        def step(kind: Kind, seconds: float, *until: Condition, **fields: Any) -> Step:
            until = (Condition("time", True, Quantity(seconds, Dimension.DURATION)), *until)
            fields |= {"until": until, "light": light}
            return Step(self._number(node), node.line, kind, record, keys.name, **fields)

        def done(kind: Kind) -> Condition:
            return Condition(END_OF[kind], True, Quantity(1, Dimension.FRACTION))

        if isinstance(keys, BalanceKeys):
            longest = keys.cap + BALANCE_COOLING + 60
            return [step(Kind.BALANCE, longest, done(Kind.BALANCE), task=Balance(keys.cap))]
        level = keys.charge or keys.discharge
        burst = Burst(keys.sampling, bool(level))
        longest = burst.lead + burst.half + burst_read_out(self._cells)
        if not level:
            return [step(Kind.BURST, longest, done(Kind.BURST), task=burst)]
        kind = Kind.CHARGE if keys.charge else Kind.DISCHARGE
        return [
            step(Kind.BURST, burst.lead, task=burst),
            step(kind, burst.half + 1, *keys.until, level=level),
            step(Kind.BURST, longest, done(Kind.BURST)),
        ]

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
    if "burst" in kinds:
        kinds = [kind for kind in kinds if kind not in ("charge", "discharge")]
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
