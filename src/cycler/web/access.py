"""Who may use the web address: its listener, and the checks on every request."""

import errno
import hashlib
import ipaddress
import os
import re
import secrets
import socket
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..bench import Web
from ..core.errors import InputError
from .file_response import ExactFileResponse
from .routes import PAGE

SHORTEST_TOKEN = 8
_POLICY = (
    "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'; "
    "style-src 'self' 'unsafe-inline'"  # Plotly writes its own styles.
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Site:
    listener: socket.socket
    url: str
    token: str
    hosts: frozenset[str]


class Unbound(InputError):
    """The address is well formed, but cannot be had just now."""

    def __init__(self, address: str, error: Exception) -> None:
        super().__init__(f"Cannot serve on {address} ({error}). Choose another with --web.")
        self.no_network = isinstance(error, socket.gaierror) or (
            isinstance(error, OSError) and error.errno == errno.EADDRNOTAVAIL
        )


def open_site(option: str | None, configured: Web | None) -> Site | None:
    """`--web` takes the place of the bench's address. Only a port means this computer alone."""
    address = option or (configured.address if configured else None)
    if address is None:
        return None
    found = re.fullmatch(r"(?:\[?(.*?)\]?:)?([0-9]{1,5})", address.strip())
    if not found or int(found[2]) > 65535:
        raise InputError(f'"{address}" is not a web address. Write a port, or HOST:PORT.')
    host, port = found[1] or "127.0.0.1", int(found[2])
    token = os.environ.get("CYCLER_TOKEN") or (configured.token if configured else "")
    if (token or not _is_loopback(host)) and len(token) < SHORTEST_TOKEN:
        raise InputError(
            f"Serving on {host} needs a token of {SHORTEST_TOKEN} characters or more: whoever "
            'reaches it controls the cell. Set CYCLER_TOKEN, or "token" under "web" in the bench.'
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise Unbound(address, error) from None
    hosts = {"localhost", *(configured.hosts if configured else ())}
    if not _is_loopback(host):
        name = socket.gethostname()
        hosts |= {host, name, f"{name}.local"}
    shown = (
        socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    )
    url = f"http://{shown}:{listener.getsockname()[1]}/"
    return Site(listener, url, token, frozenset(each.lower() for each in hosts))


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(site: Site) -> Middleware:
    # Browsers share cookies among a host's ports, so the cookie is not the token itself.
    cookie = f"cycler-{site.listener.getsockname()[1]}"
    proof = hashlib.sha256(f"{cookie} {site.token}".encode(errors="replace")).hexdigest()

    def matches(given: object, wanted: str) -> bool:
        return secrets.compare_digest(
            *(str(each).encode(errors="replace") for each in (given, wanted))
        )

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        _refuse_strangers(request, site)
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        known = (
            not site.token
            or matches(bearer, site.token)
            or matches(request.cookies.get(cookie), proof)
        )
        if request.path == "/login" and request.method == "POST":
            response: web.StreamResponse = web.Response(status=303, headers={"Location": "/"})
            if (request.content_length or 1e9) < 2000 and matches(
                (await request.post()).get("token"), site.token
            ):
                response.set_cookie(
                    cookie, proof, httponly=True, samesite="Strict", max_age=90 * 86400
                )
        elif known or request.path == "/page/style.css":
            response = await handler(request)
        elif request.path == "/":
            response = ExactFileResponse(PAGE / "login.html", status=401)
        else:
            raise web.HTTPUnauthorized(reason='Send the token as "Authorization: Bearer"')
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    return check


def _refuse_strangers(request: web.Request, site: Site) -> None:
    """Another site's page could otherwise use the operator's browser, or point its name at us."""
    host = request.headers.get("Host", "").lower()
    name = re.sub(r":[0-9]+$", "", host).strip("[]")
    reached_at = request.transport.get_extra_info("sockname")[0] if request.transport else None
    if name not in site.hosts and name != reached_at:
        raise web.HTTPForbidden(reason='This Host is not expected. Add it to "hosts" under "web"')
    own_origin = request.headers.get("Origin", f"http://{host}") in (
        f"http://{host}",
        f"https://{host}",
    )
    own_page = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    if not own_origin or not (own_page or (request.method, request.path) == ("GET", "/")):
        raise web.HTTPForbidden(reason="Requests from another site are refused")
