"""The calibrations, and their verification, from sweep to fitted lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from ..bench import Bench, Calibration, Corrections, Fit, Line, implausible
from ..core.errors import Fault
from ..core.units import amps, volts
from ..drivers import Ports
from ..rigs import open_board
from .fitting import Point, Polynomial, fit_polynomial
from .references import Operator, Reference
from .sweeps import Sweeps

VOLTMETER_RESISTANCE = 10e6
"""It takes a current that the board measures and the ammeter does not."""
LOOPBACK = "the board's own voltage ADC"
_RANGE = (0.3, 4.5)
# Allowed errors, as an amount and a share: for a fit's residuals, and for a verification.
_ROUGHEST = {"drive": (3e-3, 0.0), "voltage": (3e-3, 0.0), "current": (2e-6, 0.0)}
TOLERANCES = {"drive": (0.5e-3, 0.0), "voltage": (0.3e-3, 0.0), "current": (0.2e-6, 5e-4)}


class Comparison(NamedTuple):
    """The worst errors of one quantity, uncorrected and corrected."""

    quantity: str
    before: float
    after: float
    passed: bool


@dataclass
class _Measured:
    current_zero: float
    points: dict[str, list[Point]] = field(default_factory=dict)
    instruments: dict[str, str] = field(default_factory=dict)

    def add(self, quantity: str, instrument: str, nominal: float, true: float) -> None:
        self.points.setdefault(quantity, []).append((nominal, true))
        self.instruments[quantity] = instrument


class Procedures:
    """One of them runs on each instance. `stored` is the bench's calibration so far."""

    def __init__(
        self, bench: Bench, ports: Ports, stored: Calibration | None, operator: Operator
    ) -> None:
        self._bench = bench
        self._stored = stored
        self._known = stored.corrections if stored else Corrections()
        self._operator = operator
        self._parts = open_board(bench, ports, Corrections(), lambda kind, detail: None)
        self._sweeps = Sweeps(self._parts, ports.clock)

    async def calibrate(
        self,
        references: Mapping[str, Reference],
        resistor: float | None,
        count: int,
        simulated: bool,
    ) -> tuple[Calibration, list[Comparison]]:
        """With no references, through loopback. What is not measured now is kept."""
        measured = await self._measure(references, resistor, _spread(count, 0.0))
        now = datetime.now(UTC).replace(microsecond=0)
        fits = {
            quantity: _fit(quantity, points, measured.instruments[quantity], now)
            for quantity, points in measured.points.items()
        }
        zero = _short(measured.current_zero)
        calibration = Calibration.amend(
            self._stored, self._bench, simulated, current_zero=zero, **fits
        )
        return calibration, _compare(measured, calibration)

    async def verify(
        self, references: Mapping[str, Reference], resistor: float | None, count: int
    ) -> list[Comparison]:
        assert self._stored is not None
        measured = await self._measure(references, resistor, _spread(count, 0.07))
        return _compare(measured, self._stored)

    async def _measure(
        self, references: Mapping[str, Reference], resistor: float | None, drives: Sequence[float]
    ) -> _Measured:
        try:
            self._operator.tell("Measuring the current's zero…")
            measured = _Measured(await self._sweeps.current_zero())
            self._operator.tell(
                f"The zero is off by {amps(measured.current_zero)}, which is removed."
            )
            if references:
                await self._over_resistor(measured, references, resistor, drives)
            else:
                await self._through_loopback(measured, drives)
            return measured
        finally:
            self._parts.interlock.shut_down()
            for reference in references.values():
                await reference.close()

    async def _through_loopback(self, measured: _Measured, drives: Sequence[float]) -> None:
        async for level in self._sweeps.loopback(drives):
            measured.add("drive", LOOPBACK, level.drive, self._known.voltage.at(level.voltage))
            self._progress(measured, drives, f"ADC {level.voltage:.5f} V")
        try:
            _fit("drive", measured.points["drive"], LOOPBACK, datetime.now(UTC))
        except (KeyError, Fault):
            measured.points.clear()
            self._operator.tell(
                "Loopback shows nothing plausible on this board, so the drive was not measured. "
                '"cycler calibrate meter" measures it over a resistor.'
            )

    async def _over_resistor(
        self,
        measured: _Measured,
        references: Mapping[str, Reference],
        resistor: float | None,
        drives: Sequence[float],
    ) -> None:
        voltmeter, ammeter = references.get("voltage"), references.get("current")
        async for level in self._sweeps.resistor(drives):
            voltage = await voltmeter.read(level.voltage) if voltmeter else None
            current = await ammeter.read(level.current) if ammeter else None
            if resistor and voltage is None and current is not None:
                voltage = current * resistor
            elif resistor and current is None and voltage is not None:
                current = voltage / resistor
            instruments = "; ".join(dict.fromkeys(each.name for each in references.values()))
            if voltage is None:
                voltage = self._known.voltage.at(level.voltage)
            else:
                measured.add(
                    "voltage", voltmeter.name if voltmeter else instruments, level.voltage, voltage
                )
            if current is None:
                current = self._known.current_gain * level.current
            else:
                current += voltage / VOLTMETER_RESISTANCE if voltmeter else 0.0
                measured.add(
                    "current", ammeter.name if ammeter else instruments, level.current, current
                )
            measured.add("drive", instruments, level.drive, voltage + current * self._bench.shunt)
            self._progress(measured, drives, f"{voltage:.5f} V, {current * 1e6:.2f} µA")

    def _progress(self, measured: _Measured, drives: Sequence[float], text: str) -> None:
        points = measured.points["drive"]
        self._operator.tell(f"{len(points):>3}/{len(drives)}  drive {points[-1][0]:.3f} V: {text}")


def _spread(count: int, inset: float) -> list[float]:
    low, high = _RANGE[0] + inset, _RANGE[1] - inset
    return [low + (high - low) * n / (count - 1) for n in range(count)]


def _short(value: float) -> float:
    return float(f"{value:.8g}")


def _fit(quantity: str, points: list[Point], instrument: str, date: datetime) -> Fit:
    """The current has no offset, since its zero is measured at each start."""
    fitted = fit_polynomial(points, 1, through_zero=quantity == "current")
    problem = implausible(Line(*fitted.coefficients))
    if not problem and fitted.worst > _ROUGHEST[quantity][0]:
        show = amps if quantity == "current" else volts
        problem = f"fit is implausible: one point lies {show(fitted.worst)} off its line"
    if problem:
        raise Fault(
            f"The {quantity} {problem}. Nothing was saved. Check the leads, their polarity and "
            "each meter's function, and calibrate again."
        )
    before = max(abs(true - nominal) for nominal, true in points)
    return stored_fit(fitted, points, before, instrument, date)


def stored_fit(
    fitted: Polynomial, points: list[Point], before: float, instrument: str, date: datetime
) -> Fit:
    return Fit(
        date=date.replace(microsecond=0),
        instrument=instrument,
        coefficients=[_short(each) for each in fitted.coefficients],
        worst_before=_short(before),
        worst_residual=_short(fitted.worst),
        rms_residual=_short(fitted.rms),
        points=[
            (_short(nominal), _short(true), float(f"{residual:.3g}"))
            for (nominal, true), residual in zip(points, fitted.residuals, strict=True)
        ],
    )


def _compare(measured: _Measured, calibration: Calibration) -> list[Comparison]:
    comparisons = []
    for quantity, points in measured.points.items():
        fit, (amount, share) = calibration.fits.get(quantity), TOLERANCES[quantity]
        errors = [abs(true - (fit.line if fit else Line()).at(nominal)) for nominal, true in points]
        passed = all(e <= amount + share * abs(p[1]) for e, p in zip(errors, points, strict=True))
        before = max(abs(true - nominal) for nominal, true in points)
        comparisons.append(Comparison(quantity, before, max(errors), passed))
    return comparisons
