"""What a run folder keeps of a run's set-up, and the way back from it."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import __version__
from ..core.errors import InputError
from ..engine import Resumption, replay_log
from ..plan import Plan, load_plan
from ..record import (
    PLAN,
    Recovered,
)
from ..rigs import (
    Bench,
    BenchFile,
    Calibration,
    with_secrets,
)
from .benches import Simulation


def heading(simulation: Simulation | None) -> dict[str, Any]:
    """Of run.json."""
    return {
        "simulated": simulation is not None,
        "seed": simulation.seed if simulation else None,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": {"name": "cycler", "version": __version__},
    }


def describe(
    plan: Plan,
    bench_file: BenchFile,
    calibration: Calibration | None,
    simulation: Simulation | None,
) -> dict[str, Any]:
    return {
        **heading(simulation),
        "plan": {
            "name": plan.name,
            "notes": plan.notes,
            "cell": plan.cell.model_dump(exclude_none=True),
            "camera": plan.camera.model_dump(exclude_none=True) if plan.camera else None,
            "cycle_starts": plan.cycle_starts,
            "text": plan.file.text,
        },
        "bench_file": str(bench_file.path.resolve()) if bench_file.path else None,
        "bench": bench_file.bench.model_dump(exclude_none=True),
        "calibration": calibration.as_data() if calibration else None,
    }


def stored_setup(
    path: Path, info: dict[str, Any], owner: BenchFile | None
) -> tuple[BenchFile, Calibration | None, Plan]:
    try:
        bench = Bench.model_validate(info["bench"])
        calibration = info["calibration"] and Calibration.model_validate(info["calibration"])
        files, text = info["plan"]["files"], info["plan"]["text"]
        bench_file = with_secrets(BenchFile(info["bench_file"] and Path(info["bench_file"]), bench))
    except (KeyError, TypeError, ValidationError):
        raise InputError(
            f"{path} does not hold a whole bench and plan, so cannot be resumed. Start a new run."
        ) from None
    if owner is not None:
        if bench_file.path != (owner.path and owner.path.resolve()):
            raise InputError(f"{path} ran on another bench. Resume it there.")
        bench_file = replace(bench_file, owned=True)
    plan = load_plan(path / PLAN, bench.envelope, lambda name: path / files.get(name, name))
    if plan.file.text != text:
        raise InputError(
            f"{path / PLAN} was changed after the run began. Put back the text from run.json, "
            "or start a new run."
        )
    return bench_file, calibration, plan


def resumption_of(plan: Plan, recovered: Recovered, force: bool, keep_paused: bool) -> Resumption:
    state, notes = dict(recovered.state.get("run", {})), list(recovered.repairs)
    step_rows = {int(count): row for count, row in state.get("step_rows", {}).items()}
    if recovered.log_is_ahead:
        state, step_rows = replay_log(plan, recovered.folder.path, state)
        notes += ["took the position from the log, which is ahead of the checkpoint"] * bool(state)
    if state and not keep_paused and recovered.folder.info["status"] != "running":
        state["paused"] = False
    return Resumption(state, force, notes, step_rows)


def net_charge(state: dict[str, Any]) -> float:
    counters = state["procedure"]["counters"] if state else {"charged": 0, "discharged": 0}
    return float(counters["charged"] - counters["discharged"])
