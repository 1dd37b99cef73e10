"""Files as other cyclers write them, and cycles that are not full, against arithmetic."""

import numpy
import pandas
import pytest

from battery_cycler import read_run
from battery_cycler.analysis import bdf
from battery_cycler.analysis.comparison import compare
from battery_cycler.analysis.curves import half_cycles
from battery_cycler.analysis.results import Results
from battery_cycler.core.errors import InputError
from tests.support.harness import plan_text, shared_file, write
from tests.support.made_up import ANODE, CYCLE, REST, log_of, rehearsed, saved

IN, OUT = "Cycle Charging Capacity / Ah", "Cycle Discharging Capacity / Ah"
EFFICIENCY, RETENTION = "Coulombic Efficiency / 1", "Retention / 1"
NMC = "cell: {capacity: 20 uAh, chemistry: nmc, resistance: 2 kohm, soc: 0 %, area: 2 cm2}"
LIMITS = "limits: {voltage: [2.8 V, 4.3 V]}"


@pytest.fixture(autouse=True, params=["one block", "many blocks"])
def blocks(request, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(bdf, "_BLOCK", 700)


def said(run):
    assert len(run.steps)  # The warnings come with the tables.
    return " ".join(run.warnings)


def test_a_negative_electrode_s_efficiency_is_charge_over_discharge(tmp_path):
    path = saved(tmp_path, log_of(ANODE))
    unsaid, run = read_run(path), read_run(path, electrode="negative")
    assert list(run.cycles[EFFICIENCY]) == pytest.approx([0.85, 0.84 / 0.86])
    assert list(run.cycles[RETENTION]) == pytest.approx([1, 0.84 / 0.85])
    assert (len(unsaid.cycles), "--electrode negative" in said(unsaid), said(run)) == (3, True, "")


def test_pulses_get_no_efficiency_or_retention(tmp_path):
    steps = """\
        - {charge: 1C, hold_at: 4.2 V, until: C/4}
        - repeat: 3
          steps:
            - rest: 2 min
            - {discharge: 2C, for: 10 s}
            - rest: 40 s
            - {charge: 1C, for: 10 s}
            - {discharge: 1C, until: 3 uAh}
    """
    cycles = rehearsed(tmp_path, plan_text(steps, NMC, LIMITS)).cycles
    assert set(cycles["Kind"]) == {"pulses"}
    assert cycles[[EFFICIENCY, RETENTION]].isna().all(axis=None)


AGEING = """\
    - repeat: 2
      steps:
        - repeat: 1
          name: checkup
          steps: [{charge: 1C, hold_at: 4.2 V, until: C/4}, {discharge: C/2, until: 3.3 V}]
        - repeat: 2
          name: ageing
          steps: [{charge: 2C, hold_at: 4.2 V, until: C/4}, {discharge: 8C, until: 3.3 V}]
    - {charge: 1C, until: 30 %}
    - {discharge: C/2, until: 3.3 V}
"""


def test_like_is_compared_with_like_and_a_change_of_rate_is_marked(tmp_path):
    cycles = rehearsed(tmp_path, plan_text(AGEING, NMC, LIMITS)).cycles
    assert list(cycles["Group"][:6]) == ["checkup", "ageing", "ageing"] * 2
    assert list(cycles["Group Retention / 1"][:6]) == pytest.approx([1] * 6, abs=1e-3)
    assert list(cycles["Efficiency Marked"][:6]) == [False, True, False, True, True, False]
    assert list(cycles["Kind"]) == ["full"] * 6 + ["partial"]
    assert list(cycles["Areal Discharging Capacity / mAh/cm2"]) == pytest.approx(
        list(cycles[OUT] * 500)
    )
    assert read_run(tmp_path / "run", reference_cycle=2).cycles[RETENTION][2] == pytest.approx(
        1, abs=1e-3
    )
    with pytest.raises(InputError, match="from 1 to 7"):
        _ = read_run(tmp_path / "run", reference_cycle=9).cycles


def test_the_share_of_charge_at_constant_voltage(tmp_path):
    rows = log_of(CYCLE)
    hold = pandas.DataFrame(
        {
            "Test Time / s": 3600 + numpy.arange(1, 11) * 72.0,
            "Voltage / V": 4.2,
            "Step Count / 1": 1,
        }
    ).assign(**{"Current / A": numpy.linspace(9e-4, 0, 10)})
    later = rows[21:].assign(**{"Test Time / s": rows["Test Time / s"][21:] + 720})
    run = read_run(saved(tmp_path, pandas.concat([rows[:21], hold, later])))
    assert run.cycles["Constant Voltage Share / 1"][0] == pytest.approx(0.1 / 1.1)


def counters(rows, span):
    hours = rows["Test Time / s"].diff().fillna(0) / 3600
    groups = {
        "": 0 * rows.index,
        "Step ": rows["Step Count / 1"],
        "Cycle ": (rows["Step Count / 1"] - 1) // 4,
    }
    for way, sign in (("Charging", 1), ("Discharging", -1)):
        moved = (rows["Current / A"] * sign).clip(lower=0) * hours
        yield f"{way} Capacity / Ah", moved.groupby(groups[span]).cumsum()


@pytest.mark.parametrize(
    ("label", "resets"),
    [("", ""), ("Step ", "Step "), ("Cycle ", "Cycle "), ("", "Step "), ("", "Cycle ")],
)
def test_counters_that_are_finer_than_the_current_are_used_however_they_reset(
    tmp_path, label, resets
):
    rows = log_of([(0.176 * current, *rest) for current, *rest in CYCLE * 2])
    rows = rows.assign(**{label + name: values for name, values in counters(rows, resets)})
    run = read_run(saved(tmp_path, rows.round({"Current / A": 4})))
    assert [*run.cycles[IN], *run.cycles[OUT]] == pytest.approx([176e-6] * 2 + [167.2e-6] * 2)
    assert "rounded to 100 µA" in said(run)


@pytest.mark.parametrize(
    ("spoil", "charge", "words"),
    [
        (lambda values: values.round(4), 1.234e-3, None),
        (lambda values: values * 1.2, 1.2 * 1.234e-3, "disagrees"),
        (lambda values: values * 1000, 1.234e-3, "so the current is used"),
    ],
)
def test_counters_that_are_coarse_or_disagree(tmp_path, spoil, charge, words):
    rows = log_of([(1.234 * current, *rest) for current, *rest in CYCLE])
    run = read_run(saved(tmp_path, rows.assign(**{k: spoil(v) for k, v in counters(rows, "")})))
    assert run.cycles[IN][0] == pytest.approx(charge)
    assert words in said(run) if words else not said(run)


@pytest.mark.parametrize("steps", [True, False])
def test_a_sign_that_is_reversed_or_missing_gives_no_figure(tmp_path, steps):
    rows = log_of(CYCLE * 2).drop(columns=[] if steps else "Step Count / 1")
    path = saved(tmp_path, rows.assign(**{"Current / A": -rows["Current / A"]}))
    run = read_run(path)
    assert (run.cycles[EFFICIENCY].isna().all(), "--discharge-positive" in said(run)) == (
        True,
        True,
    )
    run = read_run(path, discharge_positive=True)
    assert (list(run.cycles[EFFICIENCY]), said(run)) == (pytest.approx([0.95] * 2), "")
    run = read_run(saved(tmp_path, rows.assign(**{"Current / A": rows["Current / A"].abs()})))
    assert (run.cycles[IN].isna().all(), "no sign" in said(run)) == (True, True)


@pytest.mark.parametrize(
    ("rows", "ohms"),
    [
        ("10.002,3.7001,1.5\n10.1,3.745,1.5\n11,3.745,1.5\n20,3.75,1.5", 0.03),
        ("10.002,3.7001,1.5\n20,3.75,1.5", None),
        ("11,3.69,1.5\n12,3.7,1.5\n900,4,1.5", None),
    ],
)
def test_resistance_is_taken_a_second_into_the_step_or_not_at_all(tmp_path, rows, ohms):
    path = write(
        tmp_path / "log", f"Test Time / s,Voltage / V,Current / A\n0,3.7,0\n10,3.7,0\n{rows}"
    )
    found = read_run(path).steps["Resistance / ohm"][1]
    assert found == pytest.approx(ohms or float("nan"), nan_ok=True)


def test_dq_dv_holds_all_the_charge_where_the_voltage_turns_back_and_noise_makes_no_spike(tmp_path):
    rows = log_of([(6, 300, 3.3, 3.6), (1, 1800, 3.38, 3.42), REST, (-1, 3600, 3.3, 2.5)], 400)
    rows["Voltage / V"] += numpy.random.default_rng(0).normal(0, 1e-3, len(rows))
    charge, discharge = half_cycles(Results(saved(tmp_path, rows)), [1])
    volts, per_volt = charge.dq_dv
    assert per_volt.sum() * 0.005 == pytest.approx(1)
    assert per_volt[(volts > 3.375) & (volts < 3.425)].sum() * 0.005 == pytest.approx(
        0.5 + 0.5 / 6, rel=0.02
    )
    assert discharge.dq_dv[1].min() > -1.25 * 1.6
    assert numpy.median(discharge.dv_dq[1]) == pytest.approx(-0.8, rel=0.02)


@pytest.mark.parametrize(
    ("counter", "cycles", "words"), [(6.283, 2, "whole number"), (1, 1, "--cycle-starts charge")]
)
def test_a_cycle_counter_that_is_fractional_or_stuck(tmp_path, counter, cycles, words):
    run = read_run(saved(tmp_path, log_of(CYCLE * 2).assign(**{"Cycle Count / 1": counter})))
    assert (len(run.cycles), words in said(run)) == (cycles, True)


def with_a_row_of_units(rows):
    return "Test Time,Voltage,Current,Step Count,Record Index\ns,V,A,1,1\n" + rows.assign(
        n=rows.index
    ).to_csv(index=False, header=False)


def with_units_in_the_cells(rows):
    lines = (
        f"{t} s,{v * 1000:.1f} mV,{i * 1000:g}mA,{n}\n" for t, v, i, n in rows.itertuples(False)
    )
    return "Test Time,Voltage / V,Current,Step Count\n" + "".join(lines)


def with_older_names(rows):
    rows = rows.assign(**{"Test Time / s": rows["Test Time / s"] * 1000})
    names = ["test_time_millisecond", "voltage_volt", "current_ampere", "step_index"]
    return rows.to_csv(index=False, header=names)


@pytest.mark.parametrize(
    "form", [with_a_row_of_units, with_units_in_the_cells, with_older_names, None]
)
def test_other_forms_of_the_format_read_alike(tmp_path, form):
    rows, path = log_of(CYCLE * 2), tmp_path / "log.bdf.parquet"
    path.write_text(form(rows)) if form else rows.to_parquet(path)
    cycles = read_run(path).cycles
    assert [*cycles[IN], *cycles[OUT]] == pytest.approx([1e-3, 1e-3, 0.95e-3, 0.95e-3])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            b"Test Time / s;Voltage / V;Current / A\n0;3,5;0\n1;3.6;0\n",
            ":3: the decimal marks are mixed",
        ),
        (
            b"Test Time / s;Voltage / V;Current / A\n0;3,55;0\n1;3.650;0\n",
            ":3: the decimal marks are mixed",
        ),
        (b"BIO-LOGIC MODULAR FILE\x1a\0\0", "BioLogic.*bdf convert"),
        (b"Today's Date\t1/2/20\nRec#\tCyc#\tStep\n1\t0\t1\n", "Maccor.*bdf convert"),
        (b"PAR1 and nothing else", "cannot be read as Parquet"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, content, words):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(InputError, match=words):
        _ = read_run(tmp_path / "log").cycles


@pytest.mark.parametrize(
    ("name", "options", "label", "values"),
    [
        ("anode", {"electrode": "negative"}, EFFICIENCY, [0.85, 0.988]),
        ("discharge-positive", {"discharge_positive": True}, EFFICIENCY, [0.95] * 2),
        ("step-counters", {}, OUT, [1.672e-3]),
        ("early-row", {}, "Resistance / ohm", [0.0301]),
        ("units-row", {}, OUT, [0.95e-3] * 2),
        ("fractional-cycle", {}, "Cycle Count / 1", [1, 2]),
    ],
)
def test_the_reported_cases(name, options, label, values):
    run = read_run(shared_file(f"cases/results/{name}.bdf.csv"), **options)
    assert list(run.cycles[label]) == pytest.approx(values, rel=0.002)


def test_an_empty_first_voltage_and_an_empty_counter_cost_nothing_and_are_said(tmp_path):
    rows = log_of(CYCLE)
    rows["Charging Capacity / Ah"] = rows["Test Time / s"].clip(upper=3600) / 3.6e6
    rows["Discharging Capacity / Ah"] = rows.loc[0, "Voltage / V"] = float("nan")
    run = read_run(saved(tmp_path, rows))
    (cycle,) = run.cycles.to_dict("records")
    assert cycle["Coulombic Efficiency / 1"] == pytest.approx(0.95)
    assert cycle["Cycle Charging Energy / Wh"] == pytest.approx(3.625e-3, rel=1e-3)
    assert "1 in 84 rows" in run.warnings[0]
    assert "the current is used" in run.warnings[1]


def noisy(rows, offset=0.0):
    noise = numpy.random.default_rng(1).normal(offset, 5e-7, len(rows))
    return rows.drop(columns="Step Count / 1").assign(
        **{"Current / A": rows["Current / A"] + noise}
    )


@pytest.mark.parametrize("offset", [0, 1e-6])
def test_noise_in_a_rest_is_no_part_of_the_pulse_beside_it(tmp_path, offset):
    steps = [REST, (-1e-3, 10, 3.4, 3.4), REST, (1e-3, 10, 3.6, 3.6)] * 4
    table = read_run(saved(tmp_path, noisy(log_of(steps), offset))).method("pulses")
    assert list(table["Resistance 10 s / ohm"]) == pytest.approx([100] * 8, rel=0.01)


def test_noise_alone_is_one_rest_but_a_small_or_restless_current_is_kept(tmp_path):
    assert len(read_run(saved(tmp_path, noisy(log_of([REST], 2000)))).steps) == 1
    floating = read_run(saved(tmp_path, noisy(log_of([(2e-6, 3600, 4, 4)], 2000))))
    assert floating.steps["Step Charging Capacity / Ah"].sum() == pytest.approx(2e-6, rel=0.02)
    driven = noisy(log_of([(0, 3600, 4, 4)], 2000))
    driven["Current / A"] *= 1000
    driven["Voltage / V"] += 100 * driven["Current / A"]
    assert read_run(saved(tmp_path, driven)).steps["Step Charging Capacity / Ah"].sum() > 1e-4


def test_the_charge_before_a_step_s_first_row_counts(tmp_path):
    rows = log_of([REST, *CYCLE * 2], 10)
    run = read_run(saved(tmp_path, rows[rows["Step Count / 1"].diff() == 0]))
    assert list(run.cycles["Cycle Discharging Capacity / Ah"]) == pytest.approx([0.95e-3] * 2)
    assert not run.warnings


def test_steps_that_change_between_coarse_rows_are_warned_of(tmp_path):
    rows = log_of([CYCLE[0], (-1e-3, 3600, 4.05, 3.0)] * 3, 10)
    run = read_run(saved(tmp_path, rows.drop_duplicates("Test Time / s")))
    assert run.cycles["Cycle Charging Capacity / Ah"][1] == pytest.approx(1e-3)
    assert "may be off by" in run.warnings[0]


def test_an_outage_is_no_charge_and_leaves_its_cycle_without_figures(tmp_path):
    rows = log_of(CYCLE * 3)
    rows.loc[135:, "Test Time / s"] += 36_000
    run = read_run(saved(tmp_path, rows))
    assert list(run.cycles["Retention / 1"].isna()) == [False, True, False]
    assert run.cycles["Cycle Discharging Capacity / Ah"].max() < 1e-3
    assert "lacks 10 h" in run.warnings[0]


@pytest.mark.parametrize(
    ("numbers", "count", "words"),
    [([1] * 4 + [2] * 4 + [1] * 4, 3, "starts again"), (sorted([*range(6)] * 2), 6, "half cycles")],
)
def test_a_cycle_counter_that_starts_again_or_counts_halves(tmp_path, numbers, count, words):
    rows = log_of(CYCLE * 3)
    rows["Cycle Count / 1"] = numpy.repeat(numbers, 21)
    run = read_run(saved(tmp_path, rows))
    assert (len(run.cycles), words in run.warnings[0]) == (count, True)


def test_a_first_cycle_with_two_discharges_is_no_reference(tmp_path):
    rows = log_of([(-1e-3, 1500, 3.5, 3.0), *CYCLE * 3])
    rows["Cycle Count / 1"] = numpy.repeat([1] * 5 + [2] * 4 + [3] * 4, 21)
    assert list(read_run(saved(tmp_path, rows)).cycles["Retention / 1"][1:]) == pytest.approx(
        [1, 1]
    )


def test_cells_are_compared_at_one_rate_and_not_against_their_formation(tmp_path):
    fast = [(1e-2, 250, 3.3, 4.2), (-1e-2, 250, 3.9, 3.0)]
    cell = Results(saved(tmp_path, log_of([*CYCLE * 2, *fast * 6])))
    (row,) = compare([cell]).to_dict("records")
    assert (row["Retention / 1"], "cycles at 10 mA" in row["Note"]) == (pytest.approx(1), True)
    assert "--reference-cycle" in cell.warnings[0]


def test_sweeps_are_noticed_in_a_bare_file(tmp_path):
    rows = log_of([(1, 1000, 3.0, 4.0), (-1, 1000, 4.0, 3.0)] * 2, 100)
    rows["Current / A"] *= 1e-5 + 1e-4 * numpy.exp(-(((rows["Voltage / V"] - 3.5) / 0.1) ** 2))
    assert set(read_run(saved(tmp_path, rows)).steps["Step Type"]) == {"SWEEP"}


def test_a_meter_s_overflow_is_named_and_parquet_may_hold_durations(tmp_path):
    rows = log_of(CYCLE)
    spans = pandas.to_timedelta(rows["Test Time / s"], unit="s")
    rows.assign(**{"Test Time / s": spans}).to_parquet(tmp_path / "a.bdf.parquet")
    assert read_run(tmp_path / "a.bdf.parquet").cycles["Duration / s"][0] == pytest.approx(8220)
    rows.loc[5, "Current / A"] = 9.9e37
    with pytest.raises(InputError, match=r":7: .*overflow"):
        _ = read_run(saved(tmp_path, rows)).cycles


def test_a_cycle_counter_that_turns_fractional_late_gets_one_warning(tmp_path):
    rows = log_of(CYCLE * 3)
    rows["Cycle Count / 1"] = numpy.repeat([1] * 4 + [2] * 4 + [2.5] * 4, 21)
    run = read_run(saved(tmp_path, rows))
    assert len(run.cycles) == 3
    (warning,) = run.warnings
    assert "not a whole number (2.5)" in warning


def test_a_space_after_each_comma_is_no_separator(tmp_path):
    path = saved(tmp_path, log_of(CYCLE).assign(**{"Cycle Count / 1": 1}))
    path.write_text(path.read_text().replace(",", ", "))
    assert list(read_run(path).cycles[EFFICIENCY]) == pytest.approx([0.95])
