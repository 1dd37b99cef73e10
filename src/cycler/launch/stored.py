"""What a run folder keeps of a run's set-up, and the way back from it."""

import hashlib
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .. import __version__
from ..bench import Bench, BenchFile, Calibration, with_secrets
from ..core.errors import InputError
from ..core.states import Ending, Stage
from ..engine import Checkpoint, Resumption, find_last_step, replay_log, require_whole_log
from ..files.textfile import TextFile
from ..plan import Plan, load_plan, renumbered
from ..record import DATA, Recovered, columns, last_row, plan_file, versions_of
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
        "plan": describe_plan(plan),
        "bench_file": str(bench_file.path.resolve()) if bench_file.path else None,
        "bench": bench_file.bench.model_dump(exclude_none=True),
        "calibration": calibration.as_data() if calibration else None,
    }


def describe_plan(plan: Plan) -> dict[str, Any]:
    return {
        "name": plan.name,
        "notes": plan.notes,
        "cell": plan.cell.model_dump(exclude_none=True),
        "camera": plan.camera.model_dump(exclude_none=True) if plan.camera else None,
        "cycle_starts": plan.cycle_starts,
        "text": plan.file.text,
        "parameters": plan.parameters,
        "set": plan.settings,
        "checksums": {name: _checksum(content) for name, content in plan.tables.items()},
    }


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def stored_bench(
    path: Path, info: dict[str, Any], owner: BenchFile | None
) -> tuple[BenchFile, Calibration | None]:
    try:
        bench = Bench.model_validate(info["bench"])
        calibration = info["calibration"] and Calibration.model_validate(info["calibration"])
        _ = info["plan"]["files"], info["plan"]["text"]
        bench_file = with_secrets(BenchFile(info["bench_file"] and Path(info["bench_file"]), bench))
    except (KeyError, TypeError, ValidationError):
        raise InputError(
            f"{path} does not hold a whole bench and plan, so cannot be resumed. Start a new run."
        ) from None
    if owner is not None:
        if bench_file.path != (owner.path and owner.path.resolve()):
            raise InputError(f"{path} ran on another bench. Resume it there.")
        bench_file = replace(bench_file, owned=True)
    return bench_file, calibration


def recorded_plan_file(path: Path, record: dict[str, Any]) -> TextFile:
    """Return the file of one version of a run's plan, with the text that run.json holds."""
    text = record["text"]
    return TextFile(path / plan_file(record.get("version", 1)), text.encode(), text)


def stored_plan(path: Path, record: dict[str, Any], bench: Bench) -> Plan:
    """Load one version of a run's plan from its `record` in run.json."""
    files = record["files"]
    plan = load_plan(
        recorded_plan_file(path, record),
        bench.envelope,
        lambda name: path / files.get(name, name),
        record.get("set"),
        accepted=True,
    )
    if numbers := record.get("numbers"):
        plan = renumbered(plan, {int(own): number for own, number in numbers.items()})
    return replace(plan, name=record.get("name", plan.name))


def require_same_profiles(path: Path, record: dict[str, Any], plan: Plan) -> None:
    """Refuse a stored profile that has changed. Earlier releases kept no checksums to tell."""
    for name, checksum in record.get("checksums", {}).items():
        if _checksum(plan.tables[name]) != checksum:
            raise InputError(
                f"{path / record['files'][name]} was changed after the run began. Put back the "
                f"original of {name}. To carry on with the file as it is now, add --force."
            )


def settle_version(recovered: Recovered) -> None:
    """After a kill in the middle of an amendment, the checkpoint says whether it had been made."""
    info, saved = recovered.folder.info, checkpoint_in(recovered)
    version = max(info["plan"].get("version", 1), saved.procedure.version if saved else 1)
    if "versions" in info:
        if saved and version > info["plan"].get("version", 1):
            info["anchor"] = saved.model_dump()
        info["versions"] = versions_of(info)[:version]
        info["plan"] = info["versions"][-1]


def resumption_of(
    plan: Plan, recovered: Recovered, force: bool, *, keep_paused: bool, is_amended: bool
) -> Resumption:
    saved, notes, folder = checkpoint_in(recovered), list[str](), recovered.folder
    step_rows = saved.step_rows if saved else {}
    anchor = Checkpoint.model_validate(folder.info["anchor"]) if "anchor" in folder.info else None
    if saved is None or _is_log_ahead(recovered, saved):
        _require_exact_log(recovered)
        saved, step_rows = replay_log(plan, folder.path, saved, anchor)
        require_whole_log(folder.path, saved)
        notes += ["took the position from the log, which is ahead of the checkpoint"] * bool(saved)
        if saved and is_amended and folder.info["status"] == Ending.FINISHED:
            saved.procedure.step = None
    elif is_amended and saved.procedure.step is None:
        saved.procedure.frames = find_last_step(plan, folder.path, saved, anchor)
    if saved and not keep_paused and folder.info["status"] != Stage.RUNNING:
        saved.paused = False
    return Resumption(saved, force, notes, step_rows)


def _is_log_ahead(recovered: Recovered, saved: Checkpoint) -> bool:
    if recovered.log.is_exact:
        return recovered.log_is_ahead
    return int(last_row(recovered.log.path).get(columns.RECORD_INDEX, 0)) > saved.rows


def _require_exact_log(recovered: Recovered) -> None:
    """Refuse to take the position from a log whose last rows may be missing or rounded."""
    log = recovered.log
    # After a kill, the backup lacks the last rows, which only the checkpoint had.
    was_killed = recovered.folder.info["status"] == Stage.RUNNING
    if not (log.is_intact or log.is_reformatted or (log.is_exact and not was_killed)):
        raise InputError(
            f"{log.path} {log.describe_change()}, and there is no current checkpoint to say where "
            f"the run was. Put back an unchanged copy of {DATA}, or start a new run."
        )


def checkpoint_in(recovered: Recovered) -> Checkpoint | None:
    """None if it is missing or damaged. The log can stand in for it."""
    try:
        return Checkpoint.model_validate(recovered.state.get("run"))
    except ValidationError:
        return None


def net_charge(saved: Checkpoint | None) -> float:
    return saved.procedure.counters.net if saved else 0.0
