"""Reads the JSON body of a request, within the size limit of its route."""

import json
from typing import Any

from aiohttp import web

from ..files import tablefile
from ..plan import as_settings
from ..service.jobs import Jobs
from ..service.queue import Submission

MAX_REQUEST = 4_000_000
"""Bytes in a request, apart from a plan's tables. Four times the largest plan file."""
MAX_REQUEST_WITH_TABLES = MAX_REQUEST + 3 * tablefile.MAX_BYTES
"""Bytes. JSON's escapes make the largest table at most three times as long."""
MAX_TABLES = 100
"""Tables sent with one plan. Chosen."""
_ROUTES_WITH_TABLES = ("/api/check", "/api/queue", "/api/amend", "/api/resume")

Body = dict[str, Any]


def check_size(request: web.Request, size: int) -> None:
    limit = MAX_REQUEST_WITH_TABLES if request.path in _ROUTES_WITH_TABLES else MAX_REQUEST
    if size > limit:
        raise _too_large(limit, size)


def _too_large(limit: int, size: int) -> web.HTTPError:
    reason = f"The request is over the limit of {limit / 1e6:g} MB. Send fewer or smaller files"
    return web.HTTPRequestEntityTooLarge(limit, size, reason=reason)


async def read_body(request: web.Request, jobs: Jobs) -> Body:
    """Return the request's JSON object. No body counts as an empty object."""
    content, charset = bytearray(), request.charset or "utf-8"
    async for chunk in request.content.iter_any():
        content += chunk
        check_size(request, len(content))
    if len(content) > MAX_REQUEST:  # Parsing this much would delay the control tick.
        body, fits = await jobs.do(
            "parse_request",
            content=content,
            charset=charset,
            max_bytes=MAX_REQUEST,
            max_tables=MAX_TABLES,
        )
        if not fits:
            raise _too_large(MAX_REQUEST, len(content))
    else:
        try:
            body = json.loads(content.decode(charset)) if content else {}
        except (ValueError, RecursionError, LookupError):
            body = None
    if not isinstance(body, dict):
        raise web.HTTPBadRequest(reason="Send a JSON object")
    return body


def fields(body: Body, **defaults: Any) -> list[Any]:
    """The values of the named keys. Each must have the type of its default."""
    values = [body.get(name, default) for name, default in defaults.items()]
    if list(map(type, values)) != list(map(type, defaults.values())):
        raise web.HTTPBadRequest(reason=f"Send a JSON object with {', '.join(defaults)}")
    return values


def submission_in(body: Body) -> Submission:
    name, plan, files, settings = fields(body, name="plan", plan="", files={}, set={})
    if len(files) > MAX_TABLES or not all(isinstance(text, str) for text in files.values()):
        raise web.HTTPBadRequest(reason=f"Send up to {MAX_TABLES} files, each as text")
    return Submission(name[:200], plan, files, as_settings(settings))


def target_step_in(body: Body) -> str | None:
    to = body.get("to")
    return None if to in (None, "") else str(to)


def plan_version_in(body: Body) -> int | None:
    """Refuse a misspelling of the key, which would skip the check. Other keys are ignored."""
    for key in body.keys() - {"plan_version"}:
        if key.lower().replace("_", "").replace("-", "") == "planversion":
            raise web.HTTPBadRequest(reason=f'The key "{key[:40]}" is unknown. Send "plan_version"')
    version = body.get("plan_version")
    if version is not None and type(version) is not int:
        raise web.HTTPBadRequest(reason='Send "plan_version" as a whole number, or leave it out')
    return version
