"""Steps and cycles from a current with the board's noise."""

import re

import numpy
import pytest

from battery_cycler.analysis.results import Results
from battery_cycler.files.textfile import read_text
from battery_cycler.legacy import import_board_logs
from tests.support.harness import shared_file, write

CYCLE = [(15, 360), (0, 60), (-15, 360), (0, 60)]
"""Microamperes, and readings 10 s apart."""


def imported(folder, paths, offset=None):
    files = [read_text(path, 10**7, after_power_cuts=True) for path in paths]
    found = import_board_logs(files, offset)
    found.write(folder / "run", files)
    return Results(folder / "run"), " ".join(found.notes)


def logged(folder, steps, noise, seed=0, under_current=1):
    true = numpy.repeat(*zip(*steps, strict=True))
    scatter = numpy.random.default_rng(seed).normal(0, noise, len(true))
    current = (true + scatter * numpy.where(true, under_current, 1)) * 1e-6
    paths = []
    for name, values in (("I", current), ("V", 3.3 + true.cumsum() / 1e5 + true / 1e4)):
        rows = "".join(f"{1460000000 + 10 * n}.000\t{each:E}\n" for n, each in enumerate(values))
        paths.append(write(folder / f"a_log{name}.txt", f"# Timestamp\tValue\n{rows}"))
    return *imported(folder, paths), current


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "under_current"), [(0, 1), (0.7, 1), (5, 1), (5, 0.05)])
def test_noise_makes_no_steps_and_no_charge(tmp_path, noise, under_current, seed):
    results, notes, current = logged(tmp_path, CYCLE * 4, noise, seed, under_current)
    assert list(results.steps["Step Type"]) == ["CHG", "REST", "DCH", "REST"] * 4
    for way in ("Charging", "Discharging"):
        capacities = results.cycles[f"Cycle {way} Capacity / Ah"]
        assert list(capacities) == pytest.approx([15e-6] * 4, rel=0.004 + 0.012 * noise)
        assert not results.steps[f"Step {way} Capacity / Ah"][1::2].any()
    assert list(results.samples["Current / A"]) == pytest.approx(current, rel=1e-6)
    assert ("noise is" in notes) == bool(noise)
    assert not results.warnings


def test_small_currents_and_short_rests_are_found_beside_large_currents(tmp_path):
    steps = [(900, 60), (0, 3), (900, 60), (0, 30), (2, 60), (0, 30), (-2, 60), (-900, 60)]
    results, _, _ = logged(tmp_path, steps, 0.7)
    assert list(results.steps["Step Type"]) == ["CHG", "REST"] * 3 + ["DCH"]


def test_a_current_under_the_noise_keeps_its_charge(tmp_path):
    results, notes, _ = logged(tmp_path, [(30, 360), (-1.5, 3600)], 5)
    net = (
        results.steps["Step Discharging Capacity / Ah"]
        - results.steps["Step Charging Capacity / Ah"]
    )
    assert net[1:].sum() == pytest.approx(15e-6, rel=0.15)
    assert "an offset or a true current" in notes


def test_the_lab_s_noisy_sample_has_four_cycles(tmp_path):
    results, _ = imported(tmp_path, [shared_file(f"cases/old/noisy_log{q}.txt") for q in "IV"])
    assert len(results.cycles) == 4


@pytest.mark.parametrize(("offset", "noise"), [(3, 0.7), (9, 5)])
def test_a_board_s_offset_is_pointed_out_and_can_be_taken_off(tmp_path, offset, noise):
    _, notes, _ = logged(tmp_path, [(level + offset, n) for level, n in CYCLE * 4], noise)
    found = re.search(r'--current-offset "(.*?)"', notes)[1]
    assert float(found.split()[0]) == pytest.approx(offset, abs=noise / 5)
    results, notes = imported(tmp_path / "again", sorted(tmp_path.glob("*.txt")), found)
    assert list(results.cycles["Cycle Discharging Capacity / Ah"]) == pytest.approx(
        [15e-6] * 4, rel=0.07
    )
    assert "--current-offset" not in notes


def test_a_clipped_reading_and_a_power_cut_in_the_middle_cost_no_figure(tmp_path):
    logged(tmp_path, CYCLE * 2, 0.7)
    lines = (tmp_path / "a_logI.txt").read_text().split("\n")
    lines[500] = lines[500].split()[0] + "\t-1.250000E-03"
    lines[400] = lines[400][:-5] + "\0" * 99 + lines[0]
    write(tmp_path / "a_logI.txt", "\n".join(lines))
    results, notes = imported(tmp_path / "again", sorted(tmp_path.glob("*.txt")))
    assert list(results.cycles["Retention / 1"]) == pytest.approx([1, 1], abs=0.01)
    assert ("line 401: this row is torn" in notes, "Lone currents" in notes) == (True, True)
