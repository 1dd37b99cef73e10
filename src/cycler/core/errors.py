"""The failures that the program expects. Each message gives the cause and the remedy."""

from .states import Ending

EXIT_CODES = {
    Ending.FINISHED: 0,
    Ending.REFUSED: 2,
    Ending.TRIPPED: 3,
    Ending.FAULT: 4,
    Ending.STOPPED: 5,
}


class CyclerError(Exception):
    """A failure that is shown as a message, never as a traceback."""

    exit_code = 1


class InputError(CyclerError):
    """A file or an argument is wrong, and nothing was started. One problem a line."""

    exit_code = 2


class InUse(InputError):
    """Another process owns the bench, the run folder or the queue."""


class PlanChanged(InputError):
    """An amendment was reviewed against a version of the plan that is no longer in force."""

    def __init__(self, reviewed: int, in_force: int) -> None:
        super().__init__(
            f"The amendment was not applied: it was reviewed against version {reviewed} of the "
            f"plan, but version {in_force} is now in force. Review it again, and check that it "
            "does not undo the other change."
        )


class Trip(CyclerError):
    """The cell crossed a limit, or the plan cannot go on with this cell."""

    exit_code = EXIT_CODES[Ending.TRIPPED]


class Fault(CyclerError):
    """The hardware or the storage failed."""

    exit_code = EXIT_CODES[Ending.FAULT]


class NotMounted(Fault):
    """The disk that a folder belongs on is not mounted."""


class ProcessEnded(Fault):
    """The process that a request was meant for no longer listens, so nothing was sent to it."""


class Stopped(CyclerError):
    """The operator ended a command."""

    exit_code = EXIT_CODES[Ending.STOPPED]
