"""Kills a run with SIGKILL at a seeded moment, and resumes it. For the tests and `make bench`."""

import asyncio
import multiprocessing
import os
import random
import signal
from typing import NamedTuple

from battery_cycler.bench import TWIN_BENCH
from battery_cycler.launch import Simulation, launch, relaunch
from battery_cycler.record import RunFolder, recorder
from tests.support.harness import Folder, execute, plan_text, read_plan, simulate, write
from tests.support.logs import COUNTERS, assert_sound

STEPS = """\
    - rest: 3 s
    - repeat: 2
      steps:
        - {charge: 400 uA, hold_at: 3.45 V, until: 100 uA, dwell: 4 s}
        - {repeat: 2, steps: [rest: 2 s, profile: p.csv]}
        - {discharge: 400 uA, until: 3.15 V, set_capacity: true}
    - {sweep: 3.3 V, rate: 10 mV/s}
    - Charge at 30C for 5 s
"""
PLAN = plan_text(
    STEPS,
    "cell: {chemistry: other, capacity: 0.06 As, resistance: 100 ohm}",
    more="record: {every: 1 s}",
)
MOMENTS = ("any tick", "step change", "mid-row", "before the rows", "mid-checkpoint")


def with_profile(folder):
    write(folder / "p.csv", "Time / s,Current / uA\n0,-200\n3,100\n7,0")
    return folder


def undisturbed(folder):
    result = simulate(with_profile(folder), PLAN)
    return result.rows[-1], result.column("Step ID")


def run_until_killed(folder, seed):
    dice, moment = random.Random(seed), MOMENTS[seed % len(MOMENTS)]
    deadline = dice.uniform(0, 130)
    recorder._LEAST_REAL_INTERVAL = 0  # So that it writes as often as it would in real time.
    with launch(
        read_plan(folder, PLAN), TWIN_BENCH, Simulation(seed=seed), folder / "run"
    ) as launched:

        def die_if(now, before=lambda: None):
            time = launched.run.status().test_time_s
            if now == moment and time > deadline:
                before()
                write(folder / "killed-at", str(time))
                os.kill(os.getpid(), signal.SIGKILL)

        def tear(name, content):
            with (launched.folder / name).open("ab") as file:
                file.write(content[: dice.randrange(len(content))] + bytes(dice.choice([0, 500])))

        def tear_slot():
            if (slot := launched.recorder.folder.checkpoints._slot) is not None:
                with (launched.folder / "checkpoint.recent").open("r+b") as file:
                    file.seek(4096 * slot)
                    file.write(dice.randbytes(300))

        append, checkpoint, tick = (
            RunFolder.append,
            RunFolder.write_checkpoint,
            launched.recorder.tick,
        )
        RunFolder.append = lambda self, name, rows, **options: (
            die_if("before the rows"),
            die_if("mid-row", lambda: tear(name, rows)) if rows and dice.random() < 0.6 else None,
            append(self, name, rows, **options),
        )
        RunFolder.write_checkpoint = lambda *arguments, **options: (
            die_if("mid-checkpoint", tear_slot),
            checkpoint(*arguments, **options),
        )[1]
        launched.recorder.tick = lambda now: (die_if("any tick"), tick(now))
        launched.events.listeners.append(
            lambda event: event.kind == "step" and die_if("step change")
        )
        asyncio.run(launched.run.execute())


class Damage(NamedTuple):
    worst_total: float
    seconds_lost: float


def kill_and_resume(folder, seed, expected):
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["battery_cycler.launch", "numpy", "pytest"])
    victim = processes.Process(target=run_until_killed, args=(with_profile(folder), seed))
    victim.start()
    victim.join()
    assert victim.exitcode == -signal.SIGKILL
    left = (folder / "run/data.bdf.csv").read_bytes()
    result = execute(relaunch(folder / "run"))
    assert result.status == "finished", result.reason
    assert (folder / "run/data.bdf.csv").read_bytes().startswith(left[: left.rfind(b"\n")])
    assert_sound(result)
    last, step_ids = expected
    assert result.column("Step ID") == step_ids
    resumed = next(event for event in Folder(folder / "run").events if event["Event"] == "resume")
    return Damage(
        max(abs(result.rows[-1][label] / last[label] - 1) for label in COUNTERS),
        float((folder / "killed-at").read_text()) - resumed["Test Time / s"],
    )
