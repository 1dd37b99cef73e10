import json

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from battery_cycler.core.errors import InputError
from battery_cycler.profiles import (
    LEVELS,
    by_classes,
    find_vehicle,
    keeping_charge,
    load_from,
    read_trace,
)
from tests.support.harness import ROOT, cycler, plan_text, shared_file, simulate, write

EDDA = find_vehicle("edda")


def load(folder, text, vehicle=EDDA, capacity=None, name="t.csv"):
    return load_from(read_trace(write(folder / name, text), None), vehicle, capacity, LEVELS)


@pytest.mark.parametrize(
    ("kmh", "acceleration", "kilowatts", "from_battery"),
    [
        (20, 1, 110.55, 122.83),
        (50, 0, 36.07, 40.07),
        (50, 1, 286.07, 317.85),
        (80, 0, 86.51, 96.12),
        (50, -1, -213.93, -213.93 * 0.56),
    ],
)
def test_the_published_power_table(kmh, acceleration, kilowatts, from_battery):
    wheel = EDDA.wheel_power(numpy.array([kmh / 3.6]), acceleration, 0)
    assert wheel / 1000 == pytest.approx([kilowatts], abs=0.01)
    assert EDDA.traction_power(wheel) / 1000 == pytest.approx([from_battery], abs=0.01)


@pytest.mark.parametrize(
    ("name", "seconds", "metres"), [("braunschweig-bus", 1740, 10874), ("udds", 1369, 11990)]
)
def test_public_drive_cycles_have_their_published_length(tmp_path, name, seconds, metres):
    options = (
        "--vehicle",
        "edda",
        "--out",
        "p.csv",
        "--json",
        "--quantise",
        "charge",
        "--plot",
        "p.html",
    )
    figures = json.loads(
        cycler("profile", shared_file(f"data/{name}.csv"), *options, cwd=tmp_path).stdout
    )
    assert figures["distance_m"] == pytest.approx(metres, abs=1)
    assert seconds <= figures["duration_s"] < 1.02 * seconds
    assert abs(figures["charge_error"]) < 0.01


def test_a_recorded_trip_s_grade_changes_its_energy():
    trace = read_trace(shared_file("data/trip-with-grade.csv"), None)
    hilly = load_from(trace, EDDA, None, LEVELS).rates.sum()
    trace.grade *= 0
    assert hilly != pytest.approx(load_from(trace, EDDA, None, LEVELS).rates.sum(), rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "Time / s,Speed / km/h\n0,50\n7,50\n7,50\n7.5,50\n20,50",
        "Fahrt\nZeit (ms);Geschwindigkeit [m/s]\n0;13,8889\n20000;13,8889",
        "t,speed_mph,altitude\n" + "".join(f"{n / 10},31.0686,12\n" for n in range(201)),
    ],
)
def test_units_and_uneven_sampling_give_the_same_load(tmp_path, text):
    assert load(tmp_path, text).rates == pytest.approx([-40.07 / 85.8] * 20, rel=1e-3)


def test_altitude_and_grade_agree_and_a_gpx_track_gives_both(tmp_path):
    rows = [(n, 36, n * 0.5) for n in range(61)]
    by_altitude = load(
        tmp_path, "time,speed_kmh,altitude_m\n" + "".join("{},{},{}\n".format(*r) for r in rows)
    )
    by_grade = load(tmp_path, "time,speed_kmh,grade (%)\n0,36,5\n60,36,5")
    points = "".join(
        f'<trkpt lat="{n * 10 / 111319.5:.9f}" lon="0"><ele>{height}</ele>'
        f"<time>2020-01-01T00:{n // 60:02}:{n % 60:02}Z</time></trkpt>"
        for n, _, height in rows
    )
    by_gpx = load(
        tmp_path, f'<gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>', name="t.gpx"
    )
    climbing = (18000 * 9.81 * (0.01 + 0.05) / 1.00125 + 430.7) * 10
    for each in (by_altitude, by_grade, by_gpx):
        assert each.figures["peak_wheel_power_w"] == pytest.approx(climbing, rel=0.005)


def test_a_gap_adds_no_distance_and_no_burst_of_power(tmp_path):
    figures = load(
        tmp_path, "time,kmh\n" + "".join(f"{t},36\n" for t in (*range(11), *range(500, 511)))
    ).figures
    assert figures["distance_m"] == pytest.approx(200)
    assert figures["peak_wheel_power_w"] < 25e3


def test_regeneration_has_its_cap_and_auxiliaries_their_load(tmp_path):
    text = (
        "mass: 18 t\nfrontal_area: 7.56 m²\nbattery_energy: 100 kWh\nregeneration_limit: "
        "50 kW\nauxiliaries: 10 kW"
    )
    vehicle = find_vehicle(str(write(tmp_path / "v.yaml", text)))
    rates = load(tmp_path, "time,mps\n0,15\n15,0\n20,0", vehicle).rates
    assert (rates.max(), rates[-1]) == pytest.approx((0.4, -0.1))


def test_measured_current_and_acceleration_take_the_published_classes(tmp_path):
    amps = [-47, -45, -2.4, -2.2, 2.2, 2.4, 22, 24, 0]
    rates = load(
        tmp_path,
        "time,Current / A\n" + "".join(f"{t},{a}\n" for t, a in enumerate(amps)),
        None,
        46 * 3600,
    ).rates
    assert list(by_classes(rates, LEVELS)) == [-2, -1, -1, 0, 0, 0.5, 0.5, 1]
    pushes = [1.5, 0.7, 0.4, -0.4, -0.5, -1.2, 0]
    text = "time,acceleration (m/s²)\n" + "".join(f"{t},{a}\n" for t, a in enumerate(pushes))
    assert list(load(tmp_path, text, None).rates) == [-2, -1, 0, 0, 0.5, 1]


@given(st.lists(st.floats(-4, 1.5), min_size=20, max_size=300))
def test_quantising_keeps_the_net_charge(rates):
    quantised = keeping_charge(numpy.array(rates), LEVELS)
    assert set(quantised) <= set(LEVELS)
    assert quantised.sum() == pytest.approx(sum(rates), rel=0.01, abs=0.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,speed\n0,1\n5,2", ":1: .*--speed-unit"),
        ("time,kmh\n0,1\n5,2\n4,2", ":4: the time runs backwards"),
        ("time,kmh\n0,1\n5,9000", ":3: this speed is implausible"),
        ("time,kmh,grade\n0,1,4\n5,2,4", "per cent"),
        ("time,kmh\n0,1\n1e12,2", "a week"),
    ],
)
def test_a_doubtful_trace_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, text)


def test_the_shipped_profile_is_what_the_command_makes_and_runs_on_the_board_too(tmp_path):
    options = ("--vehicle", "edda", "--quantise", "charge", "--out", "p.csv", "--json")
    figures = json.loads(
        cycler("profile", ROOT / "plans/bus-trip.csv", *options, cwd=tmp_path).stdout
    )
    assert (tmp_path / "p.csv").read_text() == (ROOT / "plans/bus-profile.csv").read_text()
    result = simulate(tmp_path, plan_text("- profile: p.csv"))
    assert result.analog.cell.soc - 0.5 == pytest.approx(figures["net_soc"], rel=0.01)
