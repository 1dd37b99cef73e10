"""The failures that the program expects. Each message gives the cause and the remedy."""

EXIT_CODES = {"finished": 0, "refused": 2, "tripped": 3, "fault": 4, "stopped": 5}


class CyclerError(Exception):
    """A failure that is shown as a message, never as a traceback."""

    exit_code = 1


class InputError(CyclerError):
    """A file or an argument is wrong, and nothing was started. One problem a line."""

    exit_code = 2


class Trip(CyclerError):
    """The cell crossed a limit, or the plan cannot go on with this cell."""

    exit_code = EXIT_CODES["tripped"]


class Fault(CyclerError):
    """The hardware or the storage failed."""

    exit_code = EXIT_CODES["fault"]


class Stopped(CyclerError):
    """The operator ended a command."""

    exit_code = EXIT_CODES["stopped"]
