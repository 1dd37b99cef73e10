"""Each method's table, against the twin's true cell and an independent analysis."""

import math
import os
from pathlib import Path

import numpy
import pandas
import pytest

from battery_cycler import read_run
from battery_cycler.analysis import bdf
from battery_cycler.analysis.method_options import Options
from battery_cycler.core.errors import InputError
from battery_cycler.plan import coarse_records
from tests.support.harness import ROOT, cycler, plan_text, read_plan, simulate
from tests.support.made_up import REST, log_of, rehearsed, saved

D = "Diffusion Coefficient / m2/s"
DIFFUSING = (
    "cell: {capacity: 200 uAh, chemistry: other, resistance: 100 ohm, diffusion_time: 125000 s}"
)
"""Particles of 5 µm with 2e-16 m²/s."""
GITT = """\
    - rest: 10 s
    - repeat: 3
      steps:
        - {discharge: 40 uA, for: 2 min, record: {every: 2 s}}
        - {rest: 5 h, record: {every: 5 min}}
"""
ICI = """\
    - {discharge: 4 uA, for: 9 h, record: {every: 1 h}}
    - repeat: 5
      steps: [{discharge: 4 uA, for: 5 min}, {rest: 10 s, record: {every: 1 s}}]
"""


def bare(folder, run):
    return read_run(saved(folder, run.samples[["Test Time / s", "Voltage / V", "Current / A"]]))


def test_gitt_finds_the_twin_s_coefficient_also_from_a_bare_file(tmp_path, monkeypatch):
    """Ten times as quick a cell as the others here, so that it settles in an hour."""
    steps = GITT.replace("repeat: 3", "repeat: 2").replace("5 h", "50 min").replace("5 min", "30 s")
    steps = steps.replace("40 uA, for: 2 min", "160 uA, for: 30 s").replace("2 s}", "0.5 s}")
    text = plan_text(steps, DIFFUSING.replace("125000", "12500"))
    run = read_run(
        simulate(tmp_path, text, "board: rev-b\ncontrol_period: 0.1 s\noversampling: 1").path
    )
    monkeypatch.setattr(bdf, "_BLOCK", 3000)
    for each in (run, bare(tmp_path, run)):
        table = each.method("gitt", radius="5 um", fit="1 s..6 s")
        assert list(table[D]) == pytest.approx([2e-15] * 2, rel=0.1, abs=0)
        assert list(table["Resistance / ohm"]) == pytest.approx([100] * 2, rel=0.1)
        assert table["Settled"].all()
    assert list(run.method("gitt")["Rest Voltage / V"].diff()[1:]) == pytest.approx(
        [-1.47 / 150], rel=0.05
    )


def test_ici_finds_the_model_s_coefficient_and_resistance(tmp_path):
    table = rehearsed(tmp_path, plan_text(ICI, DIFFUSING.replace("}", ", soc: 90 %}"))).method(
        "ici", radius="5 um"
    )
    # The first two span the change from a steady current to an interrupted one.
    assert list(table[D][2:]) == pytest.approx([2e-16] * 3, rel=0.1, abs=0)
    assert list(table["Resistance / ohm"]) == pytest.approx([100] * 5, rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [("other", "lfp", "on a plateau"), ("every: 2 s", "every: 50 s", "under 4 rows")],
)
def test_a_coefficient_that_the_data_cannot_support_is_empty(tmp_path, old, new, reason):
    text = plan_text(GITT, DIFFUSING, more="record: {every: 1 h}").replace(old, new)
    table = rehearsed(tmp_path, text.replace("40 uA", "5 uA") if "every" in old else text).method(
        "gitt", radius="5 um"
    )
    assert table[D].isna().all()
    assert table["Note"].str.contains(reason).all()


def test_pulses_holds_and_rests(tmp_path):
    steps = """\
        - {rest: 20 s, set_soc: 50 %}
        - {discharge: 400 uA, for: 10 s}
        - rest: 10 min
        - {charge: 200 uA, for: 5 s}
        - {charge: 1C, hold_at: 3.3 V, for: 1 h}
        - rest: 2 h
    """
    cell = "cell: {capacity: 200 uAh, chemistry: other, resistance: 100 ohm, self_discharge: 2 uA}"
    run = rehearsed(tmp_path, plan_text(steps, cell))
    per_coulomb = 1.47 / 0.72

    def ohms(seconds):
        return 100 + 30 * -math.expm1(-seconds / 20) + seconds * per_coulomb

    out, back = run.method("pulses").to_dict("records")
    assert (out["Resistance 1 s / ohm"], out["Resistance 10 s / ohm"]) == pytest.approx(
        (ohms(1), ohms(10)), rel=0.01
    )
    assert (
        back["Direction"],
        math.isnan(back["Resistance 10 s / ohm"]),
        "shorter" in back["Note"],
    ) == ("charge", True, True)
    assert (out["State of Charge / 1"], back["State of Charge / 1"]) == pytest.approx(
        (0.5, 0.5 - 0.004 / 0.72), abs=1e-5
    )
    for each in (run, bare(tmp_path, run)):
        (hold,) = each.method("holds").to_dict("records")
        assert (hold["Voltage / V"], hold["Final Current / A"]) == pytest.approx(
            (3.3, 2e-6), rel=0.01
        )
        assert each.method("rests")["Drift / V/s"].iloc[-1] == pytest.approx(
            -2e-6 * per_coulomb, rel=0.01
        )
    with pytest.raises(InputError, match="no short rest"):
        run.method("ici")


def test_the_command_fits_a_terminal_and_refuses_a_wrong_window(tmp_path):
    rehearsed(tmp_path, plan_text(GITT, DIFFUSING))
    done = cycler(
        "summary", "run", "--method", "gitt", "--radius", "5 µm", "--fit", "2s..30s", cwd=tmp_path
    )
    assert ("e-16" in done.stdout, max(map(len, done.stdout.splitlines())) <= 100) == (True, True)
    with pytest.raises(InputError, match="--fit"):
        read_run(tmp_path / "run").method("gitt", fit="60 s..1 s")


@pytest.mark.parametrize(
    ("steps", "lines"),
    [
        (GITT, []),
        (ICI, []),
        (GITT.replace("2 s}", "1 min}"), [8]),
        (ICI.replace("1 s}", "5 s}"), [7]),
    ],
)
def test_check_warns_of_a_record_too_coarse_for_its_pulses(tmp_path, steps, lines):
    found = coarse_records(read_plan(tmp_path, plan_text(steps, DIFFUSING)))
    assert [int(each.split(":")[1]) for each in found] == lines


def ampworks(folder, name):
    """The simulated data of the package ampworks 0.1.0 (BSD-3), if $AMPWORKS names its folder."""
    path = Path(os.environ.get("AMPWORKS", "."), f"datasets/resources/{name}/{name}_discharge.csv")
    if not path.exists():
        pytest.skip("AMPWORKS does not name an unpacked ampworks package")
    rows = pandas.read_csv(path)[["Seconds", "Volts", "Amps"]]
    return read_run(
        saved(folder, rows.set_axis(["Test Time / s", "Voltage / V", "Current / A"], axis=1))
    )


@pytest.mark.parametrize(
    ("name", "rows", "median"), [("gitt", 121, 9.3e-16), ("ici", 132, 4.6e-16)]
)
def test_it_agrees_with_ampworks_on_diffusion(tmp_path, name, rows, median):
    table = ampworks(tmp_path, name).method(name, radius="1.8 um")
    assert (len(table), table[D].median()) == (rows, pytest.approx(median, rel=0.1, abs=0))


@pytest.mark.parametrize(("name", "least"), [("gitt", 116), ("ici", 127)])
def test_ampworks_sound_rows_keep_their_resistances(tmp_path, name, least):
    assert ampworks(tmp_path, name).method(name)["Resistance / ohm"].count() >= least


def test_it_agrees_with_ampworks_on_pulses(tmp_path):
    table = ampworks(tmp_path, "hppc").method("pulses", at=["2 s", "10 s"])
    first = table["Resistance 2 s / ohm"][0], table["Resistance 10 s / ohm"][0]
    assert (len(table), first) == (18, pytest.approx((17.59, 20.38), rel=0.01))


def test_ici_gives_no_coefficient_until_the_current_has_flowed_for_long_enough(tmp_path):
    text = plan_text(ICI.replace("9 h", "1 h"), DIFFUSING)
    table = rehearsed(tmp_path, text).method("ici", radius="5 um")
    assert table[D].isna().all()
    assert table["Note"].str.contains("long enough").all()


def test_a_whole_discharge_is_no_titration(tmp_path):
    text = plan_text(GITT.replace("2 min", "90 min").replace("repeat: 3", "repeat: 1"), DIFFUSING)
    (row,) = rehearsed(tmp_path, text.replace("40 uA", "30 uA")).method("gitt").to_dict("records")
    assert (math.isnan(row["Diffusion Rate / 1/s"]), "too much" in row["Note"]) == (True, True)


@pytest.mark.parametrize(
    ("typed", "words"), [("5", '"5" has no unit.*"5 um"'), ("-2 mm", '"-2 mm" must.*"12 um"')]
)
def test_a_wrong_radius_is_quoted_as_typed_with_an_example_of_a_particle_s_size(typed, words):
    with pytest.raises(InputError, match=words):
        Options.read(None, None, typed)


@pytest.mark.parametrize(("name", "empty"), [("gitt", 4), ("ici", 0)])
def test_a_resistance_that_a_steep_rest_voltage_has_bent_says_by_how_much(tmp_path, name, empty):
    table = rehearsed(tmp_path, (ROOT / f"plans/{name}.yaml").read_text()).method(name)
    ohms, doubt = table["Resistance / ohm"], table["Resistance Uncertainty / ohm"]
    assert list(abs(ohms - 100).dropna()) == pytest.approx(list(doubt.dropna()), rel=0.3, abs=0.5)
    assert list(ohms.isna()) == list(table["Note"].str.contains("too bent"))
    assert ohms.isna().sum() == empty


@pytest.mark.parametrize("tick", ["0.25 s", "1 s"])
def test_gitt_gives_no_resistance_where_the_current_came_slowly(tmp_path, tick):
    text = plan_text(GITT.replace("5 h", "2 min").replace("40 uA", "20 uA"), DIFFUSING)
    run = read_run(simulate(tmp_path, text, f"board: rev-b\ncontrol_period: {tick}").path)
    assert list(run.method("gitt")["Resistance / ohm"].isna()) == [True] * 3


def test_a_hold_begins_after_an_overshoot_and_outlasts_a_stray_voltage(tmp_path):
    rows = log_of([REST, (1e-3, 3600, 3.6, 4.2), (1e-3, 1000, 4.2, 4.2), REST], 100)
    rows.loc[202:302, "Current / A"] = 1e-3 * numpy.exp(-numpy.linspace(0, 3, 101))
    rows.loc[[230, 260, 261], "Voltage / V"] += 0.003
    rows.loc[[200, 201], "Voltage / V"] = 4.2, 4.204
    run = read_run(saved(tmp_path, rows.drop(columns="Step Count / 1")))
    (hold,) = run.method("holds").to_dict("records")
    found = (hold[each] for each in ("Start Time / s", "Duration / s", "Charge / Ah"))
    assert list(found) == pytest.approx([4200, 1000, -math.expm1(-3) / 3 / 3600], rel=1e-3)
