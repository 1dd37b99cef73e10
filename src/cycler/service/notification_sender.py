"""The child process that validates notification URLs and sends one notification.

It reads a JSON request from standard input and writes a JSON answer to standard output. The URLs
hold secrets, so they are never arguments, and an answer never quotes a library's message.
"""

import base64
import importlib.util
import json
import os
import string
import sys
import urllib.error
import urllib.request
from contextlib import redirect_stdout
from enum import StrEnum
from typing import Any, NamedTuple
from urllib.parse import quote, unquote_to_bytes, urlsplit


class Transport(StrEnum):
    """How messages get to a URL, or why they cannot."""

    APPRISE = "apprise"
    WEBHOOK = "webhook"
    UNCHECKED_WEBHOOK = "unchecked webhook"
    """Without Apprise, a chat service's own URL cannot be told from a plain webhook."""
    NEEDS_APPRISE = "needs apprise"
    BROKEN_APPRISE = "broken apprise"
    """Apprise is installed, but importing it fails."""
    INVALID = "invalid"
    INVALID_WEBHOOK = "invalid webhook"
    NO_SCHEME = "no scheme"


class Attempt(NamedTuple):
    """The result of one attempt to send a message."""

    transport: Transport | None
    """None if the child process gave no answer."""
    delivered: bool = False
    http_status: int | None = None


def transport_for(url: str) -> Transport:
    """Apprise goes first, because it knows the https:// URLs of services such as Slack."""
    if "://" not in url:
        return Transport.NO_SCHEME
    is_http = url.lower().startswith(("http://", "https://"))
    invalid = Transport.INVALID_WEBHOOK if is_http else Transport.INVALID
    try:
        import apprise

        target = apprise.Apprise()
    except Exception:  # A damaged installation can raise anything.
        if is_http:
            return Transport.UNCHECKED_WEBHOOK if _is_webhook(url) else invalid
        is_installed = importlib.util.find_spec("apprise") is not None
        return Transport.BROKEN_APPRISE if is_installed else Transport.NEEDS_APPRISE
    try:
        if target.add(url):
            return Transport.APPRISE
    except Exception:  # Some of Apprise's URL parsers raise on malformed input.
        return invalid
    return Transport.WEBHOOK if _is_webhook(url) else invalid


def _is_webhook(url: str) -> bool:
    try:
        parts = urlsplit(url)
        # After a "#" in the password, the real host is in the fragment.
        has_address = bool(parts.hostname) and parts.port != 0 and "@" not in parts.fragment
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and has_address and len(url.split()) == 1


def _send(url: str, title: str, body: str) -> Attempt:
    transport = transport_for(url)
    if transport is Transport.APPRISE:
        return Attempt(transport, *_send_with_apprise(url, title, body))
    if transport in (Transport.WEBHOOK, Transport.UNCHECKED_WEBHOOK):
        status = _post_json(url, {"title": title, "message": body})
        return Attempt(transport, status is not None and 200 <= status < 300, status)
    return Attempt(transport)


def _send_with_apprise(url: str, title: str, body: str) -> tuple[bool, int | None]:
    """Return whether the message was delivered, and the last HTTP status if there was one."""
    import apprise

    # Apprise does not report the HTTP status, so it is recorded from the library that it uses.
    session = importlib.import_module("requests").Session
    send, last_status = session.send, None

    def send_and_record_status(*arguments: Any, **options: Any) -> Any:
        nonlocal last_status
        last_status = None
        response = send(*arguments, **options)
        last_status = response.status_code
        return response

    session.send = send_and_record_status
    target = apprise.Apprise()
    target.add(url)
    return bool(target.notify(title=title, body=body, body_format="text")), last_status


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib follows a redirect with a GET, which would lose the message and report success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _post_json(url: str, content: dict[str, str]) -> int | None:
    """Return the HTTP status, or None if the receiver cannot be reached."""
    parts, headers = urlsplit(url), {"Content-Type": "application/json", "User-Agent": "cycler"}
    credentials, _, host = parts.netloc.rpartition("@")
    if credentials:
        user, _, password = credentials.partition(":")
        encoded = base64.b64encode(unquote_to_bytes(f"{user}:{password}"))
        headers["Authorization"] = f"Basic {encoded.decode()}"
    address = quote(parts._replace(netloc=host).geturl(), safe=string.punctuation)
    request = urllib.request.Request(address, json.dumps(content).encode(), headers)
    try:
        with urllib.request.build_opener(_NoRedirects).open(request) as response:
            return int(response.status)
    except urllib.error.HTTPError as error:
        return error.code
    except OSError:
        return None


if __name__ == "__main__":
    os.nice(10)
    _request = json.load(sys.stdin)
    with redirect_stdout(sys.stderr):
        _answer = (
            _send(**_request) if "url" in _request else [*map(transport_for, _request["urls"])]
        )
    json.dump(_answer, sys.stdout)
