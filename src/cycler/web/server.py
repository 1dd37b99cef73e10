"""Serves the routes: on a Unix socket for the other commands, and on the web if asked to."""

import asyncio
import logging
import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, ExitStack, asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..core.errors import CyclerError, Fault, InputError, PlanChanged
from ..core.ownership import meeting_place
from ..core.states import Outcome
from ..launch import Launched
from ..service.station import Station
from . import past_runs
from .access import Site, guard
from .bodies import MAX_REQUEST, check_size
from .routes import STATION, routes

_QUIET = logging.Logger("aiohttp")
_QUIET.addHandler(logging.NullHandler())
"""A malformed request is answered, and must not make the loop write a traceback."""


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        check_size(request, request.content_length or 0)
        return await handler(request)
    except PlanChanged as error:
        return web.json_response({"error": str(error)}, status=409)
    except CyclerError as error:
        status = 400 if isinstance(error, InputError) else 503
        return web.json_response({"error": str(error)}, status=status)
    except web.HTTPError as error:
        return web.json_response({"error": f"{error.reason}."}, status=error.status)


@asynccontextmanager
async def _listening(
    station: Station, listener: socket.socket, *guards: Middleware
) -> AsyncIterator[None]:
    app = web.Application(middlewares=[_errors_as_json, *guards], client_max_size=MAX_REQUEST)
    app[STATION] = station
    app.add_routes([*routes, *past_runs.routes])
    runner = web.AppRunner(
        app, access_log=None, logger=_QUIET, shutdown_timeout=0.5, auto_decompress=False
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await asyncio.shield(runner.cleanup())


@asynccontextmanager
async def serving(station: Station, site: Site | None) -> AsyncIterator[None]:
    """Only the owner and the group can open the socket. It gets its name once that is so."""
    path = meeting_place() / f"{os.getpid()}-{secrets.token_hex(2)}.sock"
    draft = path.with_suffix(".new")
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(socket.socket(socket.AF_UNIX))
        try:
            listener.bind(str(draft))
            draft.chmod(0o660)
            listener.listen()
            draft.rename(path)
        except OSError as error:
            raise Fault(
                f"The control socket {path} cannot be made ({error}). Set CYCLER_RUNTIME_DIR to a "
                "short path that you may write."
            ) from None
        stack.callback(path.unlink, missing_ok=True)
        await stack.enter_async_context(_listening(station, listener))
        if site:
            prepare_for_the_web(station)
            await stack.enter_async_context(on_the_web(station, site))
        yield


def prepare_for_the_web(station: Station) -> None:
    from . import metrics  # noqa: F401  Now, rather than between two ticks.

    station.keeps_history = True


def on_the_web(station: Station, site: Site) -> AbstractAsyncContextManager[None]:
    return _listening(station, site.listener, guard(site))


async def execute_with_socket(
    launched: Launched, claims: ExitStack, warn: Callable[[str], None], site: Site | None = None
) -> Outcome:
    """A single run. Its `claims` go before its socket, so that "stop" returns to a free bench."""
    station = Station(launched.bench_file, launched.simulated)
    station.launched = launched
    async with serving(station, site):
        with claims:
            outcome = await station.execute(launched)
    for text in station.late_warnings:
        warn(text)
    station.notifier.failed = warn
    await station.notifier.finish(on_delay=warn)
    return outcome
