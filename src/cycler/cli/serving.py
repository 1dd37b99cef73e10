"""The service's process: its signals, its log lines, and its word to systemd."""

import asyncio
import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer

from ..core.clock import cancel
from ..core.errors import Stopped
from ..core.ownership import own
from ..core.signals import stop_on_signals
from ..launch import Simulation, open_ports, own_bench
from ..rigs import BenchFile, open_relays
from ..service import systemd
from ..service.runner import Service, log
from ..twin import any_cell
from ..web.access import Site, open_site
from ..web.server import serving
from .terminal.output import say

_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}


def serve_until_stopped(
    bench_file: BenchFile, simulation: Simulation | None, runs: Path, web: str | None
) -> None:
    with own_bench(bench_file, simulation is not None) as owned, own("queue in", runs), _journal():
        with open_ports(owned, simulation, any_cell()) as ports:
            open_relays(owned.bench.wiring, ports)
        site = open_site(web, owned.bench.web)
        service = Service(owned, simulation, runs)
        with stop_on_signals(lambda reason: service.shut_down()):
            asyncio.run(_serve(service, site))
    raise typer.Exit(Stopped.exit_code)


async def _serve(service: Service, site: Site | None) -> None:
    async with serving(service, site):
        log.info("Serving %s, with runs in %s", service.bench_file.bench.name, service.runs)
        if site:
            log.info("Live page: %s", site.url)
        systemd.notify("READY=1")
        feeding = asyncio.create_task(systemd.feed_watchdog(service))
        try:
            await service.work()
        finally:
            systemd.notify("STOPPING=1")
            await cancel(feeding)
            await service.notifier.finish(hurried=True)
    log.info("Stopped on request.")


@contextmanager
def _journal() -> Iterator[None]:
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
