"""The stand's `config.txt` as a plan, its `adc.txt` as tables of points, and its logs as a run."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import pandas

from ..core.errors import InputError
from ..files.textfile import TextFile
from ..record import columns as c
from .draft import Draft
from .imported import Imported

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
_NOT_NEEDED = ("meastime", "ip", "coefficient")
_STEP = re.compile(
    r"relsel (\d{1,5}) (wait|loop_start|loop_end|(?:dis)?charge_(?:cell|bat)V) (\d{1,9}) ([0-4])"
)
_ROW = re.compile(
    r"(\d\d),(\d{4}),(\d\d),(\d\d),(\d\d),(\d\d),(\d\d),(\d{7}),(-?\d{3,4}),([-+]?\d{6,7}),([0-4])"
)
_NO_SENSOR = -560


def import_stand_config(file: TextFile, currents: Mapping[int, float] | None) -> Draft:
    draft, given = Draft(file.path.name), {}
    steps: dict[int, tuple[int, str, int, int]] = {}
    for line, text in enumerate(file.text.split("\n"), 1):
        words = text.partition("//")[0].split()
        if words and "//" in text:
            draft.note("The firmware refuses comments after a command. They were ignored.")
        if found := _STEP.fullmatch(" ".join(words)):
            steps[int(found[1])] = line, found[2], int(found[3]), int(found[4])
        elif (
            words
            and len(words) - 1 == len(_DEFAULTS.get(words[0], "..."))
            and all(re.fullmatch("[0-9]{1,9}", w) for w in words[1:])
        ):
            given[words[0]] = [int(word) for word in words[1:]]
        elif words and words[0] not in _NOT_NEEDED:
            raise InputError(
                f'{file.path}:{line}: "{text[:60]}" is not a command of the stand. Correct it.'
            )
    if sorted(steps) != list(range(1, len(steps) + 1)):
        draft.note(
            "The step ids have gaps, which the firmware refuses. The steps were taken in order."
        )
    if missing := [name for name in _DEFAULTS if name not in given]:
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
    draft.note('Voltage coefficients do not belong in a plan. Run "cycler calibrate channels".')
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
        f"  time: {settings['maxcycletime']} min",
        f"\nrecord: {{every: {settings['cyclestep'] / 1000:g} s}}",
    ]
    _write_steps(
        file, draft, [steps[key] for key in sorted(steps)], currents or USUAL_CURRENTS, cells
    )
    return draft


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


def import_stand_points(file: TextFile) -> list[str]:
    """For each channel, a table for `cycler calibrate fit` that still lacks its references."""
    rows: list[list[str]] = []
    for line, text in enumerate(file.text.split("\n"), 1):
        cells = text.split()
        if cells and not text.lstrip().startswith(("%", "calibration canceled")):
            if not all(re.fullmatch("[0-9]{1,8}", each) for each in cells) or (
                rows and len(cells) != len(rows[0])
            ):
                raise InputError(
                    f"{file.path}:{line}: this is not a code for each channel. Correct it."
                )
            rows.append(cells)
    if not rows:
        raise InputError(f"{file.path}: has no points. Calibrate again.")
    return [
        "Code,Reference / V\n" + "".join(f"{int(code)},\n" for code in codes)
        for codes in zip(*rows, strict=True)
    ]


def import_stand_logs(files: Sequence[TextFile], invert: bool) -> Imported:
    samples: list[dict[str, float]] = []
    notes = ["The stand's clock is taken as UTC. A second that repeats is half a second later."]
    step = 0
    for file, rows in sorted(
        ((each, _read_rows(each, notes)) for each in files), key=lambda pair: pair[1][0][1]
    ):
        before = None
        for line, second, cell, microvolts, tenths, milliamps, relay in rows:
            if before is None or cell <= before[1]:
                time = second + 0.5 * (before is not None and second == before[0])
                if samples and time < samples[-1][c.UNIX_TIME]:
                    raise InputError(
                        f"{file.path}:{line}: the time runs backwards. Split the file there."
                    )
                step += before is None or relay != before[2] or second > before[0] + 120
                current = milliamps / (-1000 if invert else 1000) if relay or milliamps else 0.0
                samples.append({c.CURRENT: current + 0.0, c.UNIX_TIME: time, c.STEP_COUNT: step})
            samples[-1][f"Cell {cell} Voltage / V"] = microvolts / 1e6
            if tenths != _NO_SENSOR:
                samples[-1][f"Temperature T{cell} / degC"] = tenths / 10
            before = second, cell, relay
    frame = pandas.DataFrame(samples)
    cells = [label for label in frame.columns if c.CELL_VOLTAGE.fullmatch(label)]
    frame.insert(0, c.VOLTAGE, frame[cells].sum(axis=1, skipna=False).round(6))
    return Imported(frame.drop(columns=cells if len(cells) == 1 else []), notes)


def _read_rows(file: TextFile, notes: list[str]) -> list[tuple[int, ...]]:
    lines = file.text.split("\n")
    rows: list[tuple[int, ...]] = []
    first = next(number for number, text in enumerate(lines, 1) if "CE,YYYY" in text)
    for line, text in enumerate((each.strip() for each in lines[first:]), first + 1):
        if text in ("WATCHDOG FAIL!", "SYSTEM RESET!"):
            notes.append(f"{file.path.name}, line {line}: {text}")
        elif text.strip("*"):
            found = _ROW.fullmatch(text)
            try:
                cell, *date, microvolts, tenths, milliamps, relay = map(
                    int, found.groups() if found else ()
                )
                second = int(
                    datetime(
                        date[0], date[1], date[2], date[3], date[4], date[5], tzinfo=UTC
                    ).timestamp()
                )
            except ValueError:
                raise InputError(
                    f'{file.path}:{line}: "{text[:50]}" is torn, or no row. Correct or remove it.'
                ) from None
            rows.append((line, second, cell, microvolts, tenths, milliamps, relay))
    if not rows:
        raise InputError(f"{file.path}: has no readings. Leave it out.")
    return rows
