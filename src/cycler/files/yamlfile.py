"""YAML as people type it, read into plain text, lists and dicts, with a line for each value.

Every scalar stays text, so YAML's own guesses (`1:30` is 90, `010` is 8, `no` is false) never
happen; the schema decides what each one means.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from ..core.errors import InputError
from .textfile import TextFile

MAX_BYTES = 1_000_000
MAX_DEPTH = 40
MAX_VALUES = 50_000
"""Counted with every alias written out."""

_TOO_DEEP = f"the nesting is deeper than the limit of {MAX_DEPTH} levels. Flatten it."
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_TIGHT_COLON = re.compile(r"^( *(?:- *)?[A-Za-z_]+):(?=[^\s/])")
_TIGHT_DASH = re.compile(r"^( *)-(?=[A-Za-z])")
_TIGHT_COLON_IN_BRACES = re.compile(r"([{,] *[A-Za-z_]+):(?=\d)")
_BLOCK_TEXT = re.compile(r"^( *(?:- +)?)\S.*: +[|>][-+]?\s*(?:#.*)?$")
_BEFORE_COMMA = re.compile(r"(?:^|[\s<>=])[-+]?\d+$")
_AFTER_COMMA = re.compile(r"\d+(?:[eE][-+]?\d+)? *[^\d\s.:]")


def normal_key(key: str) -> str:
    """`Hold At`, `hold-at` and `hold_at` are one key."""
    return re.sub(r"[\s-]+", "_", key.strip().lower())


@dataclass
class Node:
    line: int
    value: "str | list[Node] | dict[str, Node] | None"
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return self.value

    def child(self, key: str | int) -> "Node | None":
        if isinstance(self.value, list) and isinstance(key, int):
            return self.value[key] if key < len(self.value) else None
        if isinstance(self.value, dict):
            wanted = normal_key(str(key))
            return next((v for k, v in self.value.items() if normal_key(k) == wanted), None)
        return None

    def line_of(self, *place: str | int) -> int:
        """The line of a value inside this one, or of the nearest one around it."""
        inner = self.child(place[0]) if place else None
        return inner.line_of(*place[1:]) if inner else self.line


@dataclass
class Document:
    """A YAML file, and the problems found in it so far."""

    file: TextFile
    root: Node = field(init=False)
    _problems: dict[tuple[int, str], str] = field(default_factory=dict)
    _remarks: dict[int, dict[str, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.root = _Composer(self).compose()

    def locate(self, line: int, message: str) -> str:
        remarks = list(self._remarks.get(line, {}).values())[:4]
        return " ".join([f"{self.file.path}:{line}: {message}", *remarks])

    def remark(self, line: int, about: str, text: str) -> None:
        """From now on, it follows whatever is said of this line."""
        self._remarks.setdefault(line, {})[about] = text

    def complain(self, line: int, message: str) -> None:
        self._problems.setdefault((line, message), self.locate(line, message))

    def error(self) -> InputError:
        problems = [self._problems[key] for key in sorted(self._problems, key=lambda p: p[0])]
        if len(problems) > 30:
            problems[30:] = [f"… and {len(problems) - 30} more problems."]
        return InputError("\n".join(problems))

    @property
    def has_problems(self) -> bool:
        return bool(self._problems)

    def raise_problems(self) -> None:
        if self._problems:
            raise self.error()


class _Composer:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._text = _mend_spaces(document.file.text)
        self._events = self._read_events()
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def compose(self) -> Node:
        roots = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                roots.append(self._node(next(self._events), 0))
        filled = [root for root in roots if root.value is not None]
        if len(filled) > 1:
            raise self._refuse(filled[1].line, 'a second document starts here. Remove the "---".')
        return filled[0] if filled else Node(1, None)

    def _refuse(self, line: int, message: str) -> InputError:
        self._document.complain(line, message)
        return self._document.error()

    def _read_events(self) -> Iterator[Any]:
        """The parser's events, with `[2,8 V]` kept as one value where YAML sees two."""
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        events: Iterator[Any] = yaml.parse(self._text, loader)
        in_mapping: list[bool] = []
        try:
            held = next(events)
            for event in events:
                if _split_by_decimal_comma(held, event):
                    held.value += "," + event.value
                    held.end_mark = event.end_mark
                    if in_mapping[-1]:
                        next(events)  # The empty value of what YAML took for a key.
                    continue
                if isinstance(event, yaml.CollectionStartEvent):
                    in_mapping.append(isinstance(event, yaml.MappingStartEvent))
                elif isinstance(event, yaml.CollectionEndEvent):
                    in_mapping.pop()
                yield held
                held = event
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None

    def _syntax_error(self, error: yaml.YAMLError) -> InputError:
        mark = getattr(error, "problem_mark", None)
        lines = self._text.rstrip().split("\n")
        line = min(mark.line + 1 if mark else 1, len(lines))
        remedy = (
            "Indent with spaces, not tabs."
            if re.match(r" *\t", lines[line - 1])
            else "Check the indentation, colons, brackets and quotes here and in the line above."
        )
        cause = getattr(error, "problem", None) or "a character that YAML does not allow"
        if "nesting" in cause:  # The parser's own limit, met while it reads ahead.
            return self._refuse(line, _TOO_DEEP)
        return self._refuse(line, f"this is not valid YAML ({cause}). {remedy}")

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(
                    line, f'"*{event.anchor}" refers to nothing. Define "&{event.anchor}" above it.'
                )
            node = self._anchors[event.anchor]
            self._count(line, node.size, depth + node.depth)
            return Node(line, node.value, node.size, node.depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._refuse(line, 'YAML tags ("!…") are not used here. Put the text in quotes.')
        before = self._values
        self._count(line, 1, depth)
        if isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null")
            node = Node(line, None if empty else event.value)
        else:
            items = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                items.append(self._node(inner, depth + 1))
            value = self._pair(items) if isinstance(event, yaml.MappingStartEvent) else items
            deepest = max((item.depth for item in items), default=0)
            node = Node(line, value, self._values - before, deepest + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, line: int, values: int, depth: int) -> None:
        self._values += values
        if depth > MAX_DEPTH:
            raise self._refuse(line, _TOO_DEEP)
        if self._values > MAX_VALUES:
            raise self._refuse(
                line,
                f"with its aliases written out, the file passes the limit of {MAX_VALUES:,} "
                'values. Use "repeat" or a "profile" table.',
            )

    def _pair(self, items: list[Node]) -> dict[str, Node]:
        pairs: dict[str, tuple[str, Node]] = {}
        merged: dict[str, tuple[str, Node]] = {}
        for key, item in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._refuse(key.line, 'a key is missing here. Write "key: value".')
            if key.value == "<<" and isinstance(item.value, dict):
                merged |= {normal_key(name): (name, v) for name, v in item.value.items()}
            elif (name := normal_key(key.value)) in pairs:
                self._document.complain(
                    key.line,
                    f'"{key.value}" is given twice, also on line {pairs[name][1].line}. '
                    'Remove one, or put "- " in front if it starts a new step.',
                )
            else:
                pairs[name] = key.value, Node(key.line, item.value, item.size, item.depth)
        return dict((merged | pairs).values())


def _split_by_decimal_comma(left: Any, right: Any) -> bool:
    return bool(
        isinstance(left, yaml.ScalarEvent)
        and isinstance(right, yaml.ScalarEvent)
        and not (left.style or right.style)
        and _one_character_apart(left.end_mark, right.start_mark)
        and _BEFORE_COMMA.search(left.value)
        and _AFTER_COMMA.match(right.value)
    )


def _one_character_apart(end: Any, start: Any) -> bool:
    return bool(start.line == end.line and start.column == end.column + 1)


def _mend_spaces(text: str) -> str:
    """Put in the spaces that YAML needs and people leave out. Blocks of free text stay as typed."""
    lines = _ODD_SPACES.sub(" ", text).split("\n")
    block_indent = None
    for index, line in enumerate(lines):
        if block_indent is not None and not line[: block_indent + 1].strip():
            continue
        if not line.strip():
            line = ""
        line = _TIGHT_COLON.sub(r"\1: ", _TIGHT_DASH.sub(r"\1- ", line))
        if re.match(r"[^\"'#]*\{", line):
            line = _TIGHT_COLON_IN_BRACES.sub(r"\1: ", line)
        block = _BLOCK_TEXT.match(line) if len(line) < 200 else None
        block_indent = len(block[1]) if block else None
        lines[index] = line
    return "\n".join(lines)
