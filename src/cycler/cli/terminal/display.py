"""What a terminal shows during a run. It has its own thread, since printing can block."""

import sys
import threading
import time
from collections import deque
from contextlib import suppress

from ...core.sample import CAVEAT
from ...core.units import duration
from ...engine import Event
from ...launch import Launched
from ...plan import count_steps
from .output import printable, say, silence, warn
from .readings import clock_time, readings

_REFRESH = 0.25
_PLAIN_EVERY = 60.0
_NOT_SHOWN = ("start", "relay", "zero", "trip", "fault", "end", CAVEAT)
_BAR = 24


class Display:
    def __init__(self, launched: Launched) -> None:
        self._run = launched.run
        self._expected = launched.forecast
        self._steps = count_steps(launched.run.plan.steps)
        self._events: deque[Event] = deque(maxlen=1000)
        self._done = threading.Event()
        live = sys.stdout is not None and sys.stdout.isatty()
        self._thread = threading.Thread(target=self._live if live else self._plain, daemon=True)
        launched.events.listeners.append(self._events.append)
        say(f"Running {launched.run.plan.name} into {launched.folder}. Ctrl-C stops it safely.")
        if self._expected.verdict == "finishes" and not launched.run.resumption:
            say(f"Forecast: about {duration(self._expected.seconds)} remaining.")

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _news(self) -> list[tuple[bool, str]]:
        """Each line, and whether it is a warning."""
        lines = []
        while self._events:
            event = self._events.popleft()
            if event.kind not in _NOT_SHOWN:
                label = f"step {event.step_count}," if event.kind == "step" else f"{event.kind}:"
                line = f"{clock_time(event.time):>9}  {label} {event.detail}"
                lines.append((event.kind in ("warning", "low disk"), line))
        return lines

    def _plain(self) -> None:
        due, done = time.monotonic() + _PLAIN_EVERY, False
        while not done:
            done = self._done.wait(_REFRESH)
            for is_warning, line in self._news():
                (warn if is_warning else say)(line)
            if time.monotonic() >= due:
                due, status = due + _PLAIN_EVERY, self._run.status()
                say(f"{clock_time(status.test_time_s):>9}  {readings(status.as_data())}")

    def _live(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        console = Console(highlight=False)
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stderr=False)
        try:
            with live:
                done = False
                while not done:
                    done = self._done.wait(_REFRESH)
                    for is_warning, line in self._news():
                        console.print(Text(printable(line), "yellow" if is_warning else ""))
                    live.update(Text(printable(self._panel()), "bold"), refresh=True)
        except OSError:
            with suppress(OSError, ValueError):
                silence(sys.stdout)

    def _panel(self) -> str:
        status = self._run.status()
        if not status.step:
            return f"\n{status.state}…"
        progress = f"step {status.step_count}" + (f" of {self._steps}" if self._steps else "")
        done = (status.step_count - 1) / self._steps if self._steps else None
        if status.remaining_s is not None and self._expected.seconds:
            done = 1 - status.remaining_s / self._expected.seconds
        if done is not None:
            progress = f"{'█' * int(_BAR * done):░<{_BAR}}  {progress}"
        return (
            f"\n{'PAUSED   ' * (status.state == 'paused')}Cycle {status.cycle}: {status.step}\n"
            f"{readings(status.as_data())}\n"
            f"{progress}   {clock_time(status.test_time_s)}"
        )
