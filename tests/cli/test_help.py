import re
import shlex

import pytest
import typer
from typer.testing import CliRunner

from battery_cycler.cli import app


def commands(group, path=()):
    for name, command in getattr(group, "commands", {}).items():
        yield (*path, name), command
        yield from commands(command, (*path, name))


COMMANDS = dict(commands(typer.main.get_command(app)))


def help_of(*path):
    return CliRunner().invoke(app, [*path, "--help"], terminal_width=78).output


def test_the_commands_stand_under_headings():
    headings = re.findall(r"^(\S.*):$", help_of(), re.MULTILINE)
    assert headings == ["Options", "Run a plan", "Steer it", "Results", "The bench", "Unattended"]


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_a_command_is_listed_with_a_whole_sentence_on_one_line(path):
    assert re.search(rf"^  {path[-1]}  +[A-Z].*[^.]\.\n(?!   )", help_of(*path[:-1]), re.MULTILINE)


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_its_own_help_has_an_example_that_it_would_accept(path):
    (example,) = re.findall(r"Example: cycler (.*)\n\n", help_of(*path))
    words = shlex.split(example)
    assert tuple(words[: len(path)]) == path
    own = max((each for each in COMMANDS if tuple(words[: len(each)]) == each), key=len)
    COMMANDS[own].make_context("cycler", words[len(own) :])
