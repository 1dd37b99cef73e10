"""The HTTP API, and the Unix socket on which the other commands reach it."""

import asyncio
import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from ..engine import Outcome
from ..errors import CyclerError, Fault, InputError
from ..launch import Launched
from ..ownership import meeting_place
from .server import Service
from .station import Station

MAX_REQUEST = 4_000_000
STATION = web.AppKey("station", Station)
routes = web.RouteTableDef()


def service_of(request: web.Request) -> Service:
    station = request.app[STATION]
    if not isinstance(station, Service):
        raise web.HTTPNotFound(reason='This needs "cycler serve"')
    return station


async def _body(request: web.Request, **fields: Any) -> list[Any]:
    """The values of a JSON object, each of the type of its default."""
    try:
        body = await request.json()
        values = [body.get(name, default) for name, default in fields.items()]
    except (ValueError, AttributeError, RecursionError, LookupError):
        values = []
    if list(map(type, values)) != list(map(type, fields.values())):
        raise web.HTTPBadRequest(reason=f"Send a JSON object with {', '.join(fields)}")
    return values


async def plan_of(request: web.Request) -> tuple[str, str, dict[str, str]]:
    name, plan, files = await _body(request, name="plan", plan="", files={})
    if len(files) > 100 or not all(isinstance(text, str) for text in files.values()):
        raise web.HTTPBadRequest(reason="Send up to 100 files, each as text")
    return name[:200], plan, files


@routes.get("/api/status")
async def _status(request: web.Request) -> web.StreamResponse:
    return web.json_response(request.app[STATION].status())


@routes.post("/api/{action:pause|continue|skip|stop}")
async def _act(request: web.Request) -> web.StreamResponse:
    await request.app[STATION].act(request.match_info["action"])
    return await _status(request)


@routes.get("/api/queue")
async def _queue(request: web.Request) -> web.StreamResponse:
    return web.json_response(service_of(request).waiting())


@routes.post("/api/queue")
async def _submit(request: web.Request) -> web.StreamResponse:
    return web.json_response(await service_of(request).submit(*await plan_of(request)))


@routes.delete(r"/api/queue/{id:\d{1,9}}")
async def _remove(request: web.Request) -> web.StreamResponse:
    await service_of(request).remove(int(request.match_info["id"]))
    return await _queue(request)


@routes.post("/api/resume")
async def _resume(request: web.Request) -> web.StreamResponse:
    await service_of(request).resume(*await _body(request, run="", force=False))
    return await _status(request)


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except CyclerError as error:
        return web.json_response(
            {"error": str(error)}, status=409 if isinstance(error, InputError) else 503
        )
    except web.HTTPError as error:
        too_large = f"The request is over the limit of {MAX_REQUEST / 1e6:g} MB"
        text = too_large if error.status == 413 else error.reason
        return web.json_response({"error": f"{text}."}, status=error.status)


def make_app(station: Station) -> web.Application:
    app = web.Application(middlewares=[errors_as_json], client_max_size=MAX_REQUEST)
    app[STATION] = station
    app.add_routes(routes)
    return app


@asynccontextmanager
async def listening(app: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, handler_cancellation=False)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        await asyncio.shield(runner.cleanup())


@asynccontextmanager
async def control_socket(station: Station) -> AsyncIterator[None]:
    """Only the owner and the group can open it. It gets its name once that is so."""
    path = meeting_place() / f"{os.getpid()}-{secrets.token_hex(2)}.sock"
    draft = path.with_suffix(".new")
    with socket.socket(socket.AF_UNIX) as listener:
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
        try:
            async with listening(make_app(station), listener):
                yield
        finally:
            path.unlink(missing_ok=True)


async def execute_with_socket(
    launched: Launched, claims: ExitStack, warn: Callable[[str], None]
) -> Outcome:
    """A single run. Its `claims` go before its socket, so that "stop" returns to a free bench."""
    station = Station(launched.bench_file, launched.simulated)
    station.launched = launched
    async with control_socket(station):
        with claims:
            outcome = await station.execute(launched)
    station.notifier.failed = warn
    await station.notifier.finish()
    return outcome
