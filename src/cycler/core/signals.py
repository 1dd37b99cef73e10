"""The signals that would otherwise end or freeze the program with its relays closed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_SUSPEND_SIGNALS = (signal.SIGTSTP, signal.SIGTTOU, signal.SIGTTIN)


@contextmanager
def stop_on_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """Ctrl-Z is ignored: it would freeze the watchdog too, with the relays closed."""

    def handle(number: int, _frame: object) -> None:
        stop(f"Stopped on request ({signal.Signals(number).name}).")

    ours = (_STOP_SIGNALS + _SUSPEND_SIGNALS) * (
        threading.current_thread() is threading.main_thread()
    )
    before = {each: signal.getsignal(each) for each in ours}
    for number, handler in before.items():
        under_nohup = number == signal.SIGHUP and handler == signal.SIG_IGN
        ignore = under_nohup or number in _SUSPEND_SIGNALS
        signal.signal(number, signal.SIG_IGN if ignore else handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
