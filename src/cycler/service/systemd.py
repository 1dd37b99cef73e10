"""The systemd unit, and the messages by which the service tells systemd how it is."""

import asyncio
import os
import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from ..core.errors import InputError
from ..core.states import Stage
from .station import Station

GROUPS = ("spi", "gpio", "dialout", "video")
_MAX_UNIT_NAME = 255
"""Characters, from systemd.unit(5)."""


def is_supervising() -> bool:
    """Whether systemd has started this process as a service."""
    return bool(os.environ.get("NOTIFY_SOCKET"))


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(message.encode(errors="replace"), re.sub("^@", "\0", address))


async def feed_watchdog(station: Station) -> None:
    """While a run is in control, only if its tick has moved on since the last time."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    interval = min(int(microseconds) / 4e6, 5.0) if microseconds.isdigit() else 5.0
    seen = None
    while True:
        status = station.status()
        in_control = status["state"] in (Stage.RUNNING, Stage.PAUSED)
        ticker = station.launched.run.ticker if station.launched else None
        ticks = ticker.ticks if ticker and in_control else None
        if ticks is None or ticks != seen:
            text = " ".join(f"{status['state']} {status['plan'] or ''}".split())
            notify(f"WATCHDOG=1\nSTATUS={text}")
        seen = ticks
        await asyncio.sleep(max(interval, 0.05))


def mount_unit(point: Path) -> str:
    """The name of systemd's unit for a mount point, as `systemd-escape --path` gives it."""
    name = os.fsencode(point).strip(b"/")
    escaped = re.sub(rb"^\.|[^\w:./]", lambda found: b"\\x%02x" % found[0][0], name)
    return f"{escaped.decode().replace('/', '-') or '-'}.mount"


def unit_text(
    command: Sequence[str], bench: Path, runs: Path, user: str, mount: Path | None = None
) -> str:
    """The service's unit. `mount` is the mount point of the disk for the runs, if it has one."""
    if not re.fullmatch(r"[A-Za-z_][\w.-]*", user) or user == "root":
        raise InputError(
            f'The service must not run as "{user}". Name an ordinary user with --user.'
        )
    if re.search(r"[\x00-\x1f\\\"']|\s$", f"{bench}/{runs}{''.join(command)}"):
        raise InputError("A path holds a quote or a control character, which systemd cannot take.")

    def words(*parts: object) -> str:
        escaped = (str(part).replace("%", "%%") for part in parts)
        return " ".join(f'"{part}"' if re.search(r"[\s;]", part) else part for part in escaped)

    def line(*arguments: object) -> str:
        return f"{words(*command)} {words(*arguments).replace('$', '$$')}"

    # Any folder above the runs or the bench file can be a mount point, now or later. systemd
    # ignores a wanted unit that does not exist, and takes no name longer than its limit.
    units = map(mount_unit, sorted({runs, *runs.parents, *bench.parents}))
    mounts = [name for name in units if len(name) <= _MAX_UNIT_NAME]
    mount_option = ("--mount", mount) if mount else ()
    template = (files(__package__) / "cycler.service").read_text()
    return template.format(
        start=line("serve", "--bench", bench, "--runs", runs, *mount_option),
        safe=line("safe", "--bench", bench, "--unless-in-use"),
        mounts=" ".join(mounts),
        user=user,
        groups=" ".join(GROUPS),
    )
