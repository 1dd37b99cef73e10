"""Lists and checks what the installed program offers: commands, flags, keys and Python names."""

import inspect
import json
import shlex

import typer

import battery_cycler
from battery_cycler.cli import app


def assert_has(found, keys):
    """Assert that an object, or the first of a list of objects, has these space-separated keys."""
    assert set(keys.split()) <= set(found[0] if isinstance(found, list) else found)


def assert_prints(cycler, line, expected):
    """Type a command line. It must print the expected words or, with --json, those keys."""
    printed = cycler(*shlex.split(line))
    if "--json" in line:
        assert_has(json.loads(printed), expected)
    else:
        assert expected in printed


def surface():
    """Return a sorted list of names for each kind, so that two releases can be compared."""
    return {
        "commands": sorted(_command_lines(typer.main.get_command(app), "cycler")),
        "python": sorted(_python_names()),
    }


def _command_lines(command, path):
    yield path
    for parameter in command.params:
        flags = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{path} {flag}" for flag in flags if flag.startswith("-"))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _command_lines(subcommand, f"{path} {name}")


def _python_names():
    for name in battery_cycler.__all__:
        yield from _with_parameters(name, getattr(battery_cycler, name))
    for name in dir(battery_cycler.Run):
        if not name.startswith("_"):
            yield from _with_parameters(f"Run.{name}", getattr(battery_cycler.Run, name))


def _with_parameters(name, value):
    yield name
    if inspect.isfunction(value):
        yield from (f"{name}({each})" for each in inspect.signature(value).parameters)
