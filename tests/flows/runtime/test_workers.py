from concurrent.futures import Future
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from flows.runtime import progress
from flows.runtime.workers import Workers
from storage.records.decisions import Situation
from storage.records.solves import KeptSolves
from tasks.prepare.horizon import horizon_of
from tasks.prepare.recipe import recipe_for
from tasks.prepare.request import request_for
from tasks.scenarios import left_to_solves
from tasks.solve import answer, solve_batch


@pytest.fixture
def requests(workspace, write_mandate, bound):
    universe, day = bound(workspace, write_mandate()), date(2011, 1, 1)
    paths = left_to_solves(universe, recipe_for(universe, day, 2), workspace)
    situation = Situation(day, 2, 1e6, universe.holdings)
    one = request_for(universe, paths.address, horizon_of(universe.mandate), situation, "open_loop")
    return [replace(one, recipe=paths.unstored, target=target) for target in np.linspace(1.01, 1.02, 40)]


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


def test_quick_solves_go_in_batches_and_each_gets_its_own_answer(requests, tmp_path):
    answer(requests[0])
    requests[20] = replace(requests[20], order=3)
    answers, sent = run(requests, tmp_path / "kept")
    assert (len(sent[0]), len(sent[-1])) == (1, 1) and len(sent) < 20
    assert "order is 3" in answers.pop(20).outcome.reason
    assert all(each.outcome.plan.lpm == answer(requests[place]).plan.lpm for place, each in answers.items())
    again, sent = run(requests, tmp_path / "kept")
    assert (sum(each.reused for each in again.values()), len(sent)) == (39, 1)


def test_a_solve_that_kills_its_worker_fails_alone(requests, tmp_path):
    answer(requests[0])
    answers, sent = run(requests, tmp_path / "kept", lost=requests[12])
    assert [place for place, each in answers.items() if hasattr(each.outcome, "reason")] == [12]
    assert [len(batch) > 1 for batch in sent if any(each is requests[12] for each in batch)] == [True, False]


def test_a_yardstick_goes_with_the_solve_whose_paths_it_shares(requests, tmp_path):
    even = replace(requests[0], policy="equal_weight")
    _, sent = run([requests[0], even, requests[1]], tmp_path / "kept")
    assert [[each.policy for each in batch] for batch in sent] == [
        ["open_loop", "equal_weight"],
        ["open_loop"],
    ]


def test_a_log_is_told_the_progress_and_the_time_left(monkeypatch, capsys):
    clock = iter([0, 10, 40, 50])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    with progress.shown("Solving", 4) as advance:
        for _ in range(4):
            advance()
    lines = [line for line in capsys.readouterr().err.splitlines() if "left" in line]
    assert lines == ["Solving: 2 of 4 done, about 0:00:40 left."]
