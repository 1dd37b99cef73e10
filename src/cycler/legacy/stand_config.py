"""The stand's `config.txt` as a plan and a calibration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..bench import Bench, Calibration
from ..core.errors import InputError
from ..core.units import duration
from ..files.textfile import TextFile
from .draft import Draft
from .stand_calibration import import_coefficients

USUAL_CURRENTS = {1: -5.0, 2: -2.5, 3: 1.25, 4: 2.5}
"""By relay: the published bus profile's, for a 2.5 Ah cell."""
_DEFAULTS = {
    "quantity": [1],
    "cyclestep": [500],
    "maxcycletime": [1],
    "vlimits": [0, 4500],
    "maxcurr": [10000],
    "maxtemp": [40],
    "maxcharge": [100],
}
_DEFAULT_MEASTIME = 1000
"""Seconds, though the command takes minutes."""
_COUNTS = {name: len(values) for name, values in _DEFAULTS.items()} | {"meastime": 1, "relqua": 1}
"""How many numbers each setting takes."""
_COEFFICIENT = re.compile(r"coefficient ([ABC]) (0?[1-9]|1[0-2]) ([0-9A-Fa-f]{1,8})")
_STEP = re.compile(
    r"relsel (\d{1,5}) (wait|loop_start|loop_end|(?:dis)?charge_(?:cell|bat)V) (\d{1,9}) ([0-4])"
)


@dataclass
class _Config:
    settings: dict[str, list[int]] = field(default_factory=dict)
    steps: dict[int, tuple[int, str, int, int]] = field(default_factory=dict)
    """By id: the line, the type, the parameter and the relay."""
    coefficients: dict[int, dict[str, int]] = field(default_factory=dict)


def _read(file: TextFile, draft: Draft) -> _Config:
    """In order, as the firmware does: `relqua` cuts off only the steps before it."""
    config = _Config()
    for line, text in enumerate(file.text.split("\n"), 1):
        if not (words := text.partition("//")[0].split()):
            continue
        if "//" in text:
            draft.note("The firmware refuses comments after a command. They were ignored.")
        name, *values = words
        numbers = [int(each) for each in values if re.fullmatch("[0-9]{1,9}", each)]
        if found := _STEP.fullmatch(" ".join(words)):
            config.steps[int(found[1])] = line, found[2], int(found[3]), int(found[4])
        elif found := _COEFFICIENT.fullmatch(" ".join(words)):
            config.coefficients.setdefault(int(found[2]), {})[found[1]] = int(found[3], 16)
        elif len(numbers) == len(values) == _COUNTS.get(name):
            config.settings[name] = numbers
            if name == "relqua" and (cut := [key for key in config.steps if key > numbers[0]]):
                config.steps = {key: step for key, step in config.steps.items() if key not in cut}
                draft.note(
                    f"relqua in line {line} ends the plan after step {numbers[0]}. These steps "
                    f"were left out: {', '.join(map(str, cut))}."
                )
        elif name != "ip":
            raise InputError(
                f'{file.path}:{line}: "{text[:60]}" is not a command of the stand. Correct it.'
            )
    return config


def import_stand_config(file: TextFile, bench: Bench | None) -> tuple[Draft, Calibration | None]:
    """`bench` is that of a stand, and says which relay has which current."""
    draft = Draft(file.path.name)
    config = _read(file, draft)
    given, steps = config.settings, config.steps
    currents = {path.relay: path.current for path in bench.envelope.paths} if bench else None
    if sorted(steps) != list(range(1, len(steps) + 1)):
        draft.note(
            "The step ids have gaps, which the firmware refuses. The steps were taken in order."
        )
    if missing := [name for name in (*_DEFAULTS, "meastime") if name not in given]:
        draft.note(f"The file lacks {', '.join(missing)}, so the firmware's defaults were taken.")
    if currents is None:
        listed = ", ".join(f"relay {relay}: {amps:g} A" for relay, amps in USUAL_CURRENTS.items())
        draft.note(
            "The file names only relays. "
            f"These currents were assumed; --bench gives yours: {listed}."
        )
    draft.note(
        "The firmware rested 1 s at each loop marker, "
        "and had no lower temperature limit. 0 °C was assumed."
    )
    settings = {name: values[-1] for name, values in (_DEFAULTS | given).items()}
    cells, (low, high) = (
        max(settings["quantity"], 1),
        (mv / 1000 for mv in (_DEFAULTS | given)["vlimits"]),
    )
    draft.heading = [
        "limits:",
        f"  voltage: [{low * cells:g} V, {high * cells:g} V]",
        *[f"  cell_voltage: [{low:g} V, {high:g} V]"] * (cells > 1),
        f"  current: {settings['maxcurr'] / 1000:g} A",
        f"  temperature: [0 degC, {settings['maxtemp']} degC]",
        f"  charge: {settings['maxcharge']} mAh",
        f"  time: {_time_limit(settings, draft)}",
        f"\nrecord: {{every: {settings['cyclestep'] / 1000:g} s}}",
    ]
    _write_steps(
        file, draft, [steps[key] for key in sorted(steps)], currents or USUAL_CURRENTS, cells
    )
    return draft, import_coefficients(file, config.coefficients, bench, draft)


def _time_limit(settings: Mapping[str, int], draft: Draft) -> str:
    """`meastime` ended logging and cycling, and `maxcycletime` only cycling."""
    cycling = 60 * settings["maxcycletime"]
    logging = 60 * settings["meastime"] if "meastime" in settings else _DEFAULT_MEASTIME
    if logging < cycling:
        draft.note(f"The time limit is meastime, {duration(logging)}, which ended cycling too.")
    else:
        draft.note(
            f"After the plan the firmware logged on, until its meastime of {duration(logging)}. "
            'A run ends with its last step: to log the cell at rest, add a "rest" and allow for it '
            "in the time limit."
        )
    limit = min(logging, cycling)
    return f"{limit} s" if limit % 60 else f"{limit // 60} min"


def _write_steps(
    file: TextFile,
    draft: Draft,
    steps: list[tuple[int, str, int, int]],
    currents: Mapping[int, float],
    cells: int,
) -> None:
    depth = 0
    for line, kind, value, relay in steps:
        depth -= kind == "loop_end"
        if depth < 0 or (relay and relay not in currents):
            cause = "loop_end has no loop_start" if depth < 0 else f"the bench has no relay {relay}"
            raise InputError(f"{file.path}:{line}: {cause}. Correct it.")
        action = (
            f"{'dis' * (currents[relay] < 0)}charge: {abs(currents[relay]):g} A"
            if relay
            else "rest:"
        )
        if kind == "loop_start":
            draft.step(depth, f"repeat: {value}", "steps:")
            depth += 1
        elif kind == "wait" and value:
            draft.step(depth, *([action, f"for: {value} s"] if relay else [f"rest: {value} s"]))
        elif kind.endswith("V"):
            signal = "cell_voltage" if "cell" in kind and cells > 1 else "voltage"
            draft.step(
                depth, action, f"until: {signal} {'<' if 'dis' in kind else '>'} {value / 1000:g} V"
            )
    if depth or not draft.steps:
        raise InputError(
            f"{file.path}: it has no steps, or a loop_start has no loop_end. Correct it."
        )
