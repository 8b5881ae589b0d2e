"""Scheduled runs that fail, on the real server. The test is the runner, and takes no time to wait."""

import uuid
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from flows import run_rebalance
from flows.runtime.making_up import owed, take_over
from lpm_model import LpmError
from storage.mandate.operating import Schedule
from storage.records.decisions import Record
from storage.records.tries import Service, Tries, Try
from storage.workspace import Workspace

SLOT = datetime(2011, 1, 1, 7, tzinfo=UTC)


class Deployed:
    def __init__(self, client, mandate, workspace):
        from flows.rebalance import rebalance_flow

        self.client, self.flow = client, rebalance_flow
        parameters = {"mandate": str(mandate), "workspace": str(workspace)}
        self.id = client.create_deployment(
            client.create_flow(self.flow), uuid.uuid4().hex, parameters=parameters
        )

    def plan(self, slot, **parameters):
        from prefect.states import Scheduled

        state = Scheduled(scheduled_time=slot)
        return self.client.create_flow_run_from_deployment(self.id, state=state, parameters=parameters)

    def runs(self, state="SCHEDULED"):
        from prefect.client.schemas.filters import FlowRunFilter

        which = FlowRunFilter(deployment_id={"any_": [self.id]}, state={"type": {"any_": [state]}})
        return self.client.read_flow_runs(flow_run_filter=which, sort="EXPECTED_START_TIME_ASC")

    def carry_out(self, run):
        from prefect.flow_engine import run_flow
        from prefect.states import Pending

        self.client.set_flow_run_state(run.id, Pending(), force=True)
        return run_flow(self.flow, flow_run=self.client.read_flow_run(run.id))


@pytest.fixture
def deployed(served):
    from prefect import get_client

    with get_client(sync_client=True) as client:
        yield lambda mandate, workspace: Deployed(client, mandate, workspace)


@pytest.fixture
def desk(deployed, make_workspace, write_mandate, web_server, tmp_path):
    """A deployment whose source is feed.csv, and which tells the web server."""

    def make(schedule=""):
        tables = (
            f"[data]\nsources = 'feed.csv'\n[notify]\nwebhooks = '{web_server.url}'\n[schedule]\n{schedule}"
        )
        mandate = write_mandate(tables=tables)
        mandate.write_text(mandate.read_text().replace("lookback = 100", "lookback = 36"))
        return deployed(mandate, make_workspace(table=None))

    return make


def titles(web_server):
    return [post["title"].removeprefix("balanced ") for post in web_server.posts]


@pytest.mark.parametrize("monthly", [False, True])
def test_late_data_is_waited_for(desk, prices, tmp_path, web_server, lpm, monthly):
    # A month of 30 days is within the age that monthly data may have.
    table, slot = prices.resample("ME").last() if monthly else prices, SLOT.replace(month=5)
    table[:"2011-03-31"].to_csv(tmp_path / "feed.csv")
    deployment = desk("retry_minutes = 90")
    for run in (deployment.plan(slot), deployment.plan(slot)):
        with pytest.raises(LpmError, match="2011-04 has not come yet" if monthly else "stale"):
            deployment.carry_out(run)
    (retry,) = deployment.runs()
    assert retry.expected_start_time - datetime.now(UTC) == pytest.approx(
        timedelta(minutes=90), abs=timedelta(minutes=5)
    )
    assert "The last try for 2011-05 failed" in lpm("status", "mandate.toml", status=1).stdout

    table[:"2011-04-30"].to_csv(tmp_path / "feed.csv")
    assert deployment.carry_out(retry).decision.as_of == date(2011, 5, 1)
    assert deployment.runs() == []
    failed, decided = titles(web_server)
    assert failed == "2011-05: the rebalancing failed" and " orders" in decided
    assert "tried again every 90 minutes until" in web_server.posts[0]["message"]


def test_the_month_is_missed_when_the_window_ends(desk, tmp_path, web_server):
    deployment = desk()
    with pytest.raises(LpmError, match=r"feed\.csv"):
        deployment.carry_out(deployment.plan(SLOT))
    tries = Tries(Workspace.locate(tmp_path / "workspace"), "balanced")
    tries.save("2011-01", replace(tries.load("2011-01"), began=datetime.now(UTC) - timedelta(days=7)))
    with pytest.raises(LpmError):
        deployment.carry_out(*deployment.runs())
    assert deployment.runs() == []
    assert titles(web_server) == ["2011-01: the rebalancing failed", "2011-01: missed"]


def test_a_run_that_was_asked_for_is_not_retried(desk):
    deployment = desk()
    with pytest.raises(LpmError):
        deployment.carry_out(deployment.plan(SLOT, as_of="2011-01-01"))
    assert deployment.runs() == []


def test_a_retry_never_follows_a_later_month(desk, prices, tmp_path):
    deployment = desk()
    with pytest.raises(LpmError):
        deployment.carry_out(deployment.plan(SLOT))
    prices.to_csv(tmp_path / "feed.csv")
    deployment.carry_out(deployment.plan(SLOT.replace(month=2)))
    with pytest.raises(LpmError, match="2011-02 is decided by now"):
        deployment.carry_out(*deployment.runs())
    assert deployment.runs() == []


def test_a_run_whose_process_died_is_tried_again_at_once(desk, prices, tmp_path, web_server):
    from prefect.states import Crashed

    deployment = desk("retry_days = 0")
    prices.to_csv(tmp_path / "feed.csv")
    run, state = deployment.plan(SLOT), Crashed(message="It exited with -9.")
    deployment.client.set_flow_run_state(run.id, state, force=True)
    (hook,) = deployment.flow.on_crashed_hooks
    hook(flow=deployment.flow, flow_run=run, state=state)
    (retry,) = deployment.runs()
    assert retry.expected_start_time == SLOT
    assert deployment.carry_out(retry).decision.month == "2011-01"
    assert "It exited with -9" in web_server.posts[0]["message"]


def test_a_start_replaces_what_the_last_service_left(deployed, workspace, write_mandate):
    from prefect.states import Running

    deployment, record = deployed(write_mandate(), workspace), Record(Workspace.locate(workspace), "balanced")
    dead, by_hand = deployment.plan(SLOT), deployment.plan(SLOT.replace(month=2))
    deployment.client.set_flow_run_state(dead.id, Running(), force=True)
    for _ in range(2):
        take_over(deployment.client, deployment.id, record, Schedule(), datetime.now(UTC))
        again, untouched = deployment.runs()
        assert (again.expected_start_time, untouched.id) == (SLOT, by_hand.id)
    assert [run.id for run in deployment.runs("CRASHED")] == [dead.id]


@pytest.mark.parametrize(
    ("terms", "day", "months"),
    [
        ("recent", 20, "02 06"),
        ("latest", 20, "06"),
        ("all", 20, "02 03 04 05 06"),
        ("none", 20, ""),
        ("none", 5, "06"),  # still within the window for retries
    ],
)
def test_missed_slots_are_made_up_on_the_users_terms(served, workspace, write_mandate, terms, day, months):
    record, schedule = Record(Workspace.locate(workspace), "balanced"), Schedule(catch_up=terms)
    now, planned = SLOT.replace(month=6, day=day), [SLOT, SLOT.replace(month=2)]
    assert owed(record, schedule, now) == {}  # a first start decides nothing unasked
    run_rebalance(write_mandate(), workspace, as_of="2011-01-01")
    assert owed(record, schedule, now, planned) == {
        f"2011-{each}": SLOT.replace(month=int(each)) for each in months.split()
    }


def test_what_is_owed_before_any_decision(tmp_path):
    record, now = Record(Workspace.locate(tmp_path), "new"), SLOT.replace(month=2, day=20)
    tries = Tries(record.workspace, "new")
    tries.note(Service("new", "new.toml", SLOT + timedelta(hours=1)))
    assert list(owed(record, Schedule(catch_up="all"), now)) == ["2011-02"]
    tries.save("2011-01", Try(SLOT, SLOT, "running"))
    assert list(owed(record, Schedule(), now)) == ["2011-01", "2011-02"]
    assert list(owed(record, Schedule(catch_up="none"), now)) == []
