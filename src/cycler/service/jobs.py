"""Work that is too heavy for the process that regulates, done in another at low priority.

A thread would not do: it would hold Python's interpreter lock when a tick is due.
"""

import asyncio
import json
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import CyclerError, Fault, InputError

TIMEOUT = 280.0
_MOST_WAITING = 8


class Jobs:
    """One at a time, since a Pi has little memory."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def do(self, job: str, **arguments: Any) -> Any:
        if self._waiting >= _MOST_WAITING:
            raise Fault("The bench is busy with other checks and reports. Try again shortly.")
        self._waiting += 1
        try:
            return await self._do(job, arguments)
        finally:
            self._waiting -= 1

    async def _do(self, job: str, arguments: dict[str, Any]) -> Any:
        async with self._turn:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                start_new_session=True,
            )
            try:
                async with asyncio.timeout(TIMEOUT):
                    output, _ = await process.communicate(json.dumps([job, arguments]).encode())
                result, error = json.loads(output)
            except (TimeoutError, ValueError):
                raise Fault(
                    f"The {job} failed or took too long. Try it on another computer."
                ) from None
            finally:
                with suppress(ProcessLookupError):
                    process.kill()
                await process.wait()
        if error:
            raise InputError(error)
        return result


def _check(bench: dict[str, Any], name: str, plan: str, files: dict[str, str]) -> dict[str, Any]:
    from ..forecast import predict as forecast
    from ..rigs import Bench
    from .queue import load_entry

    with tempfile.TemporaryDirectory() as folder:
        place = Path(folder)
        (place / "plan.yaml").write_bytes(plan.encode(errors="replace"))
        for number, text in enumerate(files.values()):
            (place / f"{number}.csv").write_bytes(text.encode(errors="replace"))
        try:
            loaded = load_entry(place, list(files), Bench.model_validate(bench).envelope)
        except InputError as error:
            message = str(error)
            for number, table in enumerate(files):
                message = message.replace(f"{place}/{number}.csv", table)
            raise InputError(message.replace(f"{place}/", "")) from None
    return {
        "name": loaded.name if loaded.name != "plan" else name,
        "warnings": [each.replace(f"{place}/", "") for each in loaded.warnings],
        **forecast(loaded, 10).as_data(),
    }


def _report(folder: str) -> str:
    from ..analysis.report import run_report
    from ..analysis.results import Results
    from ..files.textfile import replace_file

    path = Path(folder, "report.html")
    try:
        changed = max(
            each.stat().st_mtime
            for each in (*path.parent.glob("*.csv"), path.with_name("run.json"))
        )
        if path.is_symlink() or not path.exists() or path.stat().st_mtime < changed + 1:
            replace_file(path, run_report(Results(path.parent)).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Make room.") from None
    return str(path)


def _history(folder: str, wanted: dict[str, dict[str, list[str]]], light: str) -> list[Any]:
    import numpy

    from ..analysis.results import Results
    from ..core.thinning import thin
    from ..monitors import tables
    from ..record import DATA, columns
    from .history import SENSORS

    results, curves = Results(Path(folder)), list[Any]()
    for table, labels in wanted.items():
        for frame in results.file.blocks(labels) if table == DATA else [results.table(table)]:
            if light and "Light" in frame:
                frame = frame[frame["Light"] == light]
            for label in filter(frame.__contains__, labels):
                points = frame[[columns.TEST_TIME, label]].dropna().to_numpy()
                curves.append((*labels[label], points))
    if len(cells := results.cells):
        cells[tables.MEASURED] = cells[tables.MEASURED].fillna(cells[tables.ARRIVAL]).clip(lower=0)
        for cell, own in cells.groupby(tables.CELL):
            curves.append((SENSORS, str(cell), own[[tables.MEASURED, tables.VOLTAGE]].to_numpy()))
    merged = []
    for key in dict.fromkeys(curve[:2] for curve in curves):
        points = numpy.concatenate([curve[-1] for curve in curves if curve[:2] == key])
        merged.append([*key, points[thin(points[:, 1], 1000)].tolist()])
    return merged


_JOBS: dict[str, Callable[..., Any]] = {"check": _check, "report": _report, "history": _history}

if __name__ == "__main__":
    os.nice(15)
    _job, _arguments = json.load(sys.stdin)
    try:
        print(json.dumps([_JOBS[_job](**_arguments), None]))
    except CyclerError as _error:
        print(json.dumps([None, str(_error)]))
