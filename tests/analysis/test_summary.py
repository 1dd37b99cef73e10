import csv
import gzip
import json
import random
import re

import numpy
import pytest

import battery_cycler
from battery_cycler.analysis import bdf
from battery_cycler.analysis.results import Results
from battery_cycler.core.errors import InputError
from battery_cycler.core.thinning import thin
from battery_cycler.report.of_run import run_report
from tests.support.harness import ROOT, cycler, plan_text, read_csv, shared_file, simulate, write

CLEAN = """\
Test Time / s,Voltage / V,Current / A
0,3.0,0
10,3.0,0.5
3610,4.0,0.5
3620,3.9,0
3700,3.8,-0.25
10180,3.0,-0.25
10200,3.1,0
"""
IN, OUT = "Cycle Charging Capacity / Ah", "Cycle Discharging Capacity / Ah"
SAVED = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "German": CLEAN.replace(",", ";").replace(".", ",").replace("10180", "10.180").encode(),
    "title and empty rows": ("Zelle 3, µ\n\n" + CLEAN.replace("3620", ",,\n3620") + ",,\n").encode(
        "cp1252"
    ),
    "no last line end": CLEAN.strip().encode(),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).encode(),
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
    "machine names": ("test_time_second,voltage_volt,current_ampere" + CLEAN[37:]).encode(),
    "other units": CLEAN.replace("/ A", "(mA)")
    .replace("0.5", "500")
    .replace("0.25", "250")
    .encode(),
    "header again": CLEAN.replace("3620", CLEAN[:38] + "3620").encode(),
}


@pytest.mark.parametrize("block", [1, 4_000_000])
@pytest.mark.parametrize("how", SAVED)
def test_a_bare_file_gives_the_same_cycle_however_it_was_saved(tmp_path, monkeypatch, how, block):
    monkeypatch.setattr(bdf, "_BLOCK", 60 if block == 1 else block)
    (tmp_path / "log").write_bytes(SAVED[how])
    (cycle,) = Results(tmp_path / "log").cycles.to_dict("records")
    assert cycle == pytest.approx(
        {
            "Cycle Count / 1": 1,
            IN: 0.5,
            OUT: 0.45,
            "Cycle Charging Energy / Wh": 1.75,
            "Cycle Discharging Energy / Wh": 1.53,
            "Duration / s": 10080,
            "Coulombic Efficiency / 1": 0.9,
            "Energy Efficiency / 1": 1.53 / 1.75,
            "Retention / 1": 1,
            "Mean Charging Voltage / V": 3.5,
            "Mean Discharging Voltage / V": 3.4,
            "Resistance / ohm": float("nan"),
            "Finished": True,
            "Kind": "full",
            "Group": "",
            "Group Retention / 1": float("nan"),
            "Constant Voltage Share / 1": 0,
            "Coulombic Efficiency Uncertainty / 1": float("nan"),
            "Efficiency Marked": False,
            "Note": "",
        },
        nan_ok=True,
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3700,", "3600,", ":6: the test time runs backwards"),
        ("3700,3.8,-0.25", "3700,3.", ":6: .*torn"),
        ("3700,3.8,-0.25\n", "3700,3.8,-0.2", ":6: .*more cells"),
        ("10200,3.1,0\n", "10200,3", ":8: .*torn"),
        ("3700,3.8,-0.25\n", "3700,3.8\n3700,3.8,0,1\n", ":[67]: .*(torn|more cells)"),
        ("3.8,", "OVL,", ':6: column 2 is "OVL"'),
        ("3.8,", "inf,", ':6: column 2 is "inf"'),
        ("3700,", ",", ":6: column 1 is empty"),
        ("Current / A", "Amps", "no 'Current / A'"),
        ("Current / A", "Current", "lacks its unit"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        _ = Results(write(tmp_path / "log", CLEAN.replace(old, new))).cycles


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_damage_far_into_a_file_has_the_right_line(tmp_path, monkeypatch, end):
    monkeypatch.setattr(bdf, "_BLOCK", 5000)
    rows = [f"{n},3.5,{'x' if n == 19_998 else 1}\n" for n in range(20_500)]
    rows[9000] = "\n"
    (tmp_path / "log").write_text(CLEAN[:38] + "".join(rows), newline=end)
    with pytest.raises(InputError, match=":20000: column 3"):
        _ = Results(tmp_path / "log").cycles


def test_noise_in_rests_starts_no_cycle(tmp_path):
    dice, levels = random.Random(0), [0, 1, 0, -1, 0, 1, 0, -1, 0]
    rows = (f"{n},3.5,{levels[n // 200] * 1e-4 + dice.gauss(0, 1e-7)}\n" for n in range(1800))
    results = Results(write(tmp_path / "log", CLEAN[:38] + "".join(rows)))
    assert list(results.cycles["Cycle Count / 1"]) == [1, 2]
    assert list(results.cycles[IN]) == pytest.approx([199e-4 / 3600] * 2, rel=0.01)


def test_it_matches_a_maccor_s_own_counters():
    results = Results(shared_file("data/maccor-24-cycles.bdf.csv"))
    expected = read_csv(shared_file("data/maccor-24-cycles.expected.csv"))
    for step in (each for each in expected[:-1] if each["State"] != "R"):
        cycle = results.cycles.iloc[int(step["Cycle Count / 1"])]
        way = "Charging" if step["State"] == "C" else "Discharging"
        for what in ("Capacity / Ah", "Energy / Wh"):
            assert cycle[f"Cycle {way} {what}"] == pytest.approx(
                step[f"Step Cumulative {what}"], rel=1e-4
            )
    assert list(results.cycles["Finished"]) == [True] * 23 + [False]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    steps = "[{charge: 360 uA, for: 10 s, name: =cmd}, Hold at 3.43 V for 2 s, "
    steps += "Discharge at 180 uA for 10 s]"
    cell = "cell: {chemistry: lfp, resistance: 100 ohm, mass: 2 mg}"
    return simulate(
        tmp_path_factory.mktemp("run"), plan_text(f"- {{repeat: 2, steps: {steps}}}", cell)
    )


def test_a_run_s_summary_has_its_counters_resistance_and_specific_capacity(tmp_path, run):
    cycles = json.loads(cycler("summary", run.path, "--json", cwd=tmp_path).stdout)
    assert [cycle["Finished"] for cycle in cycles] == [True, True]
    assert sum(cycle[IN] for cycle in cycles) == pytest.approx(
        run.rows[-1]["Charging Capacity / Ah"]
    )
    assert cycles[0]["Specific Discharging Capacity / mAh/g"] == pytest.approx(0.25, rel=0.01)
    assert cycles[0]["Resistance / ohm"] == pytest.approx(100, rel=0.03)
    shown = cycler(
        "summary", run.path, "--steps", "--csv", "--cycle-starts", "discharge", cwd=tmp_path
    )
    steps = list(csv.DictReader(shown.stdout.splitlines()))
    assert [step["Cycle Count / 1"] for step in steps] == list("001112")
    assert steps[0]["Step Name"] == "'=cmd"


def test_a_run_that_is_still_being_written_is_read_up_to_its_last_whole_row(tmp_path):
    text = plan_text("- Charge at 90 uA for 5 s\n- Discharge at 90 uA for 1 h")
    result = simulate(tmp_path, text, at={9: lambda launched: launched.run.commands.stop("x")})
    line = len(result.rows) + 2
    with (result.path / "data.bdf.csv").open("a") as file:
        file.write("99.0,3.4")
    done = cycler("summary", result.path, cwd=tmp_path)
    assert "unfinished" in done.stdout
    assert f":{line}: this row is torn" in done.stderr


@pytest.mark.parametrize("rows", ["0,3,0\n", "0,3,0\n1,,\n2,3,0\n", CLEAN[38:]])
def test_the_smallest_logs_still_give_a_report(tmp_path, rows):
    assert "Against time" in run_report([Results(write(tmp_path / "log", CLEAN[:38] + rows))])


def test_thinning_keeps_spikes():
    values = numpy.zeros(1_000_001)
    values[[123_456, 777_777, 5]] = 9, -9, numpy.nan
    kept = thin(values, 1000)
    assert len(kept) <= 1002
    assert {0, 123_456, 777_777, 1_000_000} <= set(kept)


def test_the_examples_of_the_python_page_run(tmp_path):
    steps = "- Charge at 90 uA for 9 s\n- snapshot\n- Discharge at 90 uA for 9 s"
    write(tmp_path / "plan.yaml", plan_text(steps))
    page, names = (ROOT / "docs/python.md").read_text(), {}
    for example in re.findall(r"(?s)```python\n(.*?)```", page.partition("## Other programs")[0]):
        exec(example, names)
    assert names["capacity"] == pytest.approx(0.225e-6, rel=0.02)
    assert len(names["run"].pictures) == 1
    assert all(f"`{name}" in page for name in battery_cycler.__all__)


async def test_a_script_runs_under_a_notebook_s_loop_and_stops_at_a_trip(tmp_path):
    plan = battery_cycler.load_plan(
        write(tmp_path / "p.yaml", plan_text("- Charge at 1 mA for 1 h"))
    )
    with pytest.raises(battery_cycler.CyclerError, match="voltage limit") as failure:
        battery_cycler.run_plan(plan)
    assert failure.value.exit_code == 3
