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

from ..errors import CyclerError, Fault, InputError

TIMEOUT = 280.0


class Jobs:
    """One at a time, since a Pi has little memory."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def do(self, job: str, **arguments: Any) -> Any:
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
    from ..rigs import Bench
    from ..twin import forecast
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


_JOBS: dict[str, Callable[..., Any]] = {"check": _check}

if __name__ == "__main__":
    os.nice(15)
    _job, _arguments = json.load(sys.stdin)
    try:
        print(json.dumps([_JOBS[_job](**_arguments), None]))
    except CyclerError as _error:
        print(json.dumps([None, str(_error)]))
