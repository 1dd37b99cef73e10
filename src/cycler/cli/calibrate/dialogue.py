"""The operator's side of a calibration: what to connect, typed readings, and the result."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...bench import (
    Calibration,
    Corrections,
    Meters,
    calibration_path,
    find_bench,
    find_calibration,
    save_calibration,
)
from ...calibration import Comparison, Procedures, Reference, SerialReference, TypedReference
from ...cell import any_cell, resistor_on_the_terminals
from ...core.errors import Fault, InputError, Stopped
from ...core.units import Dimension, amps, volts
from ...files.schema import positive
from ...launch import open_camera, open_monitors, open_ports
from ...plan import Region
from ...rigs import open_meters, open_stand
from ...twin import Twin
from ..terminal.foreground import choose_simulation, interruptible
from ..terminal.output import say, table

_WIRING = {
    "current": "  - the ammeter in series, its + towards the board's + terminal\n",
    "voltage": "  - the voltmeter directly across the board's terminals, + to +\n",
}
_SENSOR_POINTS = (1.8, 2.6, 3.4)
_TWIN_METERS = {name: {"type": "dmm4020", "port": f"twin-{name}"} for name in _WIRING}


class Terminal:
    def __init__(self, yes: bool) -> None:
        self._yes = yes

    def tell(self, text: str) -> None:
        say(text)

    def confirm(self, text: str) -> None:
        say(text)
        if not self._yes and self.ask("Press Enter when ready, or type n").lower().startswith("n"):
            raise Stopped("Stopped on request. Nothing was saved.")

    def ask(self, question: str) -> str:
        try:
            return input(f"{question}: ").strip()
        except EOFError:
            raise InputError(
                "\nThe input ended, and nothing was saved. Run this in a terminal, or with --yes "
                "and meters in the bench file."
            ) from None


class Calibrating:
    def __init__(
        self,
        bench: Path | None,
        sim: bool,
        yes: bool,
        points: int | None = None,
        resistor: str | None = None,
        typed: str | None = None,
        needs_rig: bool = True,
    ) -> None:
        self._bench_file = find_bench(bench, needs_rig=needs_rig)
        self._simulation = choose_simulation(self._bench_file, sim)
        self._path = calibration_path(self._bench_file)
        self._stored = find_calibration(self._bench_file, self._simulation is not None)
        self._operator = Terminal(yes)
        self._points = points
        try:
            self._resistor = positive(resistor, Dimension.RESISTANCE).value if resistor else None
        except ValueError as error:
            raise InputError(f"--resistor: {error}") from None
        if typed not in (None, "both", *_WIRING):
            raise InputError(f'--typed takes voltage, current or both, not "{typed}".')
        if not (typed or self._bench_file.bench.meters.fitted):
            if self._simulation:
                self._bench_file = self._bench_file.changed(
                    meters=Meters.model_validate(_TWIN_METERS)
                )
            else:
                typed = "both"
        self._typed = [name for name in _WIRING if typed in (name, "both")]

    def calibrate(self, over_resistor: bool) -> None:
        simulated = self._may_replace()
        with self._ready(over_resistor) as (procedures, references, count):
            work = procedures.calibrate(references, self._resistor, count, simulated)
            calibration, comparisons = asyncio.run(work)
        self._show(comparisons, judged=False)
        self._save(calibration)

    def light(self, region: Region | None) -> None:
        from ...calibration.light import measure_light

        simulated = self._may_replace()
        with interruptible(), open_camera(self._bench_file, self._simulation) as (lamp, eye):
            self._operator.confirm(
                "Put something pale under the microscope, and shield it from room light."
            )
            curves = asyncio.run(measure_light(lamp, eye, region, self._operator))
        self._save(Calibration.amend(self._stored, self._bench_file.bench, simulated, light=curves))

    def channels(self, chosen: list[int] | None, voltages: list[float]) -> None:
        from ...calibration.channels import calibrate_channels

        bench, operator, simulated = self._bench_file.bench, self._operator, self._may_replace()
        every = range(1, bench.stand.cells + 1) if bench.stand else ()
        if not every or not set(chosen or ()) <= set(every):
            raise InputError(
                f"{bench.name} has no such channels. This is for the cells of a stand."
            )
        with interruptible(), open_ports(self._bench_file, self._simulation, any_cell()) as ports:
            _, scanner = open_stand(bench, ports, Corrections(), lambda *_: None)
            operator.confirm(
                "Take the sense leads off the cells. You need an adjustable supply and a meter."
            )
            hands = ports.calibrator() if isinstance(ports, Twin) else None

            def ask_for(channel: int, voltage: float | None) -> None:
                say(
                    "  Take it off."
                    if voltage is None
                    else f"  Put about {voltage:.2f} V on its lead."
                )
                if hands:
                    hands.apply(channel, voltage)

            reference = hands or TypedReference(operator, "voltage")
            work = calibrate_channels(
                scanner, chosen or every, voltages, reference, ask_for, operator, ports.clock
            )
            fits, comparisons = asyncio.run(work)
        self._show(comparisons, judged=False)
        kept = (self._stored and self._stored.channels) or {}
        self._save(Calibration.amend(self._stored, bench, simulated, channels=kept | fits))

    def sensors(self) -> None:
        from ...calibration.sensors import calibrate_sensors

        bench, operator, simulated = self._bench_file.bench, self._operator, self._may_replace()
        if not bench.monitors:
            raise InputError(f'{bench.name} has no wireless sensors. Add them under "monitors".')
        with (
            interruptible(),
            open_ports(self._bench_file, self._simulation, any_cell(bench)) as ports,
        ):
            operator.confirm(
                "Take the sensors off their cells, and put all of them in parallel on an "
                "adjustable supply, with a meter across it."
            )
            hands = ports.taps if isinstance(ports, Twin) else None

            def ask_for(voltage: float) -> None:
                operator.confirm(f"Set the supply to {voltage:.1f} V.")
                if hands:
                    hands.applied = voltage

            work = calibrate_sensors(
                bench,
                lambda: open_monitors(bench, ports, Corrections()),
                _SENSOR_POINTS,
                hands or TypedReference(operator, "voltage"),
                ask_for,
                operator,
                ports.clock,
            )
            fits, comparisons = asyncio.run(work)
        self._show(comparisons, judged=False)
        kept = (self._stored and self._stored.sensors) or {}
        self._save(Calibration.amend(self._stored, bench, simulated, sensors=kept | fits))

    def _may_replace(self) -> bool:
        """Gives whether the new calibration is a simulated one."""
        if self._simulation and self._stored and not self._stored.simulated:
            raise InputError(
                f"{self._path} is a real board's calibration, which the twin must not replace. "
                "Use a copy of the bench file with another calibration."
            )
        return self._simulation is not None

    def _save(self, calibration: Calibration) -> None:
        kept = save_calibration(calibration, self._path)
        say(f"\nSaved {self._path}." + (f" The one before is kept as {kept.name}." if kept else ""))

    def verify(self, loopback: bool) -> None:
        if self._stored is None:
            raise InputError(
                f'{self._path} does not exist. Run "cycler calibrate self" or "meter".'
            )
        over_resistor = not loopback and bool(self._stored.voltage or self._stored.current)
        with self._ready(over_resistor) as (procedures, references, count):
            comparisons = asyncio.run(procedures.verify(references, self._resistor, count))
        self._show(comparisons, judged=True)
        if not comparisons or not all(each.passed for each in comparisons):
            raise Fault(f"\nFAIL: the board does not match {self._path}. Calibrate it again.")
        say(f"\nPASS: the board matches {self._path}.")

    @contextmanager
    def _ready(self, over_resistor: bool) -> Iterator[tuple[Procedures, dict[str, Reference], int]]:
        bench, operator = self._bench_file.bench, self._operator
        if bench.stand:
            raise InputError(f'{bench.name} is a relay stand. Use "cycler calibrate channels".')
        load = resistor_on_the_terminals("voltage" in (*bench.meters.fitted, *self._typed))
        cell = load if over_resistor else any_cell()
        with interruptible(), open_ports(self._bench_file, self._simulation, cell) as ports:
            procedures = Procedures(bench, ports, self._stored, operator)
            references: dict[str, Reference] = {}
            if over_resistor:
                references |= {q: SerialReference(m) for q, m in open_meters(bench, ports).items()}
                references |= {name: TypedReference(operator, name) for name in self._typed}
                operator.confirm(
                    "Disconnect the cell, and connect:\n  - a 5 kΩ resistor in its place\n"
                    + "".join(text for name, text in _WIRING.items() if name in references)
                )
            yield (
                procedures,
                references,
                self._points or (5 if self._typed and over_resistor else 22),
            )

    def _show(self, comparisons: list[Comparison], judged: bool) -> None:
        rows = [["Worst error", "before", "after", ""]]
        for quantity, before, after, passed in comparisons:
            show = amps if quantity == "current" else volts
            rows.append(
                [quantity, show(before), show(after), ("pass" if passed else "FAIL") * judged]
            )
        if comparisons:
            say("\n" + table(rows, left=1))
        missing = {"voltage", "current"} - {each.quantity for each in comparisons}
        if (
            missing
            and self._bench_file.bench.board
            and "drive" in {each.quantity for each in comparisons}
        ):
            say(f"Not measured: {' and '.join(sorted(missing))}, for lack of a meter.")
