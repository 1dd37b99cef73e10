"""What --at, --fit and --radius ask of a method."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..core.errors import InputError
from ..core.units import Dimension
from ..files.schema import positive


class Options(NamedTuple):
    at: tuple[float, ...] = (1.0, 10.0)
    fit: tuple[float, float] | None = None
    radius: float | None = None

    @classmethod
    def read(cls, at: Sequence[str] | None, fit: str | None, radius: str | None) -> "Options":
        flag = "--at"
        try:
            times = [positive(each, Dimension.DURATION).value for each in at or ()]
            flag, window = "--fit", None
            if fit is not None:
                ends = [
                    positive(each, Dimension.DURATION).value for each in re.split(r"\.\.+|…", fit)
                ]
                if len(ends) != 2 or ends[0] >= ends[1]:
                    raise ValueError(f'"{fit}" is no window. Write, for example, "1 s..60 s".')
                window = ends[0], ends[1]
            flag = "--radius"
            size = None if radius is None else positive(radius, Dimension.LENGTH).value
        except ValueError as error:
            cause, lead, example = str(error).partition("for example")
            raise InputError(f"{flag}: {cause}{lead}{example.replace(' mm', ' um')}") from None
        return cls(tuple(dict.fromkeys(times)) or cls().at, window, size)
