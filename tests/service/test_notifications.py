"""Validating notification addresses, sending to them, and what happens when that fails."""

import asyncio
import base64
import sys
from types import SimpleNamespace

import pytest

from battery_cycler.bench import TWIN_BENCH, load_bench
from battery_cycler.core.errors import InputError
from battery_cycler.service import notifications
from battery_cycler.service.notification_sender import Attempt, Transport, transport_for
from battery_cycler.service.notifications import Notifier, send_once
from battery_cycler.service.queue import Submission
from battery_cycler.service.station import Station
from tests.support.harness import Folder, cycler, plan_text, write
from tests.support.service import LONG, receiver, running, serving, until

INVALID = "nonsense://s3cret"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def write_bench(folder, *urls):
    return write(folder / "bench.yaml", f"name: b3\nboard: rev-b\nnotify: {list(urls)}")


@pytest.mark.parametrize(
    ("url", "with_apprise", "without_apprise"),
    [
        ("json://127.0.0.1/", Transport.APPRISE, Transport.NEEDS_APPRISE),
        ("http://127.0.0.1:1880/hook?key=1", Transport.WEBHOOK, Transport.UNCHECKED_WEBHOOK),
        ("HTTPS://127.0.0.1/hook", Transport.WEBHOOK, Transport.UNCHECKED_WEBHOOK),
        # Validation contacts nothing.
        ("https://ntfy.sh/my-lab", Transport.APPRISE, Transport.UNCHECKED_WEBHOOK),
        (INVALID, Transport.INVALID, Transport.NEEDS_APPRISE),
        ("127.0.0.1/hook", Transport.NO_SCHEME, Transport.NO_SCHEME),
        ("mailto://", Transport.INVALID, Transport.NEEDS_APPRISE),
        ("http://me:12#3@127.0.0.1/", Transport.INVALID_WEBHOOK, Transport.INVALID_WEBHOOK),
        ("https:///hook", Transport.INVALID_WEBHOOK, Transport.INVALID_WEBHOOK),
        ("http://127.0.0.1:port/", Transport.INVALID_WEBHOOK, Transport.INVALID_WEBHOOK),
        ("http://127.0.0.1/my hook", Transport.INVALID_WEBHOOK, Transport.INVALID_WEBHOOK),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_kind_of_url_is_recognised(monkeypatch, url, with_apprise, without_apprise):
    assert transport_for(url) is with_apprise
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert transport_for(url) is without_apprise


async def test_a_webhook_gets_a_json_post_at_exactly_its_address():
    with receiver(204, "http") as (url, received):
        attempt = await send_once(f"{url}hook?sp=%2Frun&a=b", "b3, trip", "Over 20 µA.")
    assert attempt == Attempt(Transport.WEBHOOK, True, 204)
    (message,) = received
    assert (message["title"], message["message"]) == ("b3, trip", "Over 20 µA.")
    assert message["path"] == "/hook?sp=%2Frun&a=b"
    assert message["headers"]["Content-Type"] == "application/json"
    assert message["headers"]["Authorization"] == f"Basic {base64.b64encode(b'me:s3cret').decode()}"


@pytest.mark.parametrize(("scheme", "status"), [("json", 400), ("http", 400), ("http", 302)])
async def test_a_failed_attempt_has_the_receiver_s_status(scheme, status):
    with receiver(status, scheme) as (url, _):
        attempt = await send_once(url, "title", "body")
    assert (attempt.delivered, attempt.http_status) == (False, status)


@pytest.fixture
def outbox(monkeypatch):
    """A notifier whose attempts take no process. `status` gives the answer to each title."""
    found = SimpleNamespace(tried=[], bodies=[], warnings=[], status=lambda title: 200)

    async def answer(url, title, body):
        await asyncio.sleep(0)
        found.tried.append(title := title.removeprefix("b3, "))
        found.bodies.append(body)
        status = found.status(title)
        return Attempt(Transport.WEBHOOK, status == 200, status)

    monkeypatch.setattr(notifications, "send_once", answer)
    monkeypatch.setattr(notifications, "RETRY_AFTER", (0.001, 0.001))
    found.notifier = Notifier(SimpleNamespace(name="b3", notify=("a://",)), found.warnings.append)
    return found


@pytest.mark.parametrize(
    ("status", "attempts"), [(400, 1), (404, 1), (408, 2), (429, 2), (500, 2), (None, 2)]
)
async def test_a_failing_message_never_blocks_a_trip(outbox, status, attempts):
    outbox.status = {"low disk": status, "trip": 200}.get
    outbox.notifier.send("low disk", "a")
    outbox.notifier.send("trip", "b")
    await until(lambda: "trip" in outbox.tried)
    await outbox.notifier.finish()
    assert outbox.tried.index("trip") == attempts
    assert len(outbox.warnings) == attempts
    assert all("low disk" in each and "Address 1" in each for each in outbox.warnings)


async def test_a_new_message_does_not_wait_for_the_retry_of_an_old_one(outbox, monkeypatch):
    outbox.status = {"low disk": 500, "trip": 200}.get
    outbox.notifier.send("low disk", "a")
    await until(lambda: len(outbox.tried) > 2)
    monkeypatch.setattr(notifications, "RETRY_AFTER", (600, 600))
    await asyncio.sleep(0.05)
    outbox.notifier.send("trip", "b")
    await until(lambda: "trip" in outbox.tried)
    await outbox.notifier.finish()


async def test_a_repeated_message_states_its_age(outbox):
    statuses = [503, 200]
    outbox.status = lambda title: statuses.pop(0)
    outbox.notifier.send("trip", "Too hot.")
    await until(lambda: not statuses)
    assert [body.endswith("ago.)") for body in outbox.bodies] == [False, True]


async def test_a_message_is_given_up_when_it_is_too_old(outbox, monkeypatch):
    monkeypatch.setattr(notifications, "GIVE_UP_AFTER", 0)
    outbox.status = lambda title: 503
    outbox.notifier.send("trip", "a")
    await until(lambda: outbox.warnings)
    await outbox.notifier.finish()
    assert outbox.tried == ["trip"]


async def test_every_waiting_message_gets_a_last_attempt(outbox):
    outbox.status = {"resume": 500, "trip": 200}.get
    outbox.notifier.send("resume", "a")
    outbox.notifier.send("trip", "b")
    await outbox.notifier.finish()
    assert outbox.tried == ["resume", "trip"]


async def test_a_message_that_is_left_at_the_end_is_reported(outbox, monkeypatch):
    monkeypatch.setattr(notifications, "HURRIED_FINISH_TIMEOUT", 0)
    monkeypatch.setattr(notifications, "send_once", lambda *_: asyncio.Event().wait())
    outbox.notifier.send("trip", "a")
    await outbox.notifier.finish(hurried=True)
    assert ["trip" in each for each in outbox.warnings] == [True]


async def test_a_full_outbox_drops_its_oldest_message(outbox, monkeypatch):
    monkeypatch.setattr(notifications, "MOST_WAITING", 2)
    for title in ("low disk", "resume", "trip"):
        outbox.notifier.send(title, "a")
    await outbox.notifier.finish()
    assert outbox.tried == ["resume", "trip"]
    assert ["low disk" in each for each in outbox.warnings] == [True]


def test_a_failure_just_after_the_end_of_a_run_is_kept_for_the_terminal():
    station = Station(TWIN_BENCH, simulated=True)
    station.notifier.failed("Not delivered.")
    assert station.late_warnings == ["Not delivered."]


@pytest.mark.parametrize("command", [["check"], ["run", "--sim"]])
def test_an_invalid_address_is_refused_by_its_number(tmp_path, command):
    write_bench(tmp_path, "http://127.0.0.1:1/s3cret", INVALID)
    done = cycler(*command, write(tmp_path / "p.yaml", plan_text("- rest: 1 s")), cwd=tmp_path)
    assert (done.returncode, done.stderr[:21]) == (2, "bench.yaml: Address 2")
    assert "s3cret" not in done.stdout + done.stderr
    assert not (tmp_path / "runs").exists()


def test_without_apprise_a_run_warns_and_a_webhook_still_works(tmp_path):
    write(tmp_path / "site/sitecustomize.py", "import sys\nsys.modules['apprise'] = None")
    path = {"PYTHONPATH": ":".join([str(tmp_path / "site"), *sys.path])}
    plan = write(tmp_path / "p.yaml", plan_text("- rest: 1 s"))
    with receiver(200, "http") as (url, received):
        write_bench(tmp_path, "json://127.0.0.1:1/", url)
        done = cycler("run", plan, "--sim", "--out", "run", cwd=tmp_path, env=path)
    assert (done.returncode, len(received)) == (0, 1)
    warnings = Folder(tmp_path / "run").details("warning")
    assert [each[:9] for each in warnings if "Apprise" in each] == ["Address 1", "Address 2"]


@pytest.mark.parametrize("address", [INVALID, "127.0.0.1:1/no-scheme"])
async def test_an_invalid_address_does_not_keep_the_service_from_resuming(tmp_path, address):
    bench = write(tmp_path / "bench.yaml", "board: rev-b")
    async with serving(bench, LONG) as service:
        folder = (await running(service)).folder
    async with serving(write_bench(tmp_path, address)) as service:
        assert (await running(service)).folder == folder
        checked = await service.check(Submission("p", plan_text("- rest: 1 s")))
        await service.notifier.finish()
    assert checked["warnings"][-1].startswith("Address 1")
    assert any(each.startswith("Address 1") for each in Folder(folder).details("warning"))


def test_the_doctor_sends_a_test_message_only_when_asked(tmp_path):
    def verdicts(*options):
        done = cycler("doctor", "--sim", *options, cwd=tmp_path)
        assert (done.returncode, "s3cret" in done.stdout + done.stderr) == (4, False)
        lines = map(str.split, done.stdout.splitlines())
        return [words[0] for words in lines if words[1:2] == ["notify"] and words[0] != "Failed:"]

    with receiver([200, 403], "http") as (url, received):
        write_bench(tmp_path, url, f"{url}other", INVALID)
        assert (verdicts(), received) == (["ok", "ok", "FAIL"], [])
        assert verdicts("--notify") == ["ok", "FAIL", "FAIL"]
    assert received[0]["title"] == "b3, test"
    write_bench(tmp_path)
    assert verdicts("--notify") == ["FAIL"]
    assert cycler("doctor", "--sim", "--live", "--notify", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("url", "hint"),
    [
        ("127.0.0.1/s3cret", 'Address 1 .*webhook.*"http://"'),
        ("http://me:s3cret#1@127.0.0.1/", 'Address 1 .*"#" as %23'),
        ("http://127.0.0.1:99999/s3cret", "Address 1 .*1 to 65535"),
    ],
)
def test_a_malformed_webhook_gets_a_hint_without_its_secret(tmp_path, url, hint):
    with pytest.raises(InputError, match=hint) as refusal:
        notifications.validate_addresses(load_bench(write_bench(tmp_path, url)))
    assert "s3cret" not in str(refusal.value)


async def test_a_broken_apprise_is_named_as_the_cause_and_a_webhook_still_works(
    tmp_path, monkeypatch
):
    write(tmp_path / "site/apprise.py", "raise AttributeError")
    monkeypatch.setenv("PYTHONPATH", ":".join([str(tmp_path / "site"), *sys.path]))
    with receiver(200, "http") as (url, _):
        assert (await send_once(url, "title", "body")).delivered
        attempt = await send_once(url.replace("http", "json"), "title", "body")
    assert attempt == Attempt(Transport.BROKEN_APPRISE)
    assert "reinstall apprise" in notifications.describe_failure(1, attempt)


async def test_a_slow_last_attempt_is_explained_and_said_to_be_the_last(outbox, monkeypatch):
    explained = asyncio.Event()

    async def fail_once_explained(*_):
        await explained.wait()
        return Attempt(None)

    monkeypatch.setattr(notifications, "EXPLAIN_DELAY_AFTER", 0)
    monkeypatch.setattr(notifications, "send_once", fail_once_explained)
    outbox.notifier.send("finished", "a")
    await outbox.notifier.finish(on_delay=lambda text: explained.set())
    assert explained.is_set()
    assert ["is not retried" in each for each in outbox.warnings] == [True]
