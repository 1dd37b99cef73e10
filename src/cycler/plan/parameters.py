"""Named values: `parameters`, `--set`, and putting them where a plan says `$name`."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..core.errors import InputError
from ..files.schema import unknown
from ..files.textfile import TextFile
from ..files.yamlfile import MAX_DEPTH, MAX_VALUES, Document, Node, normal_key
from .sections import Cell

MOST_FILLED_IN = 4 * MAX_VALUES
_NAME = re.compile(r"[^\W\d][\w-]*")
_USE = re.compile(rf"\$({_NAME.pattern})")
_LONGEST_SETTING = 10_000


def read_settings(texts: Iterable[str]) -> dict[str, str]:
    """As they are typed after `--set`."""
    settings = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f'--set takes NAME=VALUE, not "{text}". Write "cell.id=NMC-032".')
        settings[name.strip()] = value.strip()
    return settings


def as_settings(values: Mapping[str, object]) -> dict[str, str]:
    """From JSON or Python, where a list or a number need not be text."""
    return {
        str(name): json.dumps(value, ensure_ascii=False)
        if isinstance(value, list | tuple | dict | bool)
        else ""
        if value is None
        else str(value)
        for name, value in values.items()
    }


def name_problem(name: str) -> str | None:
    if _NAME.fullmatch(name):
        return None
    return f'"{name[:60]}" cannot be a name. Begin with a letter, and use letters, digits and "_".'


def as_text(node: Node) -> str:
    """As it could be typed after `--set`."""
    if isinstance(node.value, list):
        return f"[{', '.join(map(_as_item, node.value))}]"
    if isinstance(node.value, dict):
        return f"{{{', '.join(f'{key}: {_as_item(each)}' for key, each in node.value.items())}}}"
    return node.value or ""


def _as_item(node: Node) -> str:
    awkward = isinstance(node.value, str) and re.search(
        r"""[\[\]{},:#&*!|'"]|^[>%@`]""", node.value
    )
    return json.dumps(node.value, ensure_ascii=False) if awkward else as_text(node)


class Parameters:
    """Of one document. Whatever is wrong on a line is then reported with the values used there."""

    def __init__(self, document: Document, settings: Mapping[str, str]) -> None:
        self._document = document
        self._filled_in = 0
        self._known: set[str] = set()
        self._used: set[str] = set()
        self.values: dict[str, Node] = {}
        self._settings = {normal_key(name): value for name, value in settings.items()}
        declared = document.root.child("parameters")
        if declared and not isinstance(declared.value, dict | None):
            document.complain(declared.line, 'expected "name: value" entries, such as "rate: 1C".')
        elif declared and isinstance(declared.value, dict):
            for name, node in declared.value.items():
                self._declare(name, node)
        allowed = [*self.values, *(f"cell.{key}" for key in Cell.key_names())]
        for name in settings:
            if normal_key(name) not in allowed:
                raise InputError(f"--set: {unknown('parameter or cell key', name, allowed)}")

    def _declare(self, name: str, node: Node) -> None:
        if problem := name_problem(name):
            self._document.complain(node.line, problem)
        elif (key := normal_key(name)) in self._settings:
            self.values[key] = _typed(name, self._settings[key], like=node)
        else:
            self.values[key] = self.fill(node, self.values)

    def filled_root(self) -> Node:
        root = self._document.root
        if not isinstance(root.value, dict):
            return root
        blocks = {
            normal_key(key): self.fill(node, self.values)
            for key, node in root.value.items()
            if normal_key(key) != "parameters"
        }
        given = {k[5:]: text for k, text in self._settings.items() if k.startswith("cell.")}
        cell = blocks.get("cell", Node(root.line, None))
        if given and isinstance(cell.value, dict | None):
            keys = {normal_key(key): node for key, node in (cell.value or {}).items()}
            for one, other in (("area", "diameter"), ("diameter", "area")):
                if one in given:
                    keys.pop(other, None)
            for key, text in given.items():
                line = cell.line_of(key)
                keys[key] = Node(line, text or None)
                self._document.remark(line, key, f'--set made cell.{key} "{text[:60]}".')
            blocks["cell"] = Node(cell.line, keys)
        return Node(root.line, blocks)

    def fill(self, node: Node, values: Mapping[str, Node], depth: int = 0) -> Node:
        """A `for_each` hides the outer values of its own names from its steps."""
        self._count(node.line, depth)
        if isinstance(node.value, list):
            return Node(node.line, [self.fill(each, values, depth + 1) for each in node.value])
        if isinstance(node.value, dict):
            loop = node.child("for_each")
            own = set(map(normal_key, loop.value)) if loop and isinstance(loop.value, dict) else ()
            inner = {k: v for k, v in values.items() if k not in own} if own else values
            self._known.update(own)
            filled = {
                key: self.fill(each, inner if normal_key(key) == "steps" else values, depth + 1)
                for key, each in node.value.items()
            }
            return Node(node.line, filled)
        for use in _USE.finditer(node.value or ""):
            self._used.add(name := normal_key(use[1]))
            if name in values and use[0] == (node.value or "").strip():
                is_set = name in self._settings and values[name] is self.values.get(name)
                origin = ", from --set" * is_set
                text = as_text(values[name])[:60]
                self._document.remark(node.line, name, f'Here {use[0]} is "{text}"{origin}.')
                return self._moved(values[name], node.line, depth)
            if name in values:
                hint = f"{use[0]} is only replaced where it is a whole value, not inside a text."
                self._document.remark(node.line, name, hint)
            elif name not in self._known and name not in self.values:
                self._document.remark(node.line, name, f'{use[0]} is not under "parameters".')
        return node

    def unused(self) -> list[str]:
        """A warning for each name that was set or is looped over, and changes nothing."""
        names = (self._known | self._settings.keys() & self.values.keys()) - self._used
        return [
            f'{self._document.file.path}: no step uses "${name}", so its values change nothing. '
            "Write it in place of the value that it is meant for."
            for name in sorted(names)
        ]

    def _moved(self, node: Node, line: int, depth: int) -> Node:
        self._count(line, depth)
        if isinstance(node.value, list):
            return Node(line, [self._moved(each, line, depth + 1) for each in node.value])
        if isinstance(node.value, dict):
            return Node(line, {k: self._moved(v, line, depth + 1) for k, v in node.value.items()})
        return Node(line, node.value)

    def _count(self, line: int, depth: int) -> None:
        self._filled_in += 1
        if self._filled_in > MOST_FILLED_IN or depth > MAX_DEPTH:
            self._document.complain(
                line,
                f"with its parameters and loops written out, the plan passes the limit of "
                f"{MOST_FILLED_IN:,} values or {MAX_DEPTH} levels. Use fewer, or a profile.",
            )
            raise self._document.error()


def _typed(name: str, text: str, like: Node) -> Node:
    """Plain text stays as it is. In place of a list, its brackets may be left out."""
    if len(text) > _LONGEST_SETTING:
        raise InputError(f"--set {name} is over the limit of {_LONGEST_SETTING:,} characters.")
    if not isinstance(like.value, list | dict) and not text.startswith("["):
        return Node(like.line, text or None)
    text = text if text.startswith(("[", "{")) else f"[{text}]"
    document = Document(TextFile(Path(f"--set {name}"), b"", text))
    document.raise_problems()
    return document.root
