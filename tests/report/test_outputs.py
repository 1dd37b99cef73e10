"""Figures, reports of several runs, and workbooks."""

import csv
import json
import re
from xml.etree import ElementTree

import numpy
import openpyxl
import pytest

from battery_cycler import CyclerError, read_run
from battery_cycler.cli import app
from battery_cycler.cli.terminal.foreground import _cycle_rows
from battery_cycler.report import workbook
from tests.support.harness import ROOT, cycler, plan_text, simulate
from tests.support.made_up import rehearsed

EVIL = "=$x^2$ <b>&"
CYCLING = plan_text(
    "- repeat: 8\n  steps: [Charge at 1C until 4.2 V, {discharge: 1C, until: 3 V, name: '=1+1'}]",
    "cell: {id: A, mass: 1.25 mg, capacity: 160 mAh/g, chemistry: nmc, soc: 0 %, fade: 5 %}",
    "limits: {voltage: [2.8 V, 4.3 V]}",
)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    rehearsed(folder, CYCLING, "a")
    rehearsed(folder, CYCLING, "b", **{"cell.id": EVIL, "cell.fade": "1 %"})
    for name in ("gitt", "hppc", "pitt", "rate-test", "cyclic-voltammetry"):
        rehearsed(folder, (ROOT / f"plans/{name}.yaml").read_text(), name)
    return folder


@pytest.fixture
def type_in(lab, monkeypatch, capsys):
    monkeypatch.chdir(lab)

    def run(line):
        app(line.split(), standalone_mode=False)
        return capsys.readouterr().out

    return run


def numbers(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    ("source", "chart", "labels"),
    [
        ("a", "time", "Test Time / s,Voltage / V,Current / A"),
        ("a", "voltage-capacity", "Capacity / Ah,Voltage / V"),
        (
            "a",
            "capacity --per mass",
            "Cycle Count / 1,Specific Capacity / mAh/g,Coulombic Efficiency / 1",
        ),
        ("rate-test", "rate", "Current / A,Capacity / Ah"),
        ("a", "dqdv", "Voltage / V,dQ/dV / Ah/V"),
        ("a", "dvdq", "Capacity / Ah,dV/dQ / V/Ah"),
        ("cyclic-voltammetry", "voltammogram", "Voltage / V,Current / A"),
        ("hppc", "resistance", "State of Charge / 1,Resistance / ohm"),
        ("gitt", "diffusion --radius 5um", "State of Charge / 1,Diffusion Coefficient / m2/s"),
        (ROOT / "tests/release/7c83439/finished", "colour", "Net Capacity / Ah,Colour / 1"),
    ],
)
def test_each_chart_as_numbers_and_as_a_figure_whose_text_is_text(
    type_in, tmp_path, source, chart, labels
):
    for ending in ("csv", "svg"):
        type_in(f"plot {source} --chart {chart} --out {tmp_path}/f.{ending}")
    assert ",".join(numbers(tmp_path / "f.csv")[0]) == f"Series,{labels}"
    svg = ElementTree.parse(tmp_path / "f.svg").getroot()
    assert float(svg.get("width")[:-2]) == pytest.approx(85 / 25.4 * 72, abs=0.1)
    assert "simulated" in list(svg.itertext())


def test_the_plotted_numbers_are_the_summary_s(type_in, lab, tmp_path):
    type_in(f"plot a --chart dqdv --cycles 2,7-8 --out {tmp_path}/f.csv")
    rows = numbers(tmp_path / "f.csv")
    assert {row["Series"].split()[1] for row in rows} == {"2", "7", "8"}
    own = [float(row["dQ/dV / Ah/V"]) for row in rows if row["Series"] == "cycle 7 discharge"]
    expected = read_run(lab / "a").cycles["Cycle Discharging Capacity / Ah"][6]
    assert -numpy.sum(own) * 0.005 == pytest.approx(expected, rel=1e-3)


def test_several_cells_get_a_row_and_a_colour_each_and_their_names_stay_text(type_in, tmp_path):
    first, second = json.loads(type_in("summary a b --json"))
    assert (first["Cell"], second["Cell"]) == ("A", EVIL)
    assert (first["Cycles to 80 % / 1"], second["Cycles to 80 % / 1"]) == (6, None)
    assert second["Retention / 1"] == pytest.approx(0.99**7, abs=0.002)
    for ending in ("svg", "pdf", "png"):
        type_in(f"plot a b --chart capacity --size 120x80mm --out {tmp_path}/f.{ending}")
    assert EVIL in list(ElementTree.parse(tmp_path / "f.svg").getroot().itertext())
    assert [(tmp_path / f"f.{each}").read_bytes()[1:4] for each in ("pdf", "png")] == [
        b"PDF",
        b"PNG",
    ]
    type_in(f"report a b plan.yaml --out {tmp_path}/r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("<h1>2 cells</h1>" in page, EVIL in page) == (True, False)


@pytest.mark.parametrize(
    ("source", "first", "absent"),
    [
        ("a", "Voltage against capacity", "Diffusion"),
        ("rate-test", "Capacity against rate", "Rest voltage"),
        ("hppc", "Resistance", "Capacity and efficiency"),
        ("gitt", "Rest voltage", "dQ/dV"),
        ("pitt", "Holds", "dQ/dV"),
        ("cyclic-voltammetry", "Voltammogram", "dQ/dV"),
    ],
)
def test_the_report_fits_the_experiment(type_in, tmp_path, source, first, absent):
    type_in(f"report {source} --out {tmp_path}/r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    titles = re.findall("<h2>(.*?)</h2>", page)
    assert (titles[0], absent in titles, "Steps" in titles) == (first, False, True)
    assert ("(mAh/g)" in page) == (source == "a")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("report a --out fig.pdf", "cycler plot"),
        ("plot a --chart time --out f.jpg", ".svg"),
        ("plot a --chart voltammogram --out f.svg", "no sweep"),
        ("plot a --chart capacity --per area --out f.svg", "area"),
        ("plot a --chart dqdv --cycles 99 --out f.svg", "in those cycles"),
        ("plot a --chart dqdv --cycles 1-999999999 --out f.svg", "--cycles"),
        ("plot a --chart time --size 9km --out f.svg", "--size"),
        ("plot a --chart time --out a/steps.csv", "part of a run"),
    ],
)
def test_what_cannot_be_drawn_is_refused_and_writes_nothing(type_in, lab, line, words):
    with pytest.raises(CyclerError, match=words):
        type_in(line)
    assert not list(lab.glob("f*"))


def test_a_workbook_has_numbers_as_numbers_text_as_text_and_every_row(
    type_in, lab, tmp_path, monkeypatch
):
    monkeypatch.setattr(workbook, "MOST_ROWS", 5001)
    type_in(f"export b --format xlsx --out {tmp_path}/b.xlsx")
    book, run = openpyxl.load_workbook(tmp_path / "b.xlsx"), read_run(lab / "b")
    assert book.sheetnames[:3] == ["Run", "Cycles", "Steps"]
    assert dict(book["Run"].values)["Cell id"] == EVIL
    assert (book["Steps"]["E3"].value, book["Steps"]["E3"].data_type) == ("=1+1", "s")
    assert book["Cycles"]["B2"].value == pytest.approx(run.cycles.iloc[0, 1])
    sheets = [book[name] for name in book.sheetnames if name.startswith("Samples")]
    assert (len(sheets) > 1, sum(each.max_row - 1 for each in sheets)) == (True, len(run.samples))
    type_in(f"export hppc --format xlsx --out {tmp_path}/h.xlsx")
    assert "Pulses" in openpyxl.load_workbook(tmp_path / "h.xlsx").sheetnames


def test_parquet_reads_back_as_the_same_run(type_in, lab, tmp_path):
    type_in(f"export a --format parquet --out {tmp_path}/a.bdf.parquet")
    ours, again = read_run(lab / "a"), read_run(tmp_path / "a.bdf.parquet")
    assert again.samples.astype(str).equals(ours.samples.astype(str))
    assert list(again.cycles["Retention / 1"]) == pytest.approx(list(ours.cycles["Retention / 1"]))


def test_the_three_tables_agree_on_the_unfinished_cycle_and_the_zero_gives_an_uncertainty(tmp_path):
    steps = "- repeat: 3\n  steps:\n" + "".join(
        f"  - {{{way}: 20 uA, for: 20 s}}\n  - rest: 5 s\n" for way in ("charge", "discharge")
    )
    at = {140: lambda launched: launched.run.commands.stop("x")}
    text = plan_text(steps, "cell: {capacity: 1 mAs, chemistry: other, resistance: 100 ohm}")
    result = simulate(tmp_path, text, faults=["zero-drift=1uA/3min"], at=at)

    cycles = read_run(result.path).cycles
    assert (
        [row[-1] for row in _cycle_rows(result.path)]
        == list(cycles["Note"])
        == ["", "", "unfinished"]
    )
    error = (cycles["Coulombic Efficiency / 1"][:2] - 1).abs()
    assert (error < cycles["Coulombic Efficiency Uncertainty / 1"][:2] * 2).all()
    assert (cycles["Coulombic Efficiency Uncertainty / 1"][:2] < 0.02).all()
    lines = cycler("summary", "run", "--steps", cwd=tmp_path).stdout.splitlines()
    assert max(map(len, lines)) <= 100
