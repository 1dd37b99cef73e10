"""The calibration file: what was measured, and the corrections that follow from it."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import AwareDatetime, Field, FiniteFloat, model_validator

from ..core.errors import Fault, InputError
from ..files.schema import Flag, Section, Text, read_section
from ..files.textfile import read_text, replace_file
from ..files.yamlfile import MAX_BYTES, Document
from ..plan import Version
from .bench_file import BenchFile
from .corrections import Corrections, Line, to_volts
from .description import Bench

OLD = timedelta(days=180)
LARGEST_GAIN_ERROR = 0.03
LARGEST_OFFSET = 0.03
_HEADER = """\
# A calibration written by "cycler calibrate". Values are in volts and amperes.
# true = coefficients[0] + coefficients[1] * nominal. Each point is [nominal, reference, residual].
# A stand's channels take the ADC's code for nominal, and add coefficients[2] * nominal^2.
# A light's points are [wiper, brightness], each from 0 to 1.
"""


class Fit(Section):
    date: AwareDatetime
    instrument: Text
    coefficients: Annotated[list[FiniteFloat], Field(min_length=2, max_length=3)]
    worst_before: FiniteFloat | None = None
    worst_residual: FiniteFloat | None = None
    rms_residual: FiniteFloat | None = None
    points: list[tuple[FiniteFloat, FiniteFloat, FiniteFloat]] = Field(default_factory=list)
    """Coefficients that were imported come with no points, and so with no residuals."""

    @property
    def line(self) -> Line:
        return Line(*self.coefficients[:2])


class Calibration(Section):
    format_version: Version = Field(examples=["1"])
    bench: Text
    board: Text
    simulated: Flag
    date: AwareDatetime
    current_zero: FiniteFloat | None = None
    drive: Fit | None = None
    voltage: Fit | None = None
    current: Fit | None = None
    channels: dict[int, Fit] | None = None
    sensors: dict[str, Fit] | None = None
    light: (
        dict[str, Annotated[list[tuple[FiniteFloat, FiniteFloat]], Field(min_length=2)]] | None
    ) = None

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        for name, fit in self.fits.items():
            if problem := implausible(fit.line):
                raise ValueError(f'the {name} {problem}. Run "cycler calibrate" again.')
        for number, fit in (self.channels or {}).items():
            if not is_a_channels(fit.coefficients):
                raise ValueError(f"channel {number} is implausible. Calibrate it again.")
        for name, fit in (self.sensors or {}).items():
            if not is_a_sensors(fit.line):
                raise ValueError(f"sensor {name} is implausible. Calibrate it again.")
        return self

    @property
    def fits(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self if isinstance(fit, Fit)}

    @property
    def corrections(self) -> Corrections:
        drive, voltage, current = (
            fit.line if fit else Line() for fit in (self.drive, self.voltage, self.current)
        )
        channels = {number: fit.coefficients for number, fit in (self.channels or {}).items()}
        sensors = {name: fit.line for name, fit in (self.sensors or {}).items()}
        return Corrections(
            drive, voltage, current.gain, self.current_zero, self.light or {}, channels, sensors
        )

    @classmethod
    def amend(
        cls, stored: "Calibration | None", bench: Bench, simulated: bool, **measured: Any
    ) -> "Calibration":
        """What was not measured now is carried over."""
        now = datetime.now(UTC).replace(microsecond=0)
        identity = {"bench": bench.name, "board": bench.kind, "simulated": simulated}
        return cls.model_validate(
            {**dict(stored or ()), "format_version": 1, **identity, "date": now, **measured}
        )

    def as_data(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def check_suits(self, bench: Bench, simulated: bool, where: object) -> None:
        remedy = "Name this board's own file in the bench, or remove this one and calibrate."
        if (self.board, self.bench) != (bench.kind, bench.name):
            raise InputError(
                f"{where}: this calibration is for another board: {self.bench} ({self.board}), "
                f"not {bench.name} ({bench.kind}). {remedy}"
            )
        if self.simulated and not simulated:
            raise InputError(f"{where}: this calibration was made on the twin. {remedy}")

    def age_warning(self) -> str | None:
        age = datetime.now(UTC) - min(
            [
                self.date,
                *(
                    fit.date
                    for fit in (
                        *self.fits.values(),
                        *(self.channels or {}).values(),
                        *(self.sensors or {}).values(),
                    )
                ),
            ]
        )
        if age > OLD:
            return (
                f'The calibration is {age.days} days old. Check it with "cycler calibrate verify".'
            )
        return None


def not_calibrated(bench: Bench) -> str:
    if bench.stand:
        return (
            "The stand has no calibration, so voltages may be 0.1 V off. "
            'Run "cycler calibrate channels".'
        )
    return (
        "The board has no calibration, so readings may be off by a few mV and a few tenths of a "
        'per cent. Run "cycler calibrate meter".'
    )


def uncalibrated_sensors(bench: Bench, calibration: Calibration | None) -> list[str]:
    """A warning, if there are any."""
    known = (calibration and calibration.sensors) or {}
    cells = ", ".join(str(each.cell) for each in bench.sensors if each.name not in known)
    return [
        f'These cells\' sensors have no calibration: {cells}. Run "cycler calibrate sensors".'
    ] * bool(cells)


def implausible(line: Line) -> str | None:
    if abs(line.gain - 1) > LARGEST_GAIN_ERROR or abs(line.offset) > LARGEST_OFFSET:
        return (
            f"fit is implausible: its gain is {line.gain:.4f} and its offset {line.offset:.3g}, "
            f"where a sound board is within {LARGEST_GAIN_ERROR:.0%} and {LARGEST_OFFSET} V"
        )
    return None


def is_a_channels(coefficients: list[float]) -> bool:
    """Within 10 % of the builder's curve, at about 2 V and 4 V."""
    return all(abs(to_volts(c, coefficients) / to_volts(c) - 1) <= 0.1 for c in (25e3, 50e3))


def is_a_sensors(line: Line) -> bool:
    """Wide, because the polled sensors' divider is only inferred."""
    return 0.45 < line.gain < 2.2 and abs(line.offset) < 0.3


def calibration_path(bench_file: BenchFile) -> Path:
    bench = bench_file.bench
    folder = bench_file.path.parent if bench_file.path else Path()
    return folder / (bench.calibration or f"calibration/{bench.name.replace('/', '-')}.cal.yaml")


def read_calibration(path: Path) -> Calibration:
    document = Document(read_text(path, MAX_BYTES))
    calibration = read_section(document, document.root, Calibration)
    document.raise_problems()
    assert calibration
    return calibration


def find_calibration(bench_file: BenchFile, simulated: bool) -> Calibration | None:
    """The bench's calibration, if it has one yet. One that does not suit it is an error."""
    path = calibration_path(bench_file)
    if not path.exists():
        return None
    calibration = read_calibration(path)
    calibration.check_suits(bench_file.bench, simulated, path)
    return calibration


def calibration_text(calibration: Calibration) -> str:
    """Return the text of a calibration file."""
    text = yaml.safe_dump(
        calibration.as_data(), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    if calibration.simulated:
        return f"# SIMULATED: made on the twin, and refused on a real board.\n{_HEADER}{text}"
    return _HEADER + text


def save_calibration(calibration: Calibration, path: Path) -> Path | None:
    """Gives the name under which the file before is kept, if there was one."""
    kept = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():
            names = (path.with_name(f"{path.name}.{number}") for number in range(1, 1 << 30))
            kept = next(name for name in names if not name.exists())
            replace_file(kept, path.read_bytes())
        replace_file(path, calibration_text(calibration).encode())
    except OSError as error:
        raise Fault(
            f"{path} cannot be written ({error.strerror}). Make it writable, or name another "
            'file as "calibration" in the bench.'
        ) from None
    return kept
