"""Work that is too heavy for the process that regulates, done in another at low priority.

A thread would not do: it would hold Python's interpreter lock when a tick is due.
Arguments and results are pickled, which only copies a large table where JSON would have to escape
it. The pipes connect this program to its own child, so nothing from elsewhere is unpickled.
"""

import asyncio
import pickle
import sys
from contextlib import suppress
from typing import Any

from ..core.errors import Fault, InputError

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
                *(sys.executable, "-P", "-m", f"{__package__}.job_list"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                start_new_session=True,
            )
            try:
                async with asyncio.timeout(TIMEOUT):
                    output, _ = await process.communicate(pickle.dumps((job, arguments)))
                result, error = pickle.loads(output)
            except (TimeoutError, EOFError, pickle.UnpicklingError):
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
