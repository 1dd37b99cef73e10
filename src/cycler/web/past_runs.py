"""The routes for the service's run folders: their list, their files and their reports."""

import json
from pathlib import Path
from typing import Any

from aiohttp import web

from ..core.clock import in_thread
from ..core.errors import InputError
from ..record import DATA, INFO, columns, file_inside, last_row
from .file_response import ExactFileResponse
from .routes import Request, Response, service_of

_MOST_RUNS = 200
_MOST_COMPARED = 24
_DOWNLOADS = ("*.csv", "run.json", "plan*.yaml")
routes = web.RouteTableDef()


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
            "cell": info["plan"].get("cell", {}).get("id", ""),
            "cycles": int(last_row(file_inside(folder, DATA) or folder).get(columns.CYCLE) or 0),
            "files": _downloads(folder),
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


@routes.get("/api/runs")
async def _runs(request: Request) -> Response:
    runs = service_of(request).runs

    def read() -> list[dict[str, Any]]:
        folders = sorted(
            (each for each in runs.glob("[!.]*") if not each.is_symlink()), reverse=True
        )
        found = filter(None, map(_describe_run, folders[:_MOST_RUNS]))
        return sorted(found, key=lambda run: str(run["started"]), reverse=True)

    return web.json_response(await in_thread(read))


async def _file_of_run(request: Request, name: str, run: str = "") -> Path:
    def find() -> Path | None:
        folder = service_of(request).run_folder(run or request.match_info["run"])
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
    return await _as_report(request, [folder], folder / "report.html")


@routes.get("/api/report")
async def _comparison(request: Request) -> Response:
    names = list(dict.fromkeys(filter(None, request.query.getall("run", []))))
    if not 0 < len(names) <= _MOST_COMPARED:
        raise web.HTTPBadRequest(reason=f'Name 1 to {_MOST_COMPARED} runs, each as "run"')
    folders = [(await _file_of_run(request, DATA, name)).parent for name in names]
    own = folders[0] / "report.html"
    return await _as_report(
        request, folders, own if len(names) == 1 else own.with_name(".comparison.html")
    )


async def _as_report(request: Request, folders: list[Path], out: Path) -> Response:
    path = await service_of(request).jobs.do(
        "report", folders=list(map(str, folders)), out=str(out)
    )
    policy = "sandbox allow-scripts allow-downloads"  # Its own scripts get no access to the API.
    return ExactFileResponse(path, headers={"Content-Security-Policy": policy})


@routes.get("/api/runs/{run}/{file}")
async def _download(request: Request) -> Response:
    path = await _file_of_run(request, request.match_info["file"])
    return ExactFileResponse(path, headers={"Content-Disposition": "attachment"})
