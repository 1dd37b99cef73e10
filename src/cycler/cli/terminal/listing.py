"""The list of commands in `--help`: under headings, and with whole summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import typer
from typer.core import TyperGroup


def command_group(text: str, sections: Mapping[str, Sequence[str]] | None = None) -> typer.Typer:
    """`sections` has the commands' names under each heading. Without it there is one list."""

    class Listed(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            width = max(map(len, self.commands))
            for heading, names in (sections or {"Commands": list(self.commands)}).items():
                texts = {name: self.commands[name].help or "" for name in names}
                with formatter.section(heading):
                    formatter.write_dl(
                        [(name.ljust(width), text.split("\n")[0]) for name, text in texts.items()]
                    )

    return typer.Typer(
        cls=Listed,
        help=text,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
