"""What a command says of its time and memory, and its refusal of what cannot fit."""

import json
from datetime import date

import pytest

from flows import run_rebalance
from flows.runtime import progress
from lpm_model import InputError
from tasks.prepare import workload
from tasks.prepare.workload import Workload, of_decision


def test_more_paths_steps_and_samples_are_expected_to_take_more(bound, workspace, write_mandate):
    def expected(**keys):
        setup = bound(workspace, write_mandate(), **keys)
        return of_decision(setup, setup.scenarios.recipe(date(2011, 1, 1), setup.mandate.horizon))

    plain = expected()
    for keys in ({"scenarios": {"paths": 5000}}, {"horizon": 24}, {"validation": {"paths": 90_000}}):
        more = expected(**keys)
        assert more.seconds > plain.seconds and more.least_bytes > plain.least_bytes
    assert expected(validation={"seeds": 50}).seconds > plain.seconds


def test_check_gives_the_time_and_memory(lpm, workspace, write_mandate):
    words = "check", write_mandate(), "--workspace", workspace
    assert "A rebalance is expected to take about" in lpm(*words).stdout
    found = json.loads(lpm(*words, "--json").stdout)["workload"]
    assert 1 < found["seconds"] < 10 and 0.3e9 < found["least_bytes"] <= found["peak_bytes"] < 1e9


def test_what_cannot_fit_is_refused_before_anything_is_drawn(lpm, workspace, write_mandate, monkeypatch):
    monkeypatch.setattr(workload, "free_memory", lambda: 0.1e9)
    large = {"validation": {"paths": 2_000_000}}
    with pytest.raises(InputError, match=r"2,000,000 out of sample, need about .* 0.1 GB is free. Lower"):
        run_rebalance(write_mandate(), workspace, as_of="2011-01-01", dry_run=True, **large)
    assert not list(workspace.glob("scenarios/*"))
    assert run_rebalance(write_mandate(), workspace, as_of="2011-01-01", dry_run=True).decision.weights.any()


def test_only_long_work_is_announced(capsys):
    told = [progress.announce(Workload(seconds, 1.23e9, 1e9)) for seconds in (4, 47.3, 1500, 30_000)]
    assert told == [False, True, True, True]
    assert capsys.readouterr().err.splitlines() == [
        f"This is expected to take about {each} and 1.2 GB."
        for each in ("47 seconds", "25 minutes", "8 hours")
    ]
