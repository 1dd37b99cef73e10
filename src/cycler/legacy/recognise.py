"""Which old format a file has, told by its content."""

import re

from ..core.errors import InputError
from ..files.textfile import TextFile
from .sensor_logs import is_sensor_table
from .stand_logs import STAND_HEADER

_SIGNS = {
    "2016 plan": r"^[ \t]*cyclegroup\s*[:=]",
    "2015 plan": r"^[ \t]*spannung\s+\S+\s*$",
    "stand plan": r"^[ \t]*relsel\s",
    "stand log": STAND_HEADER,
    "stand calibration": r"^%\s*Ch1\b",
    "board log": r'^[ \t"]*#\s*(Spannung in|Strom in|Temperatur in|Timestamp\W+Value)',
    "oscilloscope log": r'^[ \t"]*(Model[ "]*[,;\t][ "]*[MD][SP]O|TIME[ "]*[,;\t][ "]*CH\d)',
}


def recognise(file: TextFile) -> str:
    if not file.text.strip():
        raise InputError(f"{file.path}: is empty. Leave it out.")
    for name, sign in _SIGNS.items():
        if re.search(sign, file.text[:100_000], re.MULTILINE | re.IGNORECASE):
            return name
    if is_sensor_table(file):
        return "sensor table"
    raise InputError(
        f"{file.path}: is none of the old formats ({', '.join(_SIGNS)}, sensor table). "
        "Check that it is the "
        "right file, with its header."
    )
