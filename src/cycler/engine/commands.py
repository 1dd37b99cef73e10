"""What the operator has asked of a run. The next tick acts on it."""

from ..core.errors import InputError
from ..core.sample import Report
from ..record.columns import SKIPPED


class Commands:
    def __init__(self, report: Report) -> None:
        self._report = report
        self.stop_reason: str | None = None
        self.paused = False
        self.in_pause_step = False
        self.end_step: str | None = None
        """The reason with which to end the present step."""

    @property
    def waiting(self) -> bool:
        return self.paused or (self.in_pause_step and not self.end_step)

    def stop(self, reason: str) -> None:
        """A signal handler may call this."""
        self.stop_reason = self.stop_reason or reason

    def obey(self, action: str) -> None:
        """pause, continue, skip or stop."""
        if action == "pause" and not self.paused:
            self.paused = True
            self._report("pause", 'Paused by the operator. "cycler continue" goes on.')
        elif action == "continue":
            if not self.waiting:
                raise InputError("The run is not paused, so there is nothing to continue.")
            self.paused = False
            self.end_step = "continue" if self.in_pause_step else self.end_step
            self._report("continue", "Continued by the operator.")
        elif action == "skip":
            self.end_step = SKIPPED
            self._report("skip", "The operator skipped this step.")
        elif action == "stop":
            self.stop("Stopped by the operator.")
            self._report("stop", "Stopped by the operator.")
