"""What the operator has asked of a run. The next tick acts on it."""

import asyncio
from collections.abc import Callable

from ..core.errors import InputError
from ..core.sample import Report, Sample
from ..core.states import Action
from ..record.columns import SKIPPED


class Commands:
    def __init__(self, report: Report) -> None:
        self._report = report
        self.stop_reason: str | None = None
        self.paused = False
        self.in_pause_step = False
        self.end_step: str | None = None
        """The reason with which to end the present step."""
        self.requests: list[tuple[Callable[[Sample], None], asyncio.Future[None]]] = []

    @property
    def waiting(self) -> bool:
        return self.paused or (self.in_pause_step and not self.end_step)

    def stop(self, reason: str) -> None:
        """A signal handler may call this."""
        self.stop_reason = self.stop_reason or reason

    def at_next_tick(self, change: Callable[[Sample], None]) -> "asyncio.Future[None]":
        """Done once it has been made, or with the InputError by which it was refused."""
        self.requests.append((change, done := asyncio.get_running_loop().create_future()))
        return done

    def carry_out(self, sample: Sample | None) -> None:
        """The oldest of those. Without a sample, the run has no tick for it."""
        change, done = self.requests.pop(0)
        if done.cancelled():
            return
        try:
            if sample is None:
                raise InputError(
                    "The run has ended or has no cell just now, so nothing has changed."
                )
            change(sample)
        except InputError as refusal:
            done.set_exception(refusal)
        finally:
            if not done.done():
                done.set_result(None)

    def obey(self, action: Action) -> None:
        match action:
            case Action.PAUSE if not self.paused:
                self.paused = True
                self._report(action, 'Paused by the operator. "cycler continue" goes on.')
            case Action.CONTINUE:
                if not self.waiting:
                    raise InputError("The run is not paused, so there is nothing to continue.")
                self.paused = False
                self.end_step = "continue" if self.in_pause_step else self.end_step
                self._report(action, "Continued by the operator.")
            case Action.SKIP:
                self.end_step = SKIPPED
                self._report(action, "The operator skipped this step.")
            case Action.STOP:
                self.stop("Stopped by the operator.")
                self._report(action, "Stopped by the operator.")
