"""The keys that each kind of step takes."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from ..core.units import Dimension, Quantity, parse_quantity, tidy
from ..files.schema import Flag, Section, Text, parsed, positive, quantity
from .conditions import Condition, parse_conditions
from .sections import Recording
from .sensor_tasks import read_cap, read_rate

MAX_COUNT = 1_000_000_000

Duration = Annotated[float | None, quantity(Dimension.DURATION)]


def _level(*dimensions: Dimension) -> Any:
    def read(text: object) -> Quantity:
        if parse_quantity(text, *dimensions).value < 0:
            raise ValueError(
                f'"{text}" is negative, but "charge" or "discharge" gives the direction. '
                "Remove the minus sign."
            )
        return positive(text, *dimensions)

    return parsed(read)


class FromOcv(NamedTuple):
    offset: float


def _read_target(text: object) -> float | FromOcv:
    found = re.fullmatch(r"ocv ?(?:([-+]) ?(.+))?", tidy(str(text))[:100], re.IGNORECASE)
    if found is None:
        return positive(text, Dimension.VOLTAGE).value
    if found[1] is None:
        return FromOcv(0.0)
    return FromOcv(parse_quantity(found[1] + found[2], Dimension.VOLTAGE).value)


Target = Annotated[float | FromOcv | None, parsed(_read_target)]


def _read_rest(text: object) -> float | None:
    return None if text is None else positive(text, Dimension.DURATION).value


def _read_count(text: object) -> int | None:
    word = str(text).strip().lower()
    if word == "forever":
        return None
    if not (word.isascii() and word.isdigit() and len(word) < 12 and 0 < int(word) <= MAX_COUNT):
        raise ValueError(
            f'"{text}" is not a count. Write a whole number from 1 to {MAX_COUNT}, or "forever".'
        )
    return int(word)


class EntryKeys(Section):
    name: Text = ""
    record: Recording | None = None
    light: Any = None
    starts_cycle: Flag | None = None
    until: Annotated[tuple[Condition, ...], parsed(parse_conditions)] = ()
    duration: Duration = Field(None, alias="for")

    def conditions(self) -> tuple[Condition, ...]:
        durations = filter(None, (getattr(self, "rest", None), self.duration))
        timed = (Condition("time", True, Quantity(each, Dimension.DURATION)) for each in durations)
        return (*timed, *self.until)


class RepeatKeys(EntryKeys):
    count: Annotated[int | None, parsed(_read_count)] = Field(alias="repeat")
    steps: Any = None


class _ForEachKeys(EntryKeys):
    for_each: Any
    steps: Any = None


class _StepKeys(EntryKeys):
    """Fields are named as in `Step`; the aliases are what a plan writes."""

    set_soc: Annotated[float | None, quantity(Dimension.FRACTION, 0, 1)] = None


class _RestKeys(_StepKeys):
    rest: Annotated[float | None, parsed(_read_rest)]


class PauseKeys(_StepKeys):
    message: Text = Field(alias="pause")
    change_cell: Flag = False

    @model_validator(mode="after")
    def _waits_for_the_operator(self) -> Self:
        if self.change_cell and self.conditions():
            raise ValueError(
                'only "cycler continue" ends a change of cells. Remove its "for" or "until".'
            )
        return self


class _DrivenKeys(_StepKeys):
    dwell: Annotated[float, quantity(Dimension.DURATION, 0)] = 0.0
    set_capacity: Flag = False


_CHARGE_LEVELS = (Dimension.CURRENT, Dimension.C_RATE, Dimension.POWER)


class _ChargeKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS)] = Field(alias="charge")
    voltage: Target = Field(None, alias="hold_at")


class _DischargeKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS, Dimension.RESISTANCE)] = Field(
        alias="discharge"
    )
    voltage: Target = Field(None, alias="hold_at")


class _TowardKeys(_DrivenKeys):
    level: Annotated[Quantity, _level(*_CHARGE_LEVELS)] = Field(alias="toward")
    voltage: Target = Field(None, alias="hold_at")


class _HoldKeys(_DrivenKeys):
    voltage: Target = Field(alias="hold")


class _SweepKeys(_DrivenKeys):
    voltage: Target = Field(alias="sweep")
    rate: Annotated[float, quantity(Dimension.SLOPE)] = Field(examples=["1 mV/s"])


class ProfileKeys(_DrivenKeys):
    table: Text = Field(alias="profile")


class BurstKeys(EntryKeys):
    sampling: Annotated[float, parsed(read_rate)] = Field(alias="burst")
    charge: Annotated[Quantity | None, _level(Dimension.CURRENT, Dimension.C_RATE)] = None
    discharge: Annotated[Quantity | None, _level(Dimension.CURRENT, Dimension.C_RATE)] = None

    @model_validator(mode="after")
    def _has_one_current(self) -> Self:
        if self.charge and self.discharge:
            raise ValueError('a burst takes "charge" or "discharge", not both. Remove one.')
        if self.duration or (self.until and not (self.charge or self.discharge)):
            raise ValueError('a burst ends by itself. Remove its "for" or "until".')
        return self


class BalanceKeys(EntryKeys):
    cap: Annotated[float, parsed(read_cap)] = Field(alias="balance")

    @model_validator(mode="after")
    def _ends_by_itself(self) -> Self:
        if self.conditions():
            raise ValueError('balancing ends once its loads are off. Write "balance: 5 min" alone.')
        return self


KEYS: dict[str, type[EntryKeys]] = {
    "rest": _RestKeys,
    "charge": _ChargeKeys,
    "discharge": _DischargeKeys,
    "toward": _TowardKeys,
    "hold": _HoldKeys,
    "sweep": _SweepKeys,
    "profile": ProfileKeys,
    "pause": PauseKeys,
    "burst": BurstKeys,
    "balance": BalanceKeys,
    "repeat": RepeatKeys,
    "for_each": _ForEachKeys,
}
