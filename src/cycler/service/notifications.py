"""Queues and retries the notifications for the URLs under "notify" in the bench file.

A child process does the sending, so that it cannot disturb a run. The URLs hold secrets, so
messages name an address by its position in the list.
"""

import asyncio
import json
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from typing import NamedTuple

from ..bench import Bench, BenchFile
from ..core.clock import cancel, in_thread
from ..core.errors import InputError
from ..core.units import duration
from . import notification_sender
from .notification_sender import Attempt, Transport

TIMEOUT = 20.0
"""Seconds for one attempt, including the start of the child process. A margin for a Pi."""
RETRY_AFTER = (5.0, 600.0)
"""Seconds to wait after a failure: the first wait, which then doubles, and the longest. Chosen."""
GIVE_UP_AFTER = 86400.0
"""Seconds after which a failing message is dropped. Chosen to outlast a night without network."""
MOST_WAITING = 100
"""Messages that may wait for one address. Chosen."""
ATTEMPTS_PER_TURN = 2
"""Failures after which a message lets later ones pass. One failure alone keeps their order."""
FINISH_TIMEOUT = 60.0
"""Seconds for all the last attempts when a foreground run ends. Chosen as three timeouts."""
HURRIED_FINISH_TIMEOUT = 2.0
"""Seconds for the last attempts when the service is stopped. Chosen not to delay a shutdown."""
EXPLAIN_DELAY_AFTER = 3.0
"""Seconds of last attempts after which the operator is told why. Chosen to outlast a normal one."""
LATE_AFTER = 60.0
"""Seconds after which even the first attempt states the age of the message. Chosen."""
_TEMPORARY_CLIENT_ERRORS = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.TOO_EARLY,
    HTTPStatus.TOO_MANY_REQUESTS,
)
_SENDER = (sys.executable, "-P", "-m", notification_sender.__name__)
_INSTALL = 'Install cycler with its "notify" extra.'
_PROBLEMS = {
    Transport.INVALID: "is neither a valid Apprise URL nor an http:// or https:// webhook, so it "
    "gets no notifications. Correct it or remove it.",
    Transport.INVALID_WEBHOOK: "is a malformed web address, so it gets no notifications. Check "
    "that it has a host and no spaces, and that any port is from 1 to 65535. In a user name or "
    'password, write "#" as %23, "/" as %2F and "?" as %3F.',
    Transport.NO_SCHEME: "has no scheme, so it gets no notifications. Begin a webhook with "
    '"http://" or "https://", and an Apprise URL with its service, such as "ntfys://".',
    Transport.BROKEN_APPRISE: "gets no notifications, because Apprise is installed but fails to "
    'load. Repair it with "pip install --force-reinstall apprise".',
    Transport.NEEDS_APPRISE: f"gets no notifications, because Apprise is missing. {_INSTALL}",
    Transport.UNCHECKED_WEBHOOK: "is treated as a plain webhook, because Apprise is missing or "
    f"fails to load. Chat services such as Slack reject those. {_INSTALL}",
    None: 'could not be validated. Test it with "cycler doctor --notify".',
}
_INVALID = (Transport.INVALID, Transport.INVALID_WEBHOOK, Transport.NO_SCHEME)
_UNUSABLE = (*_INVALID, Transport.NEEDS_APPRISE, Transport.BROKEN_APPRISE)


class AddressProblem(NamedTuple):
    number: int
    """The position of the address under "notify", from 1."""
    transport: Transport | None

    @property
    def is_invalid(self) -> bool:
        return self.transport in _INVALID

    def __str__(self) -> str:
        return f"{_name_of(self.number)} {_PROBLEMS[self.transport]}"


def _name_of(number: int) -> str:
    return f'Address {number} under "notify" in the bench file'


@cache
def address_problems(urls: tuple[str, ...]) -> tuple[AddressProblem, ...]:
    """Validate the URLs without contacting them. This blocks while a child process loads."""
    if not urls:
        return ()
    request = json.dumps({"urls": urls}).encode()
    transports: list[Transport | None]
    try:
        done = subprocess.run(_SENDER, input=request, capture_output=True, timeout=TIMEOUT)
        transports = [*map(Transport, json.loads(done.stdout))]
    except (OSError, ValueError, subprocess.TimeoutExpired):
        transports = [None] * len(urls)
    numbered = enumerate(transports, 1)
    return tuple(AddressProblem(number, each) for number, each in numbered if each in _PROBLEMS)


def validate_addresses(bench_file: BenchFile) -> list[str]:
    """Raise InputError if a URL is invalid. Return the lesser problems as warnings."""
    problems = address_problems(bench_file.bench.notify)
    if invalid := [each for each in problems if each.is_invalid]:
        raise InputError("\n".join(f"{bench_file.path}: {each}" for each in invalid))
    return [*map(str, problems)]


async def send_once(url: str, title: str, body: str) -> Attempt:
    with suppress(OSError, TimeoutError, ValueError):
        process = await asyncio.create_subprocess_exec(
            *_SENDER, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        try:
            async with asyncio.timeout(TIMEOUT):
                request = json.dumps({"url": url, "title": title, "body": body})
                answer, _ = await process.communicate(request.encode())
            transport, delivered, http_status = json.loads(answer)
            return Attempt(Transport(transport), delivered, http_status)
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
    return Attempt(None)


def describe_failure(number: int, attempt: Attempt) -> str:
    """The cause and the remedy for an attempt that did not deliver its message."""
    if attempt.transport in _UNUSABLE:
        return str(AddressProblem(number, attempt.transport))
    if attempt.http_status is None:
        return (
            f"{_name_of(number)} could not be reached, or did not accept it. "
            "Check the network and the address."
        )
    remedy = "Check the address and its receiver."
    if 300 <= attempt.http_status < 400:
        remedy = "Redirects are not followed, so use the address that it redirects to."
    return f"{_name_of(number)} answered with HTTP {attempt.http_status}. {remedy}"


def _is_worth_retrying(attempt: Attempt) -> bool:
    """False if the URL cannot work, or if the receiver rejected the request itself."""
    if attempt.transport in _UNUSABLE:
        return False
    status = attempt.http_status
    return status is None or not 400 <= status < 500 or status in _TEMPORARY_CLIENT_ERRORS


@dataclass(eq=False)
class _Message:
    title: str
    body: str
    created: float = field(default_factory=time.monotonic)
    failures: int = 0

    @property
    def age(self) -> float:
        return time.monotonic() - self.created

    def text(self) -> str:
        """The body, with its age if it may arrive late or after a newer message."""
        if self.failures or self.age > LATE_AFTER:
            return f"{self.body} (This happened {duration(self.age)} ago.)"
        return self.body


class _Outbox:
    """The messages that wait for one address. They take turns, so none can block the others."""

    def __init__(self, number: int, url: str, warn: Callable[[str], None]) -> None:
        self._number, self._url, self._warn = number, url, warn
        self._waiting: list[_Message] = []
        self._sending: _Message | None = None
        self._wake = asyncio.Event()
        self._closing = False
        self._task: asyncio.Task[None] | None = None

    def add(self, message: _Message) -> None:
        if len(self._waiting) >= MOST_WAITING:
            oldest = next(each for each in self._waiting if each is not self._sending)
            cause = f"has {MOST_WAITING} others waiting. Check the network and the address."
            self._drop(oldest, f"{_name_of(self._number)} {cause}")
        self._waiting.append(message)
        self._wake.set()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._deliver())

    async def finish(self, timeout: float) -> None:
        self._closing = True
        self._wake.set()
        await self._stop_sending(timeout)
        for message in list(self._waiting):
            self._drop(message, f"{_name_of(self._number)} had not answered when cycler ended.")

    async def suspend(self) -> None:
        """Stop sending and keep the messages, because this event loop is about to end."""
        # A short wait lets an attempt end, so that its message does not arrive twice.
        await self._stop_sending(HURRIED_FINISH_TIMEOUT)
        self._task, self._sending, self._wake = None, None, asyncio.Event()

    def take_over(self, earlier: "_Outbox") -> None:
        while earlier._waiting:
            self.add(earlier._waiting.pop(0))

    async def _stop_sending(self, timeout: float) -> None:
        """Let the delivery go on for up to `timeout` seconds, and then cancel it."""
        if self._task:
            await asyncio.wait([self._task], timeout=timeout)
            await cancel(self._task)

    def _next_message(self) -> _Message:
        """The oldest of the messages that have had the fewest turns."""
        return min(self._waiting, key=lambda message: message.failures // ATTEMPTS_PER_TURN)

    async def _deliver(self) -> None:
        while self._waiting:
            self._wake.clear()
            self._sending = message = self._next_message()
            attempt = await send_once(self._url, message.title, message.text())
            self._sending = None
            if attempt.delivered:
                self._waiting.remove(message)
            elif self._closing or message.age > GIVE_UP_AFTER or not _is_worth_retrying(attempt):
                self._drop(message, describe_failure(self._number, attempt))
            else:
                message.failures += 1
                if message.failures == 1:
                    self._warn(
                        f'The notification "{message.title}" was not delivered, and is tried '
                        f"again. {describe_failure(self._number, attempt)}"
                    )
                await self._back_off()

    async def _back_off(self) -> None:
        """Wait longer the more often the newest message has failed, or until there is a new one."""
        first, longest = RETRY_AFTER
        doublings = max(min(each.failures for each in self._waiting) - 1, 0)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._wake.wait(), min(first * 2 ** min(doublings, 20), longest))

    def _drop(self, message: _Message, cause: str) -> None:
        self._waiting.remove(message)
        self._warn(
            f'The notification "{message.title}" was not delivered, and is not retried. {cause}'
        )


class Notifier:
    """Sends each message to every address of a bench. A failing address delays no other."""

    def __init__(self, bench: Bench, failed: Callable[[str], None]) -> None:
        self._bench = bench
        self.failed = failed
        """Is called with a warning whenever a message is not delivered."""
        self._outboxes = [
            _Outbox(number, url, lambda text: self.failed(text))
            for number, url in enumerate(bench.notify, 1)
            if url not in bench.notify[: number - 1]
        ]

    async def problems(self) -> list[str]:
        """Warnings about the addresses. None of them is a reason to keep a run from resuming."""
        urls = self._bench.notify
        return [*map(str, await in_thread(lambda: address_problems(urls)))] if urls else []

    def send(self, title: str, body: str) -> None:
        for outbox in self._outboxes:
            outbox.add(_Message(f"{self._bench.name}, {title}", body))

    async def suspend(self) -> None:
        """Keep the undelivered messages for a later event loop. `send` continues with them."""
        await asyncio.gather(*(outbox.suspend() for outbox in self._outboxes))

    def take_over(self, earlier: "Notifier") -> None:
        """Deliver the messages that a suspended notifier of the same bench still holds."""
        for outbox, earlier_outbox in zip(self._outboxes, earlier._outboxes, strict=True):
            outbox.take_over(earlier_outbox)

    async def finish(
        self, hurried: bool = False, on_delay: Callable[[str], None] = lambda text: None
    ) -> None:
        """Give each waiting message one last attempt, and report those that are left.

        If that takes long, `on_delay` is called once with an explanation for the operator.
        """
        timeout = HURRIED_FINISH_TIMEOUT if hurried else FINISH_TIMEOUT
        text = f"Waiting up to {duration(timeout)} for the last notifications to be delivered."
        timer = asyncio.get_running_loop().call_later(EXPLAIN_DELAY_AFTER, on_delay, text)
        try:
            await asyncio.gather(*(outbox.finish(timeout) for outbox in self._outboxes))
        finally:
            timer.cancel()
