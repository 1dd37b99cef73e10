"""The reading of a list of steps."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..core.units import Dimension, Quantity
from ..files.schema import read_section, unknown
from ..files.yamlfile import Document, Node, normal_key
from .camera import Light, read_light
from .conditions import Condition
from .for_each import read_passes
from .keys import (
    KEYS,
    BalanceKeys,
    BurstKeys,
    EntryKeys,
    FromOcv,
    PauseKeys,
    ProfileKeys,
    RepeatKeys,
)
from .parameters import Parameters, as_text
from .profile import Profile, load_profile
from .sections import Recording
from .sensor_tasks import BALANCE_COOLING, Balance, Burst, burst_read_out
from .sentences import parse_sentence
from .steps import END_OF, Entry, Kind, Marker, NewCycle, Repeat, SetLight, Snapshot, Step

MAX_NESTING = 10
MOST_STEPS = 10_000
"""With each `for_each` written out."""
_MARKERS = ("new_cycle", "snapshot")
_KINDS = (*KEYS, *_MARKERS, "light")
_BARE_WORDS = (*_MARKERS, "pause", "balance")
_COPIED = ("level", "voltage", "rate", "dwell", "set_capacity", "set_soc", "change_cell")
_VALUES_SHOWN = 8


class Scope(NamedTuple):
    """What an entry takes over from the loops around it."""

    record: Recording
    depth: int = 0
    light: Light | None = None
    starts_cycle: bool = True
    loop_name: str = ""
    values: tuple[str, ...] = ()

    def fields(self) -> dict[str, Any]:
        values = ", ".join(self.values)
        group = ": ".join(filter(None, [self.loop_name, values]))
        own = {"record": self.record, "light": self.light, "starts_cycle": self.starts_cycle}
        return own | {"values": values, "group": group}


class StepReader:
    """Reads the steps of one document, leaving out those that it has to complain about."""

    def __init__(
        self,
        document: Document,
        parameters: Parameters,
        locate: Callable[[str], Path],
        lights: Iterable[Light],
        cells: int,
        check: Callable[[Step | Repeat, Node], None],
    ) -> None:
        """`check` is shown each step as it is read, and each loop after its steps."""
        self._document = document
        self._parameters = parameters
        self._locate = locate
        self._cells = cells
        self._check = check
        self._lights = {light.name.lower(): light for light in lights if light.name}
        self._profiles: dict[str, Profile] = {}
        self._last_id = self._written_out = 0

    def read(self, owner: Node, scope: Scope, node: Node | None) -> tuple[Entry, ...]:
        """`node` has the steps of `owner`."""
        if node is None or not isinstance(node.value, list) or not node.value:
            self._document.complain(
                owner.line_of("steps"),
                'there are no steps. Add "steps:" and below it a list, such as "- rest: 10 min".',
            )
            return ()
        entries = [self._entry(item, scope) for item in node.value]
        if all(isinstance(entry, Marker) for entry in entries):
            self._document.complain(node.line, "these steps are only markers. Add a real step.")
        groups = (each if isinstance(each, list) else [each] for each in entries)
        return tuple(entry for group in groups for entry in group if entry is not None)

    def _entry(self, node: Node, scope: Scope) -> Entry | list[Step] | None:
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
        scope = scope._replace(
            record=scope.record.overridden_by(read.record if read else None),
            light=self._read_light(node) or scope.light,
        )
        if read and read.starts_cycle is not None:
            scope = scope._replace(starts_cycle=read.starts_cycle)
        if isinstance(read, BurstKeys | BalanceKeys):
            return self._sensor_steps(node, read, scope)
        if kind in ("repeat", "for_each"):
            return self._loop(node, read, scope)
        return self._step(node, Kind(kind), read, scope) if read else None

    def _loop(self, node: Node, keys: EntryKeys | None, scope: Scope) -> Repeat | None:
        """Its steps are checked even if its own keys are wrong."""
        if scope.depth == MAX_NESTING:
            self._document.complain(
                node.line, f"repeats are nested deeper than the limit of {MAX_NESTING}. Merge some."
            )
            return None
        name, until = (keys.name, keys.conditions()) if keys else ("", ())
        scope = scope._replace(depth=scope.depth + 1, loop_name=name or scope.loop_name)
        if values := node.child("for_each"):
            try:
                passes = read_passes(values)
            except ValueError as error:
                self._document.complain(values.line, str(error))
                return None
            variants = self._variants(node, passes, scope)
            over = _describe(passes)
            loop = Repeat(node.line, len(passes), variants[0], until, name, variants, over)
        else:
            count = keys.count if isinstance(keys, RepeatKeys) else 1
            loop = Repeat(
                node.line, count, self.read(node, scope, node.child("steps")), until, name
            )
        self._check(loop, node)
        return loop

    def _variants(
        self, node: Node, passes: list[dict[str, Node]], scope: Scope
    ) -> tuple[tuple[Entry, ...], ...]:
        """A step has the same number in each."""
        before, highest, variants, steps = self._last_id, 0, [], node.child("steps")
        for values in passes:
            self._last_id = before
            said = (f"{name} = {as_text(value)}" for name, value in values.items())
            inner = scope._replace(values=(*scope.values, *said))
            variants.append(self.read(node, inner, steps and self._parameters.fill(steps, values)))
            highest = max(highest, self._last_id)
            if self._written_out > MOST_STEPS:
                self._document.complain(
                    node.line,
                    f"with its values written out, the plan passes the limit of {MOST_STEPS:,} "
                    "steps. Use fewer values.",
                )
                raise self._document.error()
        self._last_id = highest
        return tuple(variants)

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

    def _step(self, node: Node, kind: Kind, keys: EntryKeys, scope: Scope) -> Step | None:
        fields = {name: getattr(keys, name) for name in _COPIED if hasattr(keys, name)}
        if isinstance(fields.get("voltage"), FromOcv):
            fields |= {"voltage": fields["voltage"].offset, "from_ocv": True}
        if isinstance(keys, ProfileKeys):
            try:
                fields["profile"] = self._profile(keys.table)
            except InputError as error:
                self._document.complain(node.line_of("profile"), str(error))
                return None
        message = keys.message if isinstance(keys, PauseKeys) else ""
        name = keys.name or ("" if message.lower() == "true" else message)
        return self._numbered(node, kind, scope, name=name, until=keys.conditions(), **fields)

    def _numbered(self, node: Node, kind: Kind, scope: Scope, **fields: Any) -> Step:
        self._last_id += 1
        self._written_out += bool(scope.values)
        step = Step(self._last_id, node.line, kind, **scope.fields(), **fields)
        self._check(step, node)
        return step

    def _sensor_steps(self, node: Node, keys: BurstKeys | BalanceKeys, scope: Scope) -> list[Step]:
        """A burst around a change of current is three steps: before, the pulse, and read-out."""

        def step(kind: Kind, seconds: float, *until: Condition, **fields: Any) -> Step:
            until = (Condition("time", True, Quantity(seconds, Dimension.DURATION)), *until)
            return self._numbered(node, kind, scope, name=keys.name, until=until, **fields)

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


def _describe(passes: list[dict[str, Node]]) -> str:
    lists = []
    for name in passes[0]:
        values = [as_text(each[name]) for each in passes]
        if len(values) > _VALUES_SHOWN:
            values = [*values[:2], "…", f"{values[-1]} ({len(values)} values)"]
        lists.append(f"{name} of {', '.join(values)}")
    return " with ".join(lists)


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
