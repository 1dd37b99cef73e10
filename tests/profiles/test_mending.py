"""Trips as recorders really write them. The clean one is 10 m/s up a slope of 4 %, for 300 s."""

import json

import numpy
import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.profiles import LEVELS, find_vehicle, load_from, read_trace
from tests.support.harness import cycler, shared_file, write

EDDA = find_vehicle("edda")
CLIMBING = (18000 * 9.81 * (0.01 + 0.04) / 1.0008 + 430.7) * 10 / 0.9
"""Watts from the battery."""
DEGREE = 111319.5


def clean(every=2):
    """Seconds, metres north, metres east and height."""
    return [[t, 10.0 * t, 0.0, 100 + 0.4 * t] for t in range(0, 301, every)]


def gpx(points):
    lines = (
        f'<trkpt lat="{north / DEGREE:.8f}" lon="{east / DEGREE:.8f}">'
        + (f"<ele>{height}</ele>" if height is not None else "")
        + (f"<time>2020-01-01T00:{t // 60:02}:{t % 60:02}Z</time>" if t is not None else "")
        + "</trkpt>"
        for t, north, east, height in points
    )
    return f'<gpx version="1.1"><trk><trkseg>{"".join(lines)}</trkseg></trk></gpx>'


def table(points, header="time,speed (m/s),altitude"):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in points)


def read(folder, text, vehicle=EDDA):
    trace = read_trace(write(folder / "trip", text), None)
    return load_from(trace, vehicle, None, LEVELS), " ".join(trace.notes)


def assert_clean(load, metres=3000):
    assert load.figures["distance_m"] == pytest.approx(metres, rel=0.002)
    assert load.figures["energy_wh_per_km"] == pytest.approx(CLIMBING / 36, rel=0.005)
    assert load.figures["peak_battery_power_w"] == pytest.approx(CLIMBING, rel=0.005)
    assert not load.warnings


def changed(column, rows, change, every=2):
    points = clean(every)
    for row in rows:
        points[row][column] = change(points[row][column])
    return points


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (changed(3, [50], lambda _: None), "1 missing height was filled in"),
        (changed(3, range(1, 150, 2), lambda _: None), "75 missing heights were filled in"),
        (changed(3, range(40, 90), lambda _: None), "for up to 102 s in a row"),
        (changed(3, [70, 71], lambda _: 0), "2 heights were dropped"),
        (changed(2, [50], lambda _: 67), "strays once, first at 00:01:40"),
        (changed(1, [50], lambda m: m + 30), "strays once"),
        (changed(2, [100], lambda _: 15, every=1), "strays once"),
        (changed(2, [0], lambda _: 5e6), "strays once"),
        (changed(2, [1, 150], lambda _: 80), "strays 2 times"),
        (changed(2, range(50, 56), lambda _: 67), "strays 2 times"),
        (changed(2, range(50, 151), lambda _: 67), "strays once"),
        ([*clean(), clean()[7]], "1 point was left out for having the time of another"),
        (clean()[::-1], "were sorted"),
    ],
)
def test_a_flawed_track_gives_the_clean_one_s_load_and_says_so(tmp_path, points, words):
    load, notes = read(tmp_path, gpx(points))
    assert_clean(load)
    assert words in notes


def test_a_bus_that_brakes_turns_and_has_a_jittering_receiver_is_left_as_it_is(tmp_path):
    speed = numpy.tile([*range(0, 15, 3), *[15] * 10, *range(15, 0, -3)], 10)
    heading = numpy.cumsum(numpy.where(speed == 6, 0.7, 0))
    jitter = numpy.random.default_rng(0).normal(0, 0.7, (2, len(speed)))
    north, east = numpy.cumsum([speed * numpy.cos(heading), speed * numpy.sin(heading)], 1) + jitter
    points = zip(range(len(speed)), north, east, [5] * len(speed), strict=True)
    assert read(tmp_path, gpx(points))[1] == ""


def test_points_without_a_time_are_counted_with_their_way(tmp_path):
    load, notes = read(tmp_path, gpx(changed(0, range(75), lambda _: None)))
    assert_clean(load, 1500)
    assert "75 points were left out for lack of a time: 1,500 m of the track's 3,000 m" in notes


def test_the_way_and_the_climb_during_a_gap_are_left_out(tmp_path):
    load, notes = read(tmp_path, gpx(clean()[:51] + clean()[100:]))
    assert load.figures["distance_m"] == pytest.approx(2000, rel=0.002)
    assert load.figures["peak_battery_power_w"] == pytest.approx(CLIMBING, rel=0.005)
    assert "moved 1,000 m during gaps" in notes and "100 s in all" in notes


def test_a_track_without_heights_says_that_it_is_level(tmp_path):
    assert "taken as level" in read(tmp_path, gpx(changed(3, range(151), lambda _: None)))[1]


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [
        *((1, cell, "3 missing speeds were filled") for cell in ("", "NaN", "n/a", "#DIV/0!", "-")),
        (1, 9999, "3 speeds were dropped, first in line 22"),
        (1, 0, "3 speeds were dropped"),
        (2, "", "3 missing heights were filled"),
        (0, "", "3 rows were left out for lack of a time, first in line 22"),
    ],
)
def test_a_table_s_holes_are_filled_in(tmp_path, column, cell, words):
    rows = [[t, 10, height] for t, _, _, height in clean(1)]
    for row in (20, 40, 60):
        rows[row][column] = cell
    load, notes = read(tmp_path, table(rows))
    assert_clean(load)
    assert words in notes


def test_a_long_hole_is_not_filled_and_empty_ends_are_left_out(tmp_path):
    rows = [[t, "" if t < 5 or 100 < t < 200 else 10] for t in range(301)]
    load, notes = read(tmp_path, table(rows, "time,speed (m/s)"))
    assert load.figures["distance_m"] == pytest.approx(1950)
    assert "5 rows were left out at the start" in notes and "1 gap was" in notes
    assert "filled" not in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (gpx(changed(0, range(151), lambda _: 7)), "all 151 points have the same time"),
        (gpx(changed(0, range(151), lambda _: None)), "none of its 151 points has a time"),
        (gpx([]), "has no track"),
        (gpx(changed(1, range(151), lambda m: m * 50)), "further apart than a vehicle can drive"),
        ("time,kmh\n5,1\n5,2\n5,3", "all rows have the same time"),
        ("time,kmh,altitude\n0,,2\n5,,3", "no row has both a time and a speed"),
        ("time,kmh\n0,1\n1,1\n2,fast\n3,1", ':4: column 2 is "fast"'),
    ],
    ids=lambda each: each[:20],
)
def test_what_cannot_be_mended_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("vehicle", "text", "words"),
    [
        ("edda", "time,mps\n0,0\n10,20\n20,20", "peak of 290 kW"),
        ("edda", "time,mps\n0,30\n2,30\n3,0\n9,0", "faster than tyres allow"),
        ("edda", "time,current (A)\n0,-600\n9,-600", "up to 4.35 C"),
        ("volvo-7900", "time,mps\n0,0\n10,10\n20,10", "electric drive's 150 kW"),
    ],
)
def test_more_than_the_vehicle_can_give_is_warned_of(tmp_path, vehicle, text, words):
    write(tmp_path / "t.csv", text)
    done = cycler("profile", "t.csv", "--vehicle", vehicle, "--out", "p", "--json", cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (0, True), done.stderr
    assert words in " ".join(json.loads(done.stdout)["notes"])


@pytest.mark.parametrize("name", ["climb", "one-height-missing", "position-spike"])
def test_the_lab_s_sample_tracks(name):
    trace = read_trace(shared_file(f"cases/traces/{name}.gpx"), None)
    figures = load_from(trace, EDDA, None, LEVELS).figures
    assert [figures["energy_wh_per_km"], figures["distance_m"]] == pytest.approx(
        [2854, 3003], abs=1
    )
    assert len(trace.notes) == (name != "climb")


@pytest.mark.parametrize("rows", [range(100, 112), range(9)])
def test_a_stretch_of_zero_heights_is_dropped(tmp_path, rows):
    load, notes = read(tmp_path, gpx(changed(3, rows, lambda _: 0, every=1)))
    assert load.figures["peak_battery_power_w"] == pytest.approx(CLIMBING, rel=0.005)
    assert f"{len(rows)} heights were dropped" in notes


def test_a_position_that_freezes_for_seconds_is_dropped(tmp_path):
    load, notes = read(tmp_path, gpx(changed(1, range(100, 106), lambda _: 990.0, every=1)))
    assert load.figures["peak_battery_power_w"] == pytest.approx(CLIMBING, rel=0.02)
    assert "strays once" in notes


@pytest.mark.parametrize("code", [0, 70.8, -1])
def test_a_recorder_s_code_for_no_speed_is_dropped_in_a_table_with_dates(tmp_path, code):
    rows = [
        (f"2024-05-01 08:{t // 60:02}:{t % 60:02}", code if 100 <= t < 104 else 10, height)
        for t, _, _, height in clean(1)
    ]
    load, notes = read(tmp_path, table(rows))
    assert_clean(load)
    assert "4 speeds were dropped" in notes


def test_a_point_from_1970_is_left_out(tmp_path):
    load, notes = read(tmp_path, gpx(clean()).replace("2020-01-01T00:01:00", "1970-01-01T00:01:00"))
    assert_clean(load)
    assert "plausible time" in notes
