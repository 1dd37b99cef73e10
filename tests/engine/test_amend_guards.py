"""The guards of an amendment, a jump and a note. `make mutants` shows that each has a test."""

import pytest

from battery_cycler.core.errors import InputError
from battery_cycler.engine import read_note
from battery_cycler.engine.carrying_over import require_compatible
from battery_cycler.launch import Change, relaunch
from battery_cycler.launch.amending import propose
from tests.support.amending import amend
from tests.support.harness import ROOT, inject, plan_text, read_bench, read_plan, simulate, write

CHARGE = "- Charge at 200 uA for 4 s"
CAMERA_BENCH = "board: rev-b\ncamera: {device: twin}"
CAMERA = "camera: {regions: {electrode: [80, 60, 40, 40]}}"
PACK_BENCH = (ROOT / "plans/benches/pack-burst.yaml").read_text()


def pack_plan(steps):
    cell = "cell: {capacity: 48 Ah, chemistry: lfp, resistance: 2 mohm}"
    return plan_text(steps, cell, "limits: {voltage: [11 V, 15 V]}")


def stop(launched):
    launched.run.commands.stop("For a while.")


def place_in(folder, text, time):
    """Return the checkpoint of this plan's run at a test time."""
    places = []

    def take_and_stop(launched):
        places.append(launched.run.place().model_copy(deep=True))
        stop(launched)

    simulate(folder, text, at={time: take_and_stop})
    return places[0]


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Two seconds into a first step, with 0.4 mAs charged."""
    return place_in(tmp_path_factory.mktemp("place"), plan_text(CHARGE), 2.2)


@pytest.mark.parametrize("text", [" ", "x" * 2001])
def test_an_empty_or_overlong_note_is_refused(text):
    with pytest.raises(InputError):
        read_note(text)


@pytest.mark.parametrize(
    ("bench", "old", "new", "words"),
    [
        (CAMERA_BENCH, CHARGE, f"{CHARGE}\n- snapshot", "pictures"),
        (CAMERA_BENCH, CHARGE, "- {charge: 200 uA, for: 4 s, light: {red: 50 %}}", "the light"),
        (
            CAMERA_BENCH,
            f"{CHARGE}\n- snapshot",
            "- {charge: 200 uA, for: 4 s, until: electrode.red > 50 %}\n- snapshot",
            "colours",
        ),
        (PACK_BENCH, "- rest: 4 s", "- rest: 4 s\n- burst: 1 kHz", "bursts"),
    ],
    ids=["pictures", "light", "colours", "bursts"],
)
def test_an_amendment_cannot_need_what_was_not_set_up(tmp_path, place, bench, old, new, words):
    def read(steps):
        more = CAMERA if words == "colours" else ""
        text = pack_plan(steps) if bench == PACK_BENCH else plan_text(steps, more=more)
        return read_plan(tmp_path, text, read_bench(tmp_path, bench))

    with pytest.raises(InputError, match=words):
        require_compatible(read(old), read(new), place.procedure, float("nan"))


@pytest.mark.parametrize(
    "limits", ["voltage: [3.6 V, 4 V]", "voltage: [2.5 V, 4 V], charge: 0.0003 As"]
)
def test_limits_that_the_cell_has_already_passed_are_refused(tmp_path, place, limits):
    old = read_plan(tmp_path, plan_text("- rest: 4 s"))
    new = read_plan(tmp_path, plan_text("- rest: 4 s", limits=f"limits: {{{limits}}}"))
    with pytest.raises(InputError, match="beyond the new limits"):
        require_compatible(old, new, place.procedure, place.sample.voltage)


def test_a_temperature_limit_that_the_cell_has_already_passed_is_refused(tmp_path):
    old = plan_text(
        CHARGE, limits="limits: {voltage: [2.5 V, 4 V], temperature: [0 degC, 40 degC]}"
    )
    lower_the_limit, answers = amend(old.replace("40 degC", "9 degC")), []
    at = {2: lambda launched: answers.append(lower_the_limit(launched))}
    result = simulate(tmp_path, old, "board: rev-b\ntemperature: {type: ds18b20}", at=at)
    assert isinstance(answers[0].exception(), InputError)
    assert (result.status, result.details("amend")) == ("finished", [])


def test_balancing_on_hardware_needs_the_bench_s_consent(tmp_path, place):
    bench = read_bench(tmp_path, PACK_BENCH)
    old, new = (
        read_plan(tmp_path, pack_plan(f"- rest: {seconds} s\n- balance: 9 s"), bench)
        for seconds in (4, 5)
    )
    with pytest.raises(InputError, match="allow_balancing"):
        propose(old, new, place, None, simulated=False)


def test_a_loop_whose_present_value_is_gone_is_not_guessed_at(tmp_path):
    text = plan_text("- for_each: {i: [50 uA, 60 uA]}\n  steps: [{charge: $i, for: 2 s}]")
    place = place_in(tmp_path, text, 1)
    old, new = (read_plan(tmp_path, each) for each in (text, text.replace("50 uA, 60", "70")))
    with pytest.raises(InputError, match="--to STEP"):
        propose(old, new, place, None, simulated=True)


@pytest.mark.parametrize("end", ["3.6 V", "ocv - 200 mV"])
def test_a_sweep_is_not_carried_on_to_an_end_behind_it_or_relative_to_its_start(tmp_path, end):
    text = plan_text("- rest: 1 s\n- {sweep: 3.3 V, rate: 10 mV/s}")
    place = place_in(tmp_path, text, 3)
    old, new = (read_plan(tmp_path, each) for each in (text, text.replace("3.3 V", end)))
    with pytest.raises(InputError, match="cannot be carried on"):
        propose(old, new, place, None, simulated=True)


def test_a_run_that_never_began_a_step_cannot_be_amended(tmp_path):
    failed = simulate(tmp_path, plan_text(CHARGE), prepare=inject("cell-off"))
    new = write(tmp_path / "new.yaml", plan_text("- rest: 1 s"))
    launching = relaunch(failed.path, change=Change(new, {}, None, lambda proposal: None))
    with pytest.raises(InputError, match="No step"), launching:
        pass


def test_a_position_outside_every_step_cannot_be_amended(tmp_path, place):
    nowhere = place.model_copy(deep=True)
    nowhere.procedure.frames = []
    change = Change(write(tmp_path / "new.yaml", plan_text("- rest: 1 s")), {}, None, print)
    with pytest.raises(InputError, match="No step"):
        change.make(read_plan(tmp_path, plan_text(CHARGE)), nowhere, simulated=True)


@pytest.mark.parametrize("moment", ["start", "change of cells", "aftermath of a trip"])
def test_a_run_cannot_be_steered_unless_it_is_running_a_step(tmp_path, moment):
    refused = []

    def try_to_steer(launched):
        stop(launched)  # It takes effect at the next tick.
        with pytest.raises(InputError):
            launched.run.skip_to("1")
        refused.append(moment)

    def hurry(launched):
        launched.ports.clock.dawdle = lambda waiting: None

    steps = f"{CHARGE}\n- {{pause: Next cell, change_cell: true}}\n{CHARGE}"
    limits = "limits: {voltage: [2.5 V, 4 V], time: 3 s}"
    if moment == "start":
        simulate(tmp_path, plan_text(steps), prepare=try_to_steer)
    elif moment == "change of cells":
        simulate(tmp_path, plan_text(steps), prepare=hurry, at={6: try_to_steer})
    else:
        simulate(tmp_path, plan_text(steps, limits=limits), at={6: try_to_steer})
    assert refused == [moment]
