"""The board's 2015 `steuerfile` and 2016 `bc_param.cfg` as plans."""

import math
import re
from typing import Any

import libconf

from ..bench import DRIVE_RANGE
from ..core.errors import InputError
from ..core.units import tidy
from ..files.textfile import TextFile
from .draft import Draft, quoted

_KEYWORDS = ("spannung", "strom", "sleeping", "led_r", "led_g", "led_b")
_DIRECTION = (
    'The old program went toward each voltage from whichever side the cell was on, and "toward" '
    "does the same."
)


def _light(levels: list[float]) -> str:
    red, green, blue = (f"{each:.4g} %" for each in levels)
    return f"light: {{red: {red}, green: {green}, blue: {blue}}}" if any(levels) else "light: off"


def _note_floor(draft: Draft, keyword: str, target: float) -> None:
    """The cut-off is the cell's own, so none is made up."""
    if target < DRIVE_RANGE[0]:
        draft.note(
            f"{keyword} {target:g} is under the board's floor: it cannot take a cell below "
            f"{DRIVE_RANGE[0]:g} V, so that step could never end. The plan will not run "
            f"until you replace {target:g} V with the cell's own cut-off, and raise the lower "
            "voltage limit to just under that."
        )


def import_2015_plan(file: TextFile, repeat: int | None) -> Draft:
    blocks = _read_blocks(file)
    draft = Draft(file.path.name, [_DIRECTION])
    targets, most = [b["spannung"] for b in blocks], max(b["strom"] for b in blocks)
    low, high = max(min(min(targets) - 0.1, 2.0), 0.0), max(max(targets) + 0.1, 3.7)
    draft.heading = [
        "limits:",
        f"  voltage: [{low:g} V, {high:g} V]",
        f"  current: {1.2 * most + 20:g} uA",
    ]
    draft.note(
        f"The file has no limits. {low:g} to {high:g} V and {1.2 * most + 20:g} uA were assumed "
        "from its targets: replace them with the cell's own."
    )
    full = 255 if max(b[key] for b in blocks for key in _KEYWORDS[3:]) <= 255 else 1023
    draft.note(
        f"The LED values were raw wipers, assumed to run to {full}. A higher one is dimmer, so 0 "
        "became 100 %. With a calibrated light, the brightness differs in between."
    )
    if repeat is None:
        draft.note(
            "The repeat count was a command-line option. One pass was assumed; see --repeat."
        )
    draft.step(0, f"repeat: {'forever' if repeat == 0 else repeat or 1}", "steps:")
    for block in blocks:
        _note_floor(draft, "spannung", block["spannung"])
        draft.step(1, _light([100 * (1 - block[key] / full) for key in _KEYWORDS[3:]]))
        draft.step(1, f"toward: {block['strom']:g} uA", f"until: {block['spannung']:g} V")
        if block["sleeping"]:
            draft.step(1, f"rest: {block['sleeping']:.10g} s")
    return draft


def _read_blocks(file: TextFile) -> list[dict[str, float]]:
    blocks: list[dict[str, float]] = [{}]
    for line, text in enumerate(file.text.split("\n"), 1):
        words = tidy(text.partition("#")[0]).lower().split()
        problem = None
        if words == ["end"] and not blocks[-1]:
            return blocks[:-1]
        if not words:
            continue
        if words == ["end"] or words[0] in blocks[-1]:
            missing = ", ".join(key for key in _KEYWORDS if key not in blocks[-1])
            problem = f"the block before this line lacks {missing}"
        elif len(words) != 2 or words[0] not in _KEYWORDS:
            problem = f"expected one of {', '.join(_KEYWORDS)} and a number"
        elif not re.fullmatch(r"\d{1,9}([.,]\d*)?", words[1]):
            problem = f'"{words[1][:20]}" is not a number without a sign'
        if problem:
            raise InputError(f"{file.path}:{line}: {problem}. Correct it.")
        blocks[-1][words[0]] = float(words[1].replace(",", "."))
        if len(blocks[-1]) == len(_KEYWORDS):
            blocks.append({})
    raise InputError(
        f'{file.path}: the last line "end" is missing, so it may be cut short. Check it.'
    )


class _Settings:
    """A group of a libconfig file, whose errors say where they are."""

    def __init__(self, file: TextFile, place: str, values: Any) -> None:
        self._file, self._place, self.values = file, place, values
        if not isinstance(values, dict):
            raise self.error("is not a group in braces")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._file.path}: {self._place or 'the file'} {cause}. Correct it.")

    def group(self, name: str, values: Any = None) -> "_Settings":
        found = self.values.get(name, {}) if values is None else values
        return _Settings(self._file, f"{self._place} {name}".strip(), found)

    def optional(self, name: str) -> float | None:
        value = self.values.get(name)
        if value is not None and not (isinstance(value, int | float) and abs(value) < 1e12):
            raise self.error(f"has no number for {name}")
        return value

    def number(self, name: str) -> float:
        if (value := self.optional(name)) is None:
            raise self.error(f"lacks {name}")
        return value


def import_2016_plan(file: TextFile) -> Draft:
    if "@include" in file.text:
        raise InputError(f"{file.path}: @include is not followed. Paste that file's text in.")
    try:
        root = _Settings(file, "", libconf.loads(file.text))
    except (libconf.ConfigParseError, RecursionError, ValueError) as error:
        cause = str(error).replace("Couldn't load config in '<unknown>' ", "")[:200]
        raise InputError(f"{file.path}: is not valid libconfig ({cause}). Correct it.") from None
    draft, cycling = Draft(file.path.name, [_DIRECTION]), root.group("cyclegroup")
    phase = cycling.group("cyclephase")
    listed = phase.values.get("cyclelist", ())
    listed = listed if isinstance(listed, tuple | list) else (listed,)
    entries = [phase.group(f"entry {n}", each) for n, each in enumerate(listed, 1)]
    start = [cycling.group("startphase")] * bool(cycling.values.get("startphase"))
    if not start + entries:
        raise cycling.error("has no phases")
    for each in start:
        _phase(draft, 0, each)
    if entries:
        draft.step(0, f"repeat: {int(phase.number('cycles')) or 'forever'}", "steps:")
    for each in entries:
        _phase(draft, 1, each)
    battery = root.group("batterygroup")
    cell = [f"  id: {quoted(str(battery.values.get('type', '')))}"]
    if ohms := battery.optional("impedance"):
        cell.append(f"  resistance: {ohms:g} ohm")
    draft.heading = ["cell:", *cell, "", *_limits(draft, root.group("limitgroup"), start + entries)]
    return draft


def _phase(draft: Draft, depth: int, phase: _Settings) -> None:
    mode = str(phase.values.get("mode", "")).lower()
    voltage, current = phase.number("threshold_voltage"), abs(phase.number("nominal_current"))
    _note_floor(draft, "threshold_voltage", voltage)
    seconds = phase.optional("mode_time") or 0
    dwell = [f"dwell: {seconds:.10g} s"] * bool(seconds)
    draft.step(depth, _light([phase.optional(f"led_{each}") or 0 for each in "RGB"]))
    if mode == "cc":
        limit = [f"for: {seconds:.10g} s"] * bool(seconds)
        draft.step(depth, f"toward: {current:g} uA", f"until: {voltage:g} V", *limit)
    elif mode == "cv":
        draft.step(depth, f"hold: {voltage:g} V", f"until: {current:g} uA", *dwell)
    elif mode == "cccv":
        taper = max(current / 10, 10)
        if taper >= current:
            taper = current / 2
            draft.note(
                f"A cCcV step of {current:g} uA was to end at 10 uA. It ends at half its current."
            )
        draft.step(
            depth,
            f"toward: {current:g} uA",
            f"hold_at: {voltage:g} V",
            f"until: {taper:g} uA",
            *dwell,
        )
    else:
        raise phase.error("has a mode other than cC, cV and cCcV")
    if rest := phase.optional("convalescence"):
        draft.step(depth, f"rest: {rest:.10g} s")


def _limits(draft: Draft, given: _Settings, phases: list[_Settings]) -> list[str]:
    targets = [each.number("threshold_voltage") for each in phases]
    most = max(abs(each.number("nominal_current")) for each in phases)
    window = []
    for name, edge, outward in (
        ("min_voltage", min(targets), -1),
        ("max_voltage", max(targets), 1),
    ):
        limit = given.optional(name)
        if limit is None or math.isclose(limit, edge):
            cause = (
                "is missing"
                if limit is None
                else f"equals the setpoint {edge:g} V, which would trip"
            )
            limit = edge + outward * (0.1 if limit is None else 0.02)
            draft.note(f"The limit {name} {cause}. It was set to {limit:g} V.")
        window.append(f"{limit:g} V")
    lines = ["limits:", f"  voltage: [{', '.join(window)}]"]
    ways = [given.optional(f"max_current_{way}") for way in ("charge", "discharge")]
    if currents := sorted({abs(each) for each in ways if each}):
        limit = next((each for each in currents if each > most), currents[-1])
        if len(currents) > 1:
            draft.note(f"There is one current limit for both directions now: {limit:g} uA.")
        if math.isclose(limit, most):
            limit = 1.05 * most + 10
            draft.note(
                f"The current limit equals a setpoint, which would trip. It is now {limit:g} uA."
            )
        lines.append(f"  current: {limit:g} uA")
    else:
        draft.note("The current limit is missing, so the rig's own applies.")
    cold, hot = given.optional("min_temp"), given.optional("max_temp")
    if cold is not None and hot is not None:
        lines.append(f"  temperature: [{cold:g} degC, {hot:g} degC]")
        draft.note("The temperature limits were never enforced, and now are. They need a sensor.")
    return lines
