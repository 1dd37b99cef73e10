"""The service's log lines, as systemd's journal wants them."""

import logging
import os
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger("cycler")
_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


@contextmanager
def logging_to(say: Callable[[str], None]) -> Iterator[None]:
    """One line for each message, with no time of its own. A full pipe drops lines, not ticks."""
    lines: queue.Queue[str | None] = queue.Queue(10_000)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            priority = f"<{_PRIORITIES[record.levelno]}>" * ("JOURNAL_STREAM" in os.environ)
            with suppress(queue.Full):
                lines.put_nowait(priority + " ".join(record.getMessage().split()))

    def write() -> None:
        for line in iter(lines.get, None):
            say(line)

    log.setLevel(logging.INFO)
    log.addHandler(Handler())
    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield
    finally:
        with suppress(queue.Full):
            lines.put_nowait(None)
        writer.join(2)
