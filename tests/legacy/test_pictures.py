"""Old pictures, joined to their logs. The electrode's red follows the charge."""

import json
import shutil
import statistics

import cv2
import numpy
import pytest

from battery_cycler.analysis.pictures import Album
from tests.support.harness import cycler, read_csv, write

START = 1443000000
ELECTRODE = ("--region", "electrode=0,0,16,24")


def state(second):
    """Microamperes and microampere-hours: an hour at 10 µA each way, and 20 min of rest."""
    phase = second % 9600
    current = 10 if phase <= 3600 else -10 if 4800 <= phase <= 8400 else 0
    return current, (min(phase, 3600) - min(max(phase - 4800, 0), 3600)) / 360


def picture(path, second):
    pixels = numpy.full((24, 32, 3), 200, numpy.uint8)
    pixels[:, :16] = 90, 70, round(50 + 15 * state(second)[1])
    path.parent.mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(path), pixels)


def old_run(folder, year=2015, cell="DMM", cycles=3):
    seconds = [t for t in range(0, 9600 * cycles - 1199, 20) if year == 2016 or state(t)[0]]
    logs = (
        {"Strom": ("# Strom in uA", 1), "Spannung": ("# Spannung in V", 0)}
        if year == 2015
        else {"_logI": ("# Timestamp\tValue", 1e-6), "_logV": ("# Timestamp\tValue", 0)}
    )
    for name, (header, scale) in logs.items():
        values = (state(t)[0] * scale if scale else 3 + state(t)[1] / 20 for t in seconds)
        rows = "".join(f"{START + t}\t{v}\n" for t, v in zip(seconds, values, strict=True))
        write(folder / f"old/{cell}{name}.txt", f"{header}\n{rows}")
    for second in range(0, seconds[-1] + 1, 240):
        stem = f"Bilder/{cell}" if year == 2015 else "Images/"
        picture(folder / f"old/{stem}{START + second}.png", second)
    return [f"old/{cell}{name}.txt" for name in logs]


def succeeds(folder, *words):
    done = cycler(*words, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("year", "cell"), [(2015, "Zelle7"), (2016, "a")])
def test_each_picture_gets_its_charge_cycle_and_colour(tmp_path, year, cell):
    succeeds(tmp_path, "import", *old_run(tmp_path, year, cell), "--out", "run", *ELECTRODE)
    rows = read_csv(tmp_path / "run/images.csv")
    assert [row["Test Time / s"] for row in rows] == list(range(0, 27601, 240))
    for row in rows:
        current, charge = state(second := row["Test Time / s"])
        assert row["Cycle Count / 1"] == second // 9600 + 1
        assert row["Net Capacity / Ah"] == pytest.approx(charge * 1e-6, abs=1e-12)
        assert row["electrode Red / 1"] == pytest.approx((50 + 15 * charge) / 255, abs=0.002)
        unlogged = year == 2015 and not current
        assert row["Current / A"] == ("" if unlogged else pytest.approx(current * 1e-6))
    assert len(list((tmp_path / "run/images").iterdir())) == 6, "the others are only referred to"


def test_optics_video_report_and_plot_work_on_an_imported_run(tmp_path):
    succeeds(tmp_path, "import", *old_run(tmp_path), "--out", "run", *ELECTRODE)
    facts = json.loads(succeeds(tmp_path, "optics", "run", "--json"))
    assert (facts["pictures"], facts["fit"]["tested_on"]) == (116, [2])
    assert facts["fit"]["worst_error"] < 0.005
    assert "116 pictures" in succeeds(tmp_path, "video", "run")
    succeeds(tmp_path, "report", "run")
    report = (tmp_path / "run/report.html").read_text()
    assert "Colour of electrode against charge" in report and "nan V" not in report
    assert report.count("data:image/jpeg") >= 6
    options = ("--chart", "colour", "--change", "--smooth", 3, "--out", "c.csv")
    succeeds(tmp_path, "plot", "run", *options)
    change = [r["Colour Change / 1"] for r in read_csv(tmp_path / "c.csv")]
    assert (change[0], max(change)) == pytest.approx((0, (150 - 5) / 255), abs=0.002)
    succeeds(tmp_path, "plot", "run", "--chart", "colour", "--smooth", 25, "--out", "s.csv")
    red = [r for r in read_csv(tmp_path / "s.csv") if r["Series"] == "red"]
    straight = statistics.correlation(*([r[k] for r in red] for k in list(red[0])[1:]))
    assert abs(straight) > 0.999


def test_a_report_s_album_reads_nothing_outside_the_run_folder(tmp_path):
    """The web server hands reports out."""
    succeeds(tmp_path, "import", *old_run(tmp_path, cycles=1), "--out", "run")
    name = f"DMM{START}.png"
    assert Album.open(tmp_path / "run", originals=True).load({"File": name}) is not None
    for each in (name, f"../old/Bilder/{name}"):
        assert Album.open(tmp_path / "run").load({"File": each}) is None


def test_the_pictures_are_found_after_a_move_or_else_missed_by_name(tmp_path):
    succeeds(tmp_path, "import", *old_run(tmp_path, cycles=1), "--out", "run")
    shutil.copytree(tmp_path / "run", tmp_path / "deep/run")
    assert "Measured 36" in succeeds(tmp_path, "optics", "deep/run")
    (tmp_path / "new").mkdir()
    for name in ("old", "run"):
        shutil.move(tmp_path / name, tmp_path / "new")
    assert "Measured 36" in succeeds(tmp_path, "optics", "new/run")
    assert "old/Bilder, which is gone" in cycler("video", "deep/run", cwd=tmp_path).stderr


def test_what_does_not_belong_to_the_run_is_left_out_and_counted(tmp_path):
    logs, folder = old_run(tmp_path, cycles=1), tmp_path / "old/Bilder"
    picture(folder / f"DMM{START - 5000}.png", 0)
    picture(folder / f"ADC{START + 7}.png", 0)
    write(folder / f"DMM{START + 9}.png", "torn")
    write(folder / "Thumbs.db", "")
    printed = succeeds(tmp_path, "import", *logs, "--out", "run")
    for words in (
        "its time: 1",
        "the logs: 1",
        "than DMM: 1",
        "pixels: 1",
        "36 pictures were",
        "whole",
    ):
        assert words in printed
    renamed = [shutil.copy(tmp_path / log, tmp_path / f"old/{n}") for n, log in enumerate(logs)]
    assert "several cells" in cycler("import", *renamed, "--out", "x", cwd=tmp_path).stderr
    succeeds(tmp_path, "import", *renamed, "--out", "adc", "--pictures", folder / "ADC")
    assert len(read_csv(tmp_path / "adc/images.csv")) == 1
    succeeds(tmp_path, "import", *renamed, "--out", "bare", "--no-pictures")
    assert not (tmp_path / "bare/images.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--region", "a=20,0,20,20"), "32×24 pixels"), (("--pictures", "old"), "no picture from")],
)
def test_a_wrong_region_or_folder_leaves_no_run(tmp_path, options, words):
    done = cycler("import", *old_run(tmp_path, cycles=1), "--out", "run", *options, cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "run").exists()
