import json
import re
import subprocess

import cv2
import imageio_ffmpeg
import numpy
import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.forecast import forecast
from battery_cycler.launch import relaunch
from battery_cycler.optics import photographer
from battery_cycler.record import recorder
from battery_cycler.twin.board import led_brightness
from battery_cycler.twin.window import EMPTY, FULL, PATCH, TwinCapture
from tests.support.harness import (
    cycler,
    execute,
    inject,
    plan_text,
    read_bench,
    read_csv,
    read_plan,
    simulate,
    write,
)

BENCH = "board: rev-b\ncamera: {device: twin, resolution: 320x240%s}"
REGIONS = "regions: {electrode: [80, 60, 40, 40], reference: [180, 60, 20, 20]}"
CELL = "cell: {capacity: 10 uAh, chemistry: other, resistance: 100 ohm, soc: 10 %}"


def watch(folder, steps, camera="", bench="", **options):
    text = plan_text(steps, CELL, more=f"camera: {{{REGIONS}, {camera}}}")
    result = simulate(folder, text, BENCH % bench, **options)
    return result, read_csv(result.path / "images.csv")


def test_pictures_come_on_schedule_and_show_the_charge_of_their_moment(tmp_path):
    result, rows = watch(tmp_path, "- Charge at 400 uA for 55 s")
    assert [round(row["Test Time / s"]) for row in rows] == [0, 10, 20, 30, 40, 50]
    for row in rows:
        assert row["File"] == f"images/{int(row['Unix Time / s'])}.png"
        stored = cv2.imread(str(result.path / row["File"]))
        assert stored[60:100, 80:120, 2].mean() / 255 == pytest.approx(
            row["electrode Red / 1"], abs=1e-5
        )
        red = EMPTY[0] + (FULL[0] - EMPTY[0]) * (0.1 + row["Net Capacity / Ah"] / 10e-6)
        assert row["electrode Relative Red / 1"] == pytest.approx(red / PATCH, rel=0.015)
    assert [each.wiper for each in result.twin.board.rheostats] == [1023] * 3
    assert not result.details("warning")


def test_named_lights_are_taken_in_turn_and_no_frame_has_the_light_before(tmp_path):
    _, rows = watch(tmp_path, "- rest: 15 s", "light: {Warm: {red: 100 %}, cold: {blue: 50 %}}")
    assert [row["Light"] for row in rows] == ["Warm", "cold"] * 2
    seen = [
        row[f"reference {colour} / 1"] / PATCH for row in rows[2:] for colour in ("Red", "Blue")
    ]
    assert seen == pytest.approx([1, 0, 0, 0.5], abs=0.015)
    assert all(re.fullmatch(r"images/\d+\.png", row["File"]) for row in rows)
    assert rows[0]["electrode Relative Blue / 1"] == ""


def test_light_and_snapshot_steps_leave_the_current_alone(tmp_path):
    steps = """\
        - {charge: 50 uA, for: 15 s, light: {green: 100 %}}
        - light: {blue: 100 %}
        - snapshot
        - Charge at 60 uA for 10 s
        - light: off
        - snapshot
    """
    result, rows = watch(tmp_path, steps)
    assert [row["Light"] for row in rows] == ["green 100 %"] * 2 + ["blue 100 %"] * 2 + ["off"]
    assert result.analog.relays["current"].closings == 2


def test_a_light_needs_no_camera(tmp_path):
    seen = []
    at = {1: lambda launched: seen.extend(each.wiper for each in launched.ports.board.rheostats)}
    text = plan_text("- {rest: 2 s, light: {red: 100 %, green: 50 %}}")
    result = simulate(tmp_path, text, "board: rev-b\nrheostats: ad5271", calibrated=False, at=at)
    assert seen == [0, 512, 1020]
    assert not (result.path / "images.csv").exists()


def test_colour_ends_a_step(tmp_path):
    result, rows = watch(tmp_path, "- {charge: 200 uA, until: electrode.red > 0.6}", "every: 2 s")
    assert result.column("End Reason") == ["electrode.red"]
    assert rows[-2]["electrode Red / 1"] < 0.6 <= rows[-1]["electrode Red / 1"]


@pytest.mark.parametrize("fault", ["camera-off", "camera-hang"])
def test_a_lost_camera_is_a_counted_gap_and_a_stale_colour_ends_its_step(
    tmp_path, monkeypatch, fault
):
    monkeypatch.setattr(photographer, "TIMEOUT", 0.3)
    at = {15: inject(fault), 65: lambda launched: launched.ports.board.broken.clear()}
    if fault == "camera-hang":
        at[35] = lambda launched: vars(launched.ports.board).update(broken={"camera-off"})
    steps = "- {charge: 20 uA, until: electrode.red > 0.9}\n- Discharge at 20 uA for 30 s"
    result, rows = watch(tmp_path, steps, at=at)
    assert result.column("End Reason") == ["electrode.red stale", "time"]
    assert [round(row["Test Time / s"]) for row in rows] == [0, 10, 70, 80]
    assert "after 5 missed pictures" in result.details("camera")[0]


def test_overexposure_and_a_refused_lock_are_warned_about_once(tmp_path):
    result, rows = watch(tmp_path, "- rest: 25 s", bench=", exposure: 300", faults=["camera-auto"])
    assert rows[0]["reference Clipped / 1"] > 0.99
    refused, overexposed = result.details("warning")
    assert "manual exposure" in refused and "reference is overexposed" in overexposed


def test_mjpeg_and_a_missing_control_are_recorded_once_without_a_warning(tmp_path, monkeypatch):
    get = TwinCapture.get
    monkeypatch.setattr(
        TwinCapture, "get", lambda self, key: -1 if key == cv2.CAP_PROP_GAIN else get(self, key)
    )
    text = plan_text("- rest: 12 s", more="camera: {average: 1, crop: [1600, 0, 100, 10]}")
    result = simulate(tmp_path, text, "board: rev-b\ncamera: {device: twin, resolution: 1920x200}")
    missing, compressed = result.details("camera")
    assert "no control for: gain" in missing and "MJPEG" in compressed
    assert not result.details("warning")


def test_every_picture_is_measured_but_only_crops_of_some_are_kept(tmp_path):
    result, rows = watch(tmp_path, "- rest: 65 s", "keep_every: 3, crop: [70, 50, 140, 60]")
    assert [bool(row["File"]) for row in rows] == [1, 0, 0, 1, 0, 0, 1]
    assert all(row["electrode Red / 1"] for row in rows)
    assert cv2.imread(str(result.path / rows[0]["File"])).shape == (60, 140, 3)


def test_pictures_are_given_up_when_the_disk_is_low(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "free_space", lambda path: 1e8)
    result, rows = watch(tmp_path, "- rest: 25 s")
    assert (result.status, [row["File"] for row in rows]) == ("finished", [""] * 3)


def test_a_clock_that_steps_back_overwrites_no_picture(tmp_path):
    def step_back(launched):
        launched.ports.clock.epoch -= 20

    result, rows = watch(tmp_path, "- rest: 45 s", at={25: step_back})
    assert len({row["File"] for row in rows}) == len(list((result.path / "images").iterdir())) == 5


def test_a_resumed_run_keeps_its_light_and_its_table(tmp_path):
    steps = "- light: {green: 40 %}\n- rest: 1 s\n- rest: 30 s"
    first, _ = watch(tmp_path, steps, at={15: lambda launched: launched.run.commands.stop("x")})
    rows = read_csv(execute(relaunch(first.path)).path / "images.csv")
    assert [row["Light"] for row in rows] == ["green 40 %"] * 4


def test_a_video_file_goes_through_opencv_s_own_capture(tmp_path):
    writer = cv2.VideoWriter(
        str(tmp_path / "v.avi"), cv2.VideoWriter_fourcc(*"FFV1"), 5, (320, 240)
    )
    for red in (100, 110, 120, 130):
        writer.write(numpy.full((240, 320, 3), (20, 60, red), numpy.uint8))
    writer.release()
    text = plan_text("- rest: 25 s", more=f"camera: {{{REGIONS}, average: 2}}")
    result = simulate(tmp_path, text, "board: rev-b\ncamera: {device: v.avi}")
    rows = read_csv(result.path / "images.csv")
    assert [round(row["electrode Red / 1"] * 255) for row in rows] == [105, 125, 105]
    assert round(rows[0]["electrode Blue / 1"] * 255) == 20


@pytest.mark.parametrize(
    ("camera", "step", "words"),
    [
        ("{regions: {a: [300, 0, 40, 40]}}", "rest: 1 s", "outside the 320×240"),
        ("{regions: {a: [0, 0, 0, 40]}}", "rest: 1 s", "x, y, width and height"),
        ("{light: {red: 120 %}}", "rest: 1 s", "not a brightness"),
        (
            "{regions: {a: [0,0,9,9]}}",
            "{rest: 1 s, until: b.red > 0.5}",
            "not a known colour signal",
        ),
        ("{}", "{rest: 1 s, light: dim}", "not a light"),
    ],
)
def test_a_bad_camera_block_is_refused(tmp_path, camera, step, words):
    with pytest.raises(InputError, match=words):
        read_plan(
            tmp_path,
            plan_text(f"- {step}", more=f"camera: {camera}"),
            read_bench(tmp_path, BENCH % ""),
        )


def test_a_bench_without_a_camera_refuses_pictures(tmp_path):
    with pytest.raises(InputError, match=r":6: .*the bench has none"):
        read_plan(
            tmp_path, plan_text("- rest: 1 s\n- snapshot"), read_bench(tmp_path, "board: rev-b")
        )


def test_the_forecast_includes_pictures(tmp_path):
    day = forecast(read_plan(tmp_path, plan_text("- rest: 1 d", more="camera: {every: 10 s}")))
    assert (day.pictures, day.disk_bytes) == (8641, pytest.approx(25e9, rel=0.02))


def test_calibrating_the_light_makes_per_cent_linear(tmp_path):
    write(tmp_path / "bench.yaml", BENCH % "")
    done = cycler("calibrate", "light", "--sim", "--yes", "--region", "180,60,20,20", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    seen = []
    at = {1: lambda launched: seen.extend(each.wiper for each in launched.ports.board.rheostats)}
    text = plan_text("- {rest: 2 s, light: {red: 10 %, green: 50 %, blue: 90 %}}")
    simulate(tmp_path, text, BENCH % "", calibrated=False, at=at)
    assert list(map(led_brightness, seen)) == pytest.approx([0.1, 0.5, 0.9], abs=0.01)


def test_snapshot_draws_the_regions_and_prints_clipping_and_focus(tmp_path):
    done = cycler("snapshot", "--region", "electrode=400,300,200,200", cwd=tmp_path)
    assert re.search(r"electrode +0\.5\d+ .* 0\.0 % +\d+\.\d", done.stdout)
    assert list(cv2.imread(str(tmp_path / "snapshot.png"))[400, 400]) == [80, 255, 255]


@pytest.fixture(scope="module")
def cycled(tmp_path_factory):
    steps = "- {repeat: 3, steps: [Charge at 400 uA for 60 s, Discharge at 400 uA for 60 s]}"
    return watch(tmp_path_factory.mktemp("run"), steps, "every: 5 s, crop: [40, 30, 200, 110]")


def test_optics_measures_again_and_tests_its_fit_on_other_cycles(tmp_path, cycled):
    result, rows = cycled
    regions = ("--region", "e=80,60,40,40", "--region", "reference=180,60,20,20")
    done = cycler(
        "optics", result.path, *regions, "--train", 1, "--json", "--out", "o.csv", cwd=tmp_path
    )
    fit = json.loads(done.stdout)["fit"]
    assert (fit["trained_on"], fit["tested_on"]) == ([1], [2, 3])
    assert 0 < fit["rms_error"] < 0.02
    again = [row["e Red / 1"] for row in read_csv(tmp_path / "o.csv")]
    assert again == [row["electrode Red / 1"] for row in rows]
    assert (
        cycler("optics", result.path, "--out", result.path / "images.csv", cwd=tmp_path).returncode
        == 2
    )


def test_optics_reads_a_folder_of_the_old_system_s_pictures(tmp_path):
    for second, red in ((1000000010, 51), (999999999, 102)):
        cv2.imwrite(
            str(tmp_path / f"{second}.png"), numpy.full((20, 20, 3), (0, 0, red), numpy.uint8)
        )
    (tmp_path / "1000000020.png").write_bytes(b"torn")
    done = cycler("optics", ".", "--region", "e=0,0,5,5", cwd=tmp_path)
    assert "Left out 1" in done.stderr
    assert [row["e Red / 1"] for row in read_csv(tmp_path / "optics.csv")] == [0.4, 0.2]


def test_the_video_is_h264_with_a_frame_for_each_picture(tmp_path, cycled):
    result, rows = cycled
    assert cycler("video", result.path, "--out", "v.mp4", cwd=tmp_path).returncode == 0
    probe = subprocess.run(
        [imageio_ffmpeg.get_ffmpeg_exe(), "-i", tmp_path / "v.mp4"], capture_output=True
    )
    assert re.search(rb"h264.*yuv420p.*1280x720", probe.stderr)
    assert cv2.VideoCapture(str(tmp_path / "v.mp4")).get(cv2.CAP_PROP_FRAME_COUNT) == len(rows)
