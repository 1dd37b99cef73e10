"""An amendment replaces only the version of the plan that it was reviewed against."""

import asyncio
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from battery_cycler.cli import app
from battery_cycler.core.errors import InputError, PlanChanged
from battery_cycler.core.states import Action
from battery_cycler.launch import Change, look_ahead
from battery_cycler.service.queue import Submission
from battery_cycler.web import client
from tests.support.amending import amend
from tests.support.harness import Folder, plan_text, simulate, write
from tests.support.service import LONG, running, serving, until

PLAN = plan_text(LONG)
LOWER_LIMIT = PLAN.replace("4.0 V", "3.9 V")
MORE_CURRENT = PLAN.replace("20 uA", "30 uA")


@pytest.fixture
def bench(tmp_path):
    return write(tmp_path / "bench.yaml", "board: rev-b")


async def stop(service):
    await service.act(Action.STOP)
    await until(lambda: service.status()["state"] == "held")


def test_of_two_amendments_that_wait_for_the_same_tick_the_second_is_refused(tmp_path):
    requests = []

    def send_both(launched):
        requests.extend(amend(text)(launched) for text in (LOWER_LIMIT, MORE_CURRENT))

    at = {1: send_both, 2: lambda launched: launched.run.commands.stop("x")}
    result = simulate(tmp_path, PLAN, at=at)
    assert [type(each.exception()) for each in requests] == [type(None), PlanChanged]
    assert result.info["plan"]["text"] == LOWER_LIMIT


def test_a_stopped_run_refuses_a_change_that_was_reviewed_against_another_version(tmp_path):
    at = {1: amend(LOWER_LIMIT), 2: lambda launched: launched.run.commands.stop("x")}
    folder = simulate(tmp_path, PLAN, at=at).path
    path, shown = write(tmp_path / "mine.yaml", MORE_CURRENT), []
    with pytest.raises(PlanChanged):
        look_ahead(folder, Change(path, {}, None, shown.append, plan_version=1), force=False)
    look_ahead(folder, Change(path, {}, None, shown.append, plan_version=2), force=False)
    assert [(each["plan_version"], each["version"]) for each in shown] == [(2, 3)]


async def test_of_two_simultaneous_requests_to_resume_only_the_first_is_accepted(bench):
    async with serving(bench, LONG) as service:
        first = await running(service)
        await stop(service)
        requests = (
            service.resume(first.folder.name, False, Submission("p", text), None, 1)
            for text in (LOWER_LIMIT, MORE_CURRENT)
        )
        answers = await asyncio.gather(*requests, return_exceptions=True)
        assert list(map(type, answers)) == [type(None), InputError]
        await running(service, other_than=first)
        await stop(service)
        with pytest.raises(PlanChanged):
            await service.resume(first.folder.name, False, Submission("p", MORE_CURRENT), None, 1)
    assert Folder(first.folder).info["plan"]["text"] == LOWER_LIMIT


async def test_a_resumption_is_refused_if_a_queued_plan_starts_while_it_is_stored(bench):
    async with serving(bench, LONG, LONG) as service:
        first = await running(service)
        await stop(service)

        async def start_the_next_plan(*_):
            await service.act(Action.CONTINUE)
            await running(service, other_than=first)

        service._store_change = start_the_next_plan
        with pytest.raises(InputError):
            await service.resume(first.folder.name, False, Submission("p", MORE_CURRENT))
        assert service.queue.active == service.launched.folder.name


async def test_the_amendment_of_a_refused_resumption_is_not_kept_for_the_next(bench):
    async with serving(bench, LONG) as service:
        first = await running(service)
        await stop(service)
        service.simulated = False  # A service on hardware refuses a simulated run.
        await service.resume(first.folder.name, False, Submission("p", MORE_CURRENT))
        await until(lambda: service.queue.hold)
        service.simulated = True
        await service.resume(first.folder.name, False)
        await running(service, other_than=first)
        assert service.status()["plan_version"] == 1


@pytest.mark.parametrize(("version_after_review", "applied"), [(1, 1), (2, 0)])
def test_the_command_checks_the_version_for_a_service_that_does_not(
    tmp_path, monkeypatch, version_after_review, applied
):
    status, sent = {"folder": "run", "plan_version": 1}, []
    proposal = {"differences": [], "goes_on": "", "notes": [], "warnings": [], "version": 2}

    def answer_as_release_b2dead0(method, route, body=None):
        if route == "status":
            return status | {"plan_version": version_after_review}
        if not body.get("dry_run"):
            sent.append(body)
        return proposal | {"remaining_s": None, "trip": None}

    service = SimpleNamespace(status=status, ask=answer_as_release_b2dead0)
    monkeypatch.setattr(client, "find", lambda *_, **__: service)
    with nullcontext() if applied else pytest.raises(InputError, match="version 2 is now in force"):
        app(["amend", str(write(tmp_path / "p.yaml", PLAN)), "--yes"], standalone_mode=False)
    assert len(sent) == applied
