"""Plans and profile tables as people save and type them."""

import codecs
from dataclasses import replace

import pytest

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.core.errors import InputError
from battery_cycler.plan import load_plan
from battery_cycler.plan.profile import load_profile
from tests.support.harness import LIMITS, plan_text, read_plan

CLEAN = """\
name: Zelle für Ö
limits:
  voltage: [2.5 V, 4.1 V]
  temperature: [10 °C, 40 °C]
record: {every: 0.5 s, voltage_change: 5 mV}
steps:
  - charge: 20 µA
    hold_at: 3.8 V
    until: [2.5 uA, 1.5 h]
"""
SAVED = {
    "BOM": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "Greek mu": CLEAN.replace("µ", "μ").encode(),
    "decimal commas": CLEAN.replace(".", ",").encode(),
    "no spaces": CLEAN.replace(": ", ":").replace(" V", "V").replace("- ", "-").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "capitals": CLEAN.replace("hold_at", "Hold At").replace("steps", "STEPS").encode(),
    "trailing tabs": CLEAN.replace("\n", "\t\n").encode(),
}


def load(path, content):
    path.write_bytes(content)
    return replace(load_plan(path, TWIN_BENCH.bench.envelope), file=None)


@pytest.mark.parametrize("how", SAVED)
def test_a_plan_reads_the_same_however_it_was_saved(tmp_path, how):
    clean = load(tmp_path / "a.yaml", CLEAN.encode())
    assert (clean.name, clean.limits.voltage) == ("Zelle für Ö", (2.5, 4.1))
    assert load(tmp_path / "a.yaml", SAVED[how]) == clean


@pytest.mark.parametrize("typed", ["010", "no", "off", "1e-3", "1:30", "2026-01-01", "1,5"])
def test_yaml_does_not_reinterpret_text(tmp_path, typed):
    plan = read_plan(tmp_path, plan_text("- rest: 1 s", cell=f"cell:\n  id: {typed}"))
    assert plan.cell.id == typed


def test_notes_stay_as_typed(tmp_path):
    plan = read_plan(tmp_path, plan_text("- rest: 1 s", more="notes: |\n  ratio:3\n  -dry"))
    assert plan.notes == "ratio:3\n-dry\n"


def test_a_comma_after_a_c_rate_still_separates(tmp_path):
    plan = read_plan(tmp_path, plan_text("- {hold: 3.5 V, until: [C/20,2 h]}"))
    assert [each.threshold.value for each in plan.steps[0].until] == [0.05, 7200]


BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BOMB, "limit of 50,000 values"),
        ("a: " + "[" * 100_000, "limit of 40 levels"),
        ("# " + "x" * 1_000_000, "limit of 1 MB"),
        ("steps: &s [*s]", "refers to nothing"),
        ("name: !!python/object/apply:os.system [ls]", "tags"),
        ("name: a\n---\nname: b", ":3: a second document"),
        ("steps:\n\t- rest: 1 s", ":2: .*spaces, not tabs"),
        ("name: 'open", "not valid YAML"),
        ("PK\x03\x04\x14\x00", "not a text file"),
        ("", "no steps"),
        ("just some words", "key: value"),
    ],
    ids=lambda value: value[:20],
)
def test_files_that_are_no_plan_are_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path / "a.yaml", content.encode())


def test_repeats_nest_ten_deep_and_no_deeper(tmp_path):
    def nested(depth):
        return f"{LIMITS}\nsteps: " + "[{repeat: 2, steps: " * depth + "[rest: 1 s]" + "}]" * depth

    assert read_plan(tmp_path, nested(10)).steps[0].count == 2
    with pytest.raises(InputError, match="limit of 10"):
        read_plan(tmp_path, nested(11))


TABLES = {
    "clean": "Time / s,Current / uA\n0,20.5\n1.5,-10\n1200,0\n",
    "semicolons": "Time / s;Current / uA\r\n0;20,5\r\n1,5;-10\r\n1.200;0\r\n",
    "tabs": "time (s)\tcurrent [µA]\n0\t20,5\n1,5\t−10\n1200\t0",
    "title and empty rows": "Day, two\n,\ntime_s,current_uA\n\n0,20.5\n,\n1.5,-10\n1200,0\n,\n",
    "quoted commas": '"Time / s","Current / uA"\n"0","20,5"\n"1,5","-10"\n"1200","0"\n',
    "Excel's hint": "sep=;\nTime / s;Current / uA;\n0;20,5;\n1,5;-10;\n1200;0;\n",
    "units row": "Time,Current\ns,uA\n0,20.5\n1.5,-10\n1200,0\n",
    "units in cells": "Time / s,Current / uA\n0 s,20.5 uA\n1.5 s,-10 uA\n0:20:00,0\n",
    "other order": "Note,Current / mA,Time / min\na,0.0205,0\nb,-0.01,0.025\nc,0,20\n",
    "late start": "Time / s,Current / uA\n100,20.5\n101.5,-10\n1300,0\n",
    "pulse edges": "Time / s,Current / uA\n0,20.5\n1.5,20.5\n1.5,-10\n1200,-10\n",
    "thousands": 'Time / s,Current / uA\n0,20.5\n1.5,-10\n"1,200",0\n',
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("how", TABLES)
def test_a_profile_reads_the_same_however_it_was_saved(tmp_path, how, encoding):
    (tmp_path / "p.csv").write_bytes(TABLES[how].encode(encoding))
    profile = load_profile("p.csv", tmp_path / "p.csv")
    assert list(profile.times) == [0, 1.5, 1200]
    assert list(profile.levels) == [20.5e-6, -10e-6]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Time / s,Current\n0,1\n1,0", ":1: no column is headed as a current"),
        ("0,1\n1,0", "no header"),
        ("Time / s,Current / MA\n0,1\n1,0", "mega"),
        ("Time / s,Current / uA\n0,1\n2,oops\n3,0", ':3: column 2 is "oops"'),
        ("Time / s,Current / uA\n0,oops\n2,1\n3,0", ':2: column 2 is "oops"'),
        ("Time / s,Current / uA\n0,\n2,1\n3,0", ":2: column 2 is empty"),
        ("Time / s,Current / uA\n,5\n2,1\n3,0", ":2: column 1 is empty"),
        ("Time / s,Current / uA\n0,1\n1,nan\n3,0", ":3: "),
        ("Time / s,Current / uA\n0,1\n5,1\n3,0", ":4: the time runs backwards"),
        ("Time / s,Current / uA\n0,20,5\n1,10,5", ":2: .*more cells"),
        ("Time / s\tCurrent / uA\n0\t1\n1,200\t0", ":3: .*decimals or thousands"),
        ("Time / s,Current / uA\n0,1", "takes no time"),
        ("", "no row with two numbers"),
    ],
)
def test_a_damaged_profile_is_refused_with_its_line(tmp_path, table, words):
    (tmp_path / "p.csv").write_text(table)
    with pytest.raises(InputError, match=words):
        load_profile("p.csv", tmp_path / "p.csv")
