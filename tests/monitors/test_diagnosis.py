import re

import numpy
import pytest

from battery_cycler.analysis.cells import findings
from battery_cycler.analysis.diagnosis import state_of_charge
from battery_cycler.analysis.results import Results
from battery_cycler.monitors.frames import Measurement
from tests.support.harness import ROOT, cycler, read_csv, simulate
from tests.support.radio import Battery, blocks, logger_of


def found_in(folder):
    return {title.split(",")[0]: rows[1:] for title, rows in findings(Results(folder))}


def numbers(cells):
    return [float(cell.split()[0]) for cell in cells if cell != "-"]


@pytest.mark.parametrize(
    ("battery", "charge"),
    [(12.8, 1), (12.65, 1), (12.45, 0.75), (12.24, 0.5), (12.06, 0.25), (11.89, 0)],
)
def test_the_table_of_rest_voltages(battery, charge):
    assert state_of_charge(battery / 6) == pytest.approx(charge)


@pytest.mark.parametrize(
    ("faults", "verdict"), [((), "No weak cell"), (("weak-cell",), "Weak cell: 3")]
)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_starter_batterys_diagnosis(tmp_path, faults, verdict, seed):
    plan, bench = (
        (ROOT / each / "starter-battery.yaml").read_text() for each in ("plans", "plans/benches")
    )
    found = found_in(
        simulate(tmp_path, plan, bench, calibrated=False, faults=faults, seed=seed).path
    )
    assert verdict in found
    assert any(
        "after 4 min 5" in title or "after 5 min" in title
        for title, _ in findings(Results(tmp_path / "run"))
    )
    assert len(found["Cranking"]) == 2
    for _, seconds, *dips in found["Cranking"]:
        assert numbers([seconds]) == pytest.approx([1.0], abs=0.1)
        assert numbers(dips) == pytest.approx(
            [335] * 6, abs=40
        )  # The weak cell looks no different.
    charges = numbers(next(rows for title, rows in found.items() if "charge:" in title)[1][1:])
    assert charges == pytest.approx([98, 98, 58 if faults else 98, 98, 98, 98], abs=12)


@pytest.mark.parametrize(
    ("form", "delimiter"), [("{}", ","), ("{:16.7e}", ""), ("{}", ";"), ("{}", "\t")]
)
def test_a_nine_column_table_is_imported(tmp_path, form, delimiter):
    logger, rows = logger_of(6, Battery(lambda time: 20 < time <= 21.2)), []
    for _, block in blocks(logger, 60):
        if isinstance(block, Measurement):
            frame, wrapping = block.frame, (block.microseconds - 10**7) % 2**32
            rows.append((1 + 2 * frame.live, *frame[1:], 0, *divmod(wrapping, 65536)))
    lines = (delimiter.join(map(form.format, row)) for row in rows)
    (tmp_path / "start.txt").write_text("\r\n".join(lines))
    assert cycler("import", "start.txt", "--out", "run", cwd=tmp_path).returncode == 0
    assert len(read_csv(tmp_path / "run/cells.csv")) == len(rows)
    ((_, seconds, *dips),) = found_in(tmp_path / "run")["Cranking"]
    assert numbers([seconds]) == pytest.approx([1.2], abs=0.06)
    assert numbers(dips) == pytest.approx([320] * 6, abs=15)


def scope_files(folder, header_lines):
    time = numpy.arange(-12, 12, 0.002)
    cranking, charging = (time > 0) & (time < 0.82), time > 1
    cells = [2.05 - 0.4 * cranking + (0.02 if n == 2 else 0.35) * charging for n in range(6)]
    taps, clamp = numpy.cumsum(cells, axis=0), 300 * cranking - 20 * charging
    for name, channels in (("a.csv", taps[:4]), ("b.csv", [*taps[4:] / 2, clamp])):
        labels = ",".join(f"CH{n + 1}" for n in range(len(channels)))
        header = (
            "Model,MSO3034\n"
            + "Record Length,1e+06,1e+06\n" * (header_lines - 2)
            + f"TIME,{labels}"
        )
        table = numpy.array([time, *channels]).T
        numpy.savetxt(folder / name, table, "%.5g", ",", header=header, comments="")


@pytest.mark.parametrize("header_lines", [14, 15])
def test_oscilloscope_files_are_imported(tmp_path, header_lines):
    scope_files(tmp_path, header_lines)
    done = cycler("import", "b.csv", "a.csv", "--out", "run", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    samples = Results(tmp_path / "run").samples
    assert (len(samples), samples["Current / A"].min()) == (12000, -300)
    assert samples["Cell 5 Voltage / V"][0] == pytest.approx(2.05)
    shown = cycler("summary", "run", cwd=tmp_path).stdout
    assert re.search(r"0\.8[123] s( +400 mV){6}", shown)
    assert "Weak cell: 3" in shown
    assert cycler("report", "run", cwd=tmp_path).returncode == 0


def test_a_damaged_or_single_oscilloscope_file_is_refused(tmp_path):
    scope_files(tmp_path, 15)
    alone = cycler("import", "a.csv", "--out", "run", cwd=tmp_path)
    assert (alone.returncode, "both oscilloscopes" in alone.stderr) == (2, True)
    lines = (tmp_path / "a.csv").read_text().split("\n")
    lines[4999] = lines[4999].replace("2.05", "oops")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    damaged = cycler("import", "a.csv", "b.csv", "--out", "run", cwd=tmp_path)
    assert (damaged.returncode, "a.csv:5000: column 2" in damaged.stderr) == (2, True)
    assert not (tmp_path / "run").exists()
