"""The stand's calibration: the points in `adc.txt`, and the coefficients in `config.txt`."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from ..bench import Bench, Calibration, Fit, is_a_channels
from ..core.errors import InputError
from ..files.textfile import TextFile
from .draft import Draft

SCALES = {"C": 1e9, "B": 1e12, "A": 1e18}
"""What the firmware's coefficients are multiplied by, constant term first."""


def import_coefficients(
    file: TextFile, given: Mapping[int, Mapping[str, int]], bench: Bench | None, draft: Draft
) -> Calibration | None:
    """`given` is by channel and letter. None, if no channel's can be used."""
    date = datetime.fromtimestamp(int(file.path.stat().st_mtime), UTC)
    channels = {}
    for number, letters in sorted(given.items()):
        if missing := " and ".join(sorted(SCALES.keys() - letters.keys())):
            draft.note(f"Channel {number} lacks coefficient {missing}, and was left out.")
        elif is_a_channels(values := [letters[key] / scale for key, scale in SCALES.items()]):
            instrument = f"unknown, taken from {file.path.name}"
            channels[number] = Fit(date=date, instrument=instrument, coefficients=values)
        else:
            draft.note(f"The coefficients of channel {number} are implausible, and were left out.")
    if not channels:
        draft.note('The file has no calibration to use. Run "cycler calibrate channels".')
        return None
    name = bench.name if bench else "bench"
    if not bench:
        draft.note(f'The calibration is for a bench named "{name}"; --bench gives yours.')
    return Calibration(
        format_version=1, bench=name, board="stand", simulated=False, date=date, channels=channels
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
