"""The HTTP API and the page, as docs/web.md describes them."""

import json
from pathlib import Path
from typing import Any

from aiohttp import web

from ..core.clock import in_thread
from ..core.errors import InputError
from ..plan import outline
from ..record import DATA, INFO, file_inside, free_space
from ..service.runner import Service
from ..service.station import Station
from ..service.viewfinder import View

STATION = web.AppKey("station", Station)
PAGE = Path(__file__).with_name("page")
_RECIPES = Path(__file__).with_name("recipes")
_MOST_RUNS = 200
_DOWNLOADS = ("*.csv", "run.json", "plan.yaml")
routes = web.RouteTableDef()
Request = web.Request
Response = web.StreamResponse


def _service(request: Request) -> Service:
    station = request.app[STATION]
    if not isinstance(station, Service):
        raise web.HTTPNotFound(reason='This needs "cycler serve"')
    return station


async def _body(request: Request, **fields: Any) -> list[Any]:
    """The values of a JSON object, each of the type of its default."""
    try:
        body = await request.json()
        values = [body.get(name, default) for name, default in fields.items()]
    except (ValueError, AttributeError, RecursionError, LookupError):
        values = []
    if list(map(type, values)) != list(map(type, fields.values())):
        raise web.HTTPBadRequest(reason=f"Send a JSON object with {', '.join(fields)}")
    return values


async def _submission(request: Request) -> tuple[str, str, dict[str, str]]:
    name, plan, files = await _body(request, name="plan", plan="", files={})
    if len(files) > 100 or not all(isinstance(text, str) for text in files.values()):
        raise web.HTTPBadRequest(reason="Send up to 100 files, each as text")
    return name[:200], plan, files


@routes.get("/")
async def _page(request: Request) -> Response:
    return web.FileResponse(PAGE / "index.html")


routes.static("/page", PAGE)


@routes.get("/api/status")
async def _status(request: Request) -> Response:
    return web.json_response(request.app[STATION].status())


@routes.post("/api/{action:pause|continue|skip|stop}")
async def _act(request: Request) -> Response:
    try:
        await request.app[STATION].act(request.match_info["action"])
    except InputError as error:
        return web.json_response({"error": str(error)}, status=409)
    return await _status(request)


@routes.get("/api/plan")
async def _plan(request: Request) -> Response:
    launched = request.app[STATION].launched
    lines = outline(launched.run.plan.steps) if launched else ()
    notes = launched.run.plan.notes if launched else ""
    return web.json_response({"notes": notes, "lines": [line._asdict() for line in lines]})


@routes.get("/api/events")
async def _events(request: Request) -> Response:
    return web.json_response([event._asdict() for event in request.app[STATION].events])


@routes.get("/api/history")
async def _history(request: Request) -> Response:
    history = request.app[STATION].history
    return web.json_response(text=history.as_json() if history else "[]")


@routes.get("/api/picture")
async def _picture(request: Request) -> Response:
    if (view := await request.app[STATION].newest_view()) is None:
        return web.Response(status=204)
    return _as_jpeg(view)


@routes.post("/api/preview")
async def _preview(request: Request) -> Response:
    return _as_jpeg(await _service(request).preview.view())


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
    return web.json_response(await _service(request).check(*await _submission(request)))


@routes.get("/api/queue")
async def _queue(request: Request) -> Response:
    return web.json_response(_service(request).waiting())


@routes.post("/api/queue")
async def _submit(request: Request) -> Response:
    return web.json_response(await _service(request).submit(*await _submission(request)))


@routes.delete(r"/api/queue/{id:[0-9]{1,9}}")
async def _remove(request: Request) -> Response:
    await _service(request).remove(int(request.match_info["id"]))
    return await _queue(request)


@routes.post("/api/resume")
async def _resume(request: Request) -> Response:
    await _service(request).resume(*await _body(request, run="", force=False))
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


def _downloads(folder: Path) -> list[str]:
    found = (path.name for pattern in _DOWNLOADS for path in sorted(folder.glob(pattern)))
    return [name for name in found if file_inside(folder, name)][:50]


def _describe_run(folder: Path) -> dict[str, Any] | None:
    try:
        info = json.loads((file_inside(folder, INFO) or folder).read_bytes())
        facts = {key: info.get(key) for key in ("started", "status", "reason", "simulated")}
        return {
            "name": folder.name,
            "plan": info["plan"]["name"],
            **facts,
            "files": _downloads(folder),
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


@routes.get("/api/runs")
async def _runs(request: Request) -> Response:
    runs = _service(request).runs

    def read() -> list[dict[str, Any]]:
        folders = sorted(
            (each for each in runs.glob("[!.]*") if not each.is_symlink()), reverse=True
        )
        return list(filter(None, map(_describe_run, folders[:_MOST_RUNS])))

    return web.json_response(await in_thread(read))


async def _file_of_run(request: Request, name: str) -> Path:
    def find() -> Path | None:
        folder = _service(request).run_folder(request.match_info["run"])
        return file_inside(folder, name) if name in _downloads(folder) else None

    try:
        path = await in_thread(find)
    except InputError:
        path = None
    if path is None:
        raise web.HTTPNotFound(reason="There is no such run or file")
    return path


@routes.get("/api/runs/{run}/report")
async def _report(request: Request) -> Response:
    folder = (await _file_of_run(request, DATA)).parent
    path = await _service(request).jobs.do("report", folder=str(folder))
    policy = "sandbox allow-scripts allow-downloads"  # Its own scripts get no access to the API.
    return web.FileResponse(path, headers={"Content-Security-Policy": policy})


@routes.get("/api/runs/{run}/{file}")
async def _download(request: Request) -> Response:
    path = await _file_of_run(request, request.match_info["file"])
    return web.FileResponse(path, headers={"Content-Disposition": "attachment"})
