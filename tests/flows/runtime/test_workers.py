from concurrent.futures import Future
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from flows.runtime import processes, progress
from flows.runtime.workers import Workers
from lpm_model.policies.catalogue import POLICIES
from lpm_model.portfolio import Method, PortfolioState
from storage.records.solves import KeptSolves
from tasks.scenarios import ScenarioStore
from tasks.solve import answer, solve_batch
from tasks.solve.work import Batch, SolveRequest


@pytest.fixture
def requests(workspace, write_mandate, bound):
    setup, day = bound(workspace, write_mandate("policy = 'open_loop'")), date(2011, 1, 1)
    paths = ScenarioStore(str(workspace)).unstored(setup.scenarios.recipe(day, 2))
    state, own = PortfolioState(day, 2, 1e6, setup.account.holdings), setup.strategy
    one = SolveRequest(state, own, paths.address, setup.scoring, recipe=paths.unstored)
    return [changed(one, terms=own.terms.with_horizon(target=each)) for each in np.linspace(1.02, 1.04, 40)]


def changed(request, **fields):
    return replace(request, strategy=replace(request.strategy, **fields))


def run(requests, folder, lost=None):
    """The answers by place, and the batches that were sent. A batch that holds `lost` never comes back."""
    sent = []

    def submit(batch):
        sent.append(batch.requests)
        future = Future()
        if any(each is lost for each in batch.requests):
            future.set_exception(OSError("its worker died"))
        else:
            future.set_result(solve_batch.fn(batch))
        return future

    workers = Workers(submit, 1, None, KeptSolves(folder), lambda: None)
    answers = list(workers.solve(enumerate(requests), len(requests)))
    assert sorted(place for place, _ in answers) == list(range(len(requests)))
    return dict(answers), sent


def test_quick_solves_go_in_batches_and_each_gets_its_own_answer(requests, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.runtime.workers._LEAST_BATCH_SECONDS", 0.0)
    answer(requests[0])
    requests[20] = changed(requests[20], method=Method(order=3))
    answers, sent = run(requests, tmp_path / "kept")
    assert (len(sent[0]), len(sent[-1])) == (1, 1) and len(sent) < 20
    assert all(len(sent[at]) <= 4 * sum(map(len, sent[:at])) for at in range(1, len(sent)))
    assert "order is 3" in answers.pop(20).outcome.reason
    assert all(each.outcome.plan.lpm == answer(requests[place]).plan.lpm for place, each in answers.items())
    again, sent = run(requests, tmp_path / "kept")
    assert (sum(each.reused for each in again.values()), len(sent)) == (39, 1)


def test_a_solve_that_kills_its_worker_fails_alone(requests, tmp_path):
    answer(requests[0])
    answers, sent = run(requests, tmp_path / "kept", lost=requests[12])
    assert [place for place, each in answers.items() if hasattr(each.outcome, "reason")] == [12]
    assert [len(batch) > 1 for batch in sent if any(each is requests[12] for each in batch)] == [True, False]


def test_a_benchmark_goes_with_the_solve_whose_paths_it_shares(requests, tmp_path):
    even = changed(requests[0], policy="equal_weight")
    _, sent = run([requests[0], even, requests[1]], tmp_path / "kept")
    assert [[each.strategy.policy for each in batch] for batch in sent] == [
        ["open_loop", "equal_weight"],
        ["open_loop"],
    ]


def test_a_log_is_told_the_progress_and_the_time_left(monkeypatch, capsys):
    clock = iter([0, 5, 12, 30])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.shown("Solving", 4) as advance:
        for _ in range(4):
            advance()
    lines = [line for line in capsys.readouterr().err.splitlines() if "left" in line]
    assert lines == ["Solving: 2 of 4 done, about 0:00:12 left."]


@pytest.mark.slow
def test_a_long_run_of_quick_solves_goes_on_in_other_processes(requests, monkeypatch):
    monkeypatch.setattr(processes, "WORTH_SECONDS", 0)
    monkeypatch.setattr(processes, "QUICK_SECONDS", 60)
    monkeypatch.setattr(processes, "WATCHED_SECONDS", 0)
    monkeypatch.setitem(POLICIES, "added", POLICIES["open_loop"])
    later = [changed(each, policy="added") for each in requests[8:12]]
    with processes.Processes(2, len(requests)) as workers:
        workers.answer(Batch(requests[:8]))
        wanted = [answer(each).plan.lpm for each in later]
        failed = workers.answer(Batch([changed(requests[0], method=Method(order=3))]))
        monkeypatch.setattr("tasks.solve.answer", None)  # no solve can be done here now
        done = workers.answer(Batch(later))
    assert [outcome.plan.lpm for outcome, _ in done.outcomes] == wanted
    assert "order is 3" in failed.outcomes[0][0].reason


@pytest.mark.parametrize(("processor_seconds", "is_idle"), [(2.2, True), (3.8, False)])
def test_threads_that_keep_the_cores_busy_need_no_processes(monkeypatch, processor_seconds, is_idle):
    clocks = SimpleNamespace(
        monotonic=iter([0, 1, 2]).__next__, process_time=iter([0, 1, processor_seconds]).__next__
    )
    monkeypatch.setattr(processes, "time", clocks)
    workers = processes.Processes(2, 100)
    assert [workers._cores_are_idle() for _ in range(3)] == [False, False, is_idle]
