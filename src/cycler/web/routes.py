"""The HTTP API and the page, as docs/web.md describes them."""

import importlib.util
import math
from pathlib import Path
from typing import Any

from aiohttp import web

from ..core.clock import in_thread
from ..core.errors import InputError
from ..core.states import Action
from ..launch import judge_contact
from ..plan import outline
from ..record import free_space
from ..service.runner import Service
from ..service.station import Station
from ..service.timeline import Timeline
from ..service.viewfinder import View
from ..service.watching import Watching
from .bodies import Body, fields, plan_version_in, read_body, submission_in, target_step_in
from .file_response import ExactFileResponse

STATION = web.AppKey("station", Station)
PAGE = Path(__file__).with_name("page")
_PAGE_FILES = frozenset(path.name for path in PAGE.iterdir())
_RECIPES = Path(__file__).with_name("recipes")
routes = web.RouteTableDef()
Request = web.Request
Response = web.StreamResponse


def service_of(request: Request) -> Service:
    station = request.app[STATION]
    if not isinstance(station, Service):
        raise web.HTTPNotFound(reason='This needs "cycler serve"')
    return station


async def _body(request: Request) -> Body:
    return await read_body(request, request.app[STATION].jobs)


@routes.get("/")
async def _page(request: Request) -> Response:
    return ExactFileResponse(PAGE / "index.html")


@routes.get("/page/{name}")
async def _page_file(request: Request) -> Response:
    if (name := request.match_info["name"]) not in _PAGE_FILES:
        raise web.HTTPNotFound
    return ExactFileResponse(PAGE / name)


@routes.get("/api/status")
async def _status(request: Request) -> Response:
    return web.json_response(request.app[STATION].status())


@routes.get("/plotly.min.js")
async def _plotly(request: Request) -> Response:
    """From the installed package, without importing it."""
    found = importlib.util.find_spec("plotly")
    path = Path((found and found.origin) or "").with_name("package_data") / "plotly.min.js"
    return ExactFileResponse(path, headers={"Cache-Control": "private, max-age=86400"})


@routes.post("/api/{action:pause|continue|skip|stop}")
async def _act(request: Request) -> Response:
    station, action = request.app[STATION], Action(request.match_info["action"])
    to = target_step_in(await _body(request)) if action is Action.SKIP else None
    try:
        await (station.act(action) if to is None else station.skip_to(to))
    except InputError as error:
        return web.json_response({"error": str(error)}, status=409)
    return await _status(request)


@routes.post("/api/note")
async def _note(request: Request) -> Response:
    await request.app[STATION].note(*fields(await _body(request), text=""))
    return await _status(request)


@routes.post("/api/amend")
async def _amend(request: Request) -> Response:
    body = await _body(request)
    folder, dry_run = fields(body, folder="", dry_run=False)
    answer = await request.app[STATION].amend(
        submission_in(body), target_step_in(body), folder, plan_version_in(body), dry_run=dry_run
    )
    return web.json_response(answer)


@routes.get("/api/plan")
async def _plan(request: Request) -> Response:
    launched = request.app[STATION].launched
    lines = outline(launched.run.plan.steps) if launched else ()
    notes, text = (launched.run.plan.notes, launched.run.plan.file.text) if launched else ("", "")
    return web.json_response(
        {"notes": notes, "text": text, "lines": [line._asdict() for line in lines]}
    )


@routes.get("/api/events")
async def _events(request: Request) -> Response:
    return web.json_response([event._asdict() for event in request.app[STATION].events])


@routes.get("/api/history")
async def _history(request: Request) -> Response:
    watching = request.app[STATION].watching
    return web.json_response(text=watching.history.as_json() if watching else "[]")


def _watching(request: Request) -> Watching:
    if (watching := request.app[STATION].watching) is None:
        raise web.HTTPNotFound(reason="There has been no run with a page")
    return watching


@routes.get("/api/timeline")
async def _timeline(request: Request) -> Response:
    watching = request.app[STATION].watching
    return web.json_response((watching.timeline if watching else Timeline()).as_data())


@routes.get("/api/rows")
async def _rows(request: Request) -> Response:
    try:
        start, end = (float(request.query[each]) for each in ("from", "to"))
    except (KeyError, ValueError):
        start = end = math.nan
    if not start <= end:
        raise web.HTTPBadRequest(reason='Give "from" and "to", as seconds of test time')
    return web.json_response(text=await _watching(request).rows(start, end))


@routes.get("/api/cycles")
async def _cycles(request: Request) -> Response:
    watching = request.app[STATION].watching
    return web.json_response(text=await watching.cycles() if watching else "{}")


@routes.post("/api/voltage")
async def _voltage(request: Request) -> Response:
    voltages = await service_of(request).preview.read_cell()
    found = {"voltage_v": sum(voltages), "cells_v": voltages, "verdict": judge_contact(voltages)}
    return web.json_response(found)


@routes.get("/api/picture")
async def _picture(request: Request) -> Response:
    if (view := await request.app[STATION].newest_view()) is None:
        return web.Response(status=204)
    return _as_jpeg(view)


@routes.post("/api/preview")
async def _preview(request: Request) -> Response:
    return _as_jpeg(await service_of(request).preview.view())


def _as_jpeg(view: View) -> Response:
    return web.Response(
        body=view.jpeg, content_type="image/jpeg", headers={"X-Focus": f"{view.focus:.1f}"}
    )


@routes.get("/metrics")
async def _metrics(request: Request) -> Response:
    from .metrics import exposition

    station = request.app[STATION]
    status = station.status()
    if isinstance(station, Service) and status["disk_free_bytes"] is None:
        status["disk_free_bytes"] = await in_thread(lambda: free_space(station.runs))
    return web.Response(
        body=exposition(status),
        headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"},
    )


@routes.post("/api/check")
async def _check(request: Request) -> Response:
    return web.json_response(await service_of(request).check(submission_in(await _body(request))))


@routes.get("/api/queue")
async def _queue(request: Request) -> Response:
    return web.json_response(service_of(request).waiting())


@routes.post("/api/queue")
async def _submit(request: Request) -> Response:
    return web.json_response(await service_of(request).submit(submission_in(await _body(request))))


@routes.delete(r"/api/queue/{id:[0-9]{1,9}}")
async def _remove(request: Request) -> Response:
    await service_of(request).remove(int(request.match_info["id"]))
    return await _queue(request)


@routes.post("/api/resume")
async def _resume(request: Request) -> Response:
    service, body = service_of(request), await _body(request)
    name, force = fields(body, run="", force=False)
    submission = submission_in(body)
    changed = submission if submission.plan else None
    await service.resume(name, force, changed, target_step_in(body), plan_version_in(body))
    return await _status(request)


@routes.get("/api/recipes")
async def _recipes(request: Request) -> Response:
    def read() -> list[dict[str, Any]]:
        tables = {path.name: path.read_text("utf-8") for path in _RECIPES.glob("*.csv")}
        plans = ((path.stem, path.read_text("utf-8")) for path in sorted(_RECIPES.glob("*.yaml")))
        return [
            {"name": n, "plan": text, "files": {k: v for k, v in tables.items() if k in text}}
            for n, text in plans
        ]

    return web.json_response(await in_thread(read))
