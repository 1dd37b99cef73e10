"""A plan being written out as commented YAML."""

import json
import textwrap
from dataclasses import dataclass, field


def quoted(text: str) -> str:
    """As a YAML value that stays text."""
    return json.dumps("".join(filter(str.isprintable, text)), ensure_ascii=False)


@dataclass
class Draft:
    source: str
    notes: list[str] = field(default_factory=list)
    """What had to be assumed or changed."""
    heading: list[str] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def step(self, depth: int, first: str, *more: str) -> None:
        indent = "  " + "    " * depth
        self.steps += [f"{indent}- {first}", *(f"{indent}  {line}" for line in more)]

    def text(self, name: str) -> str:
        lines = [
            f"# Imported from {quoted(self.source)}. Read it through before you connect a cell."
        ]
        for note in self.notes:
            lines += textwrap.wrap(note, 100, initial_indent="# - ", subsequent_indent="#   ")
        return "\n".join(
            [*lines, f"name: {quoted(name)}", "", *self.heading, "", "steps:", *self.steps, ""]
        )
