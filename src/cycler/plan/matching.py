"""Which steps of a changed plan are those of the plan before, and where a step is."""

import difflib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..core.errors import InputError
from ..core.units import tidy
from .steps import Entry, Marker, Plan, Repeat, Step, outline, walk

Body = Sequence[Entry]


def match_entries(old: Body, new: Body) -> dict[int, int]:
    """By place. Only where reading from the front and from the back give the same partner."""
    same = sum(1 for _ in itertools.takewhile(bool, map(str.__eq__, _texts(old), _texts(new))))
    forward = _align(old[same:], new[same:])
    backward = _align(old[same:][::-1], new[same:][::-1])
    last, last_new = len(old) - same - 1, len(new) - same - 1
    sure = {
        a + same: b + same for a, b in forward.items() if backward.get(last - a) == last_new - b
    }
    return {place: place for place in range(same)} | sure


def _align(old: Body, new: Body) -> dict[int, int]:
    """Names come first, then what is unchanged, and then the kinds of what lies between."""
    names = [[(_name(each), _kind(each)) for each in body] for body in (old, new)]
    keys = [
        [
            str(name) if name[0] and names[0].count(name) == names[1].count(name) == 1 else text
            for name, text in zip(own, _texts(body), strict=True)
        ]
        for own, body in zip(names, (old, new), strict=True)
    ]
    pairs: dict[int, int] = {}
    for tag, a, a_end, b, b_end in difflib.SequenceMatcher(
        None, keys[0], keys[1], False
    ).get_opcodes():
        before, after = list(map(_kind, old[a:a_end])), list(map(_kind, new[b:b_end]))
        if tag == "equal" or before == after:
            pairs |= dict(zip(range(a, a_end), range(b, b_end), strict=True))
        else:
            alone = (kind for kind in before if before.count(kind) == after.count(kind) == 1)
            pairs |= {a + before.index(kind): b + after.index(kind) for kind in alone}
    return pairs


def _texts(body: Body) -> list[str]:
    return ["\n".join(line.text for line in outline((each,))) for each in body]


def _name(entry: Entry) -> str:
    return "" if isinstance(entry, Marker) else tidy(entry.name).lower()


def _kind(entry: Entry) -> str:
    if isinstance(entry, Repeat):
        return "for_each" if entry.variants else "repeat"
    return entry.kind.value + " change" * entry.change_cell if isinstance(entry, Step) else "marker"


def new_numbers(old: Plan, new: Plan, highest: int) -> dict[int, int]:
    """For each step of `new` by its own number: that of its partner, or one after `highest`."""
    numbers = dict(_partners(old.steps, new.steps))
    fresh = sorted({each.id for each in walk(new.steps) if isinstance(each, Step)} - set(numbers))
    return numbers | dict(zip(fresh, itertools.count(highest + 1), strict=False))


def _partners(old: Body, new: Body) -> Iterator[tuple[int, int]]:
    for before, after in ((old[a], new[b]) for a, b in match_entries(old, new).items()):
        if isinstance(before, Step) and isinstance(after, Step):
            yield after.id, before.id
        elif isinstance(before, Repeat) and isinstance(after, Repeat):
            yield from _partners(before.steps, after.steps)


def renumbered(plan: Plan, numbers: Mapping[int, int]) -> Plan:
    def body(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
        return tuple(map(one, entries))

    def one(entry: Entry) -> Entry:
        if isinstance(entry, Repeat):
            return replace(
                entry, steps=body(entry.steps), variants=tuple(map(body, entry.variants))
            )
        return replace(entry, id=numbers[entry.id]) if isinstance(entry, Step) else entry

    return replace(plan, steps=body(plan.steps))


def path_to(plan: Plan, wanted: str) -> list[int]:
    """The place at each depth of a step, by its number or name, or of a named loop."""
    text = tidy(wanted).lower()

    def search(body: Body, path: list[int]) -> Iterator[list[int]]:
        for place, entry in enumerate(body):
            if (text and _name(entry) == text) or (
                isinstance(entry, Step) and str(entry.id) == text
            ):
                yield [*path, place]
            elif isinstance(entry, Repeat):
                yield from search(entry.steps, [*path, place])

    if len(found := list(search(plan.steps, []))) == 1:
        return found[0]
    cause = (
        f'{len(found)} steps are called "{wanted}"'
        if found
        else f'there is no step "{wanted[:60]}"'
    )
    lines = "\n".join(map(str, itertools.islice(outline(plan.steps), 60)))
    raise InputError(f"--to: {cause}. Give a number from this list:\n{lines}")
