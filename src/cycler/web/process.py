"""The service with its routes, from the start of the process to the signal that ends it."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from ..bench import BenchFile
from ..cell import any_cell
from ..core.clock import cancel, in_thread
from ..core.mounts import require_mounted
from ..core.ownership import SERVICE_REMEDY, own
from ..core.signals import stop_on_signals
from ..launch import Simulation, open_ports, own_bench
from ..rigs import open_relays
from ..service import systemd
from ..service.log import log, logging_to
from ..service.runner import Service
from ..service.startup import StartupWait
from .access import Site, Unbound, open_site
from .server import on_the_web, prepare_for_the_web, serving

BIND_EVERY = 3.0


def serve_until_stopped(
    bench_file: BenchFile,
    simulation: Simulation | None,
    runs: Path,
    web: str | None,
    say: Callable[[str], None],
    mounts: Sequence[Path] = (),
) -> None:
    """`mounts` are mount points that `runs` needs, besides those in fstab."""

    def claim_bench() -> BenchFile:
        return claims.enter_context(own_bench(bench_file, simulation is not None, SERVICE_REMEDY))

    def claim_runs() -> None:
        require_mounted(runs, mounts)
        claims.enter_context(own("queue in", runs, SERVICE_REMEDY))

    wait = StartupWait(bench_file.bench)
    with ExitStack() as claims, logging_to(say):
        owned = wait.when_available(claim_bench)
        with open_ports(owned, simulation, any_cell()) as ports:
            open_relays(owned.bench.wiring, ports)
        wait.when_available(claim_runs)
        service = Service(owned, simulation, runs)
        opening = partial(open_site, web, owned.bench.web)
        try:
            site, later = opening(), None
        except Unbound as error:
            # Only somebody who starts an idle service by hand can choose another address.
            if not (error.no_network or service.queue.active or systemd.is_supervising()):
                raise
            log.warning("%s It is tried again meanwhile.", error)
            site, later = None, opening
            prepare_for_the_web(service)
        with stop_on_signals(lambda reason: service.shut_down()):
            asyncio.run(_serve(service, site, later, wait))


async def _serve(
    service: Service, site: Site | None, later: Callable[[], Site | None] | None, wait: StartupWait
) -> None:
    async with serving(service, site):
        log.info("Serving %s, with runs in %s", service.bench_file.bench.name, service.runs)
        if site:
            log.info("Live page: %s", site.url)
        systemd.notify("READY=1")
        wait.hand_over(service.notifier)
        beside = [asyncio.create_task(systemd.feed_watchdog(service))]
        if later:
            beside.append(asyncio.create_task(_bind_when_possible(service, later)))
        try:
            await service.work()
        finally:
            systemd.notify("STOPPING=1")
            await cancel(*beside)
            await service.notifier.finish(hurried=True)
    log.info("Stopped on request.")


async def _bind_when_possible(service: Service, opening: Callable[[], Site | None]) -> None:
    site = None
    while site is None:
        await asyncio.sleep(BIND_EVERY)
        with suppress(Unbound):
            site = await in_thread(opening)
    async with on_the_web(service, site):
        log.info("Live page: %s", site.url)
        await asyncio.Event().wait()
