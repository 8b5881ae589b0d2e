from dataclasses import replace
from functools import partial

from flows import reproduce
from lpm_model.portfolio.strategies import Method
from tasks.prepare.mandate import strategy


def test_a_decision_of_the_release_is_matched_by_the_steps_that_it_took(desk, monkeypatch):
    with monkeypatch.context() as first_release:
        first_release.setattr(strategy, "Method", partial(Method, lean=False))
        decision = desk.decide("2019-01-01", costs_bp=10, target=1.05, order=2, scenarios={"paths": 120})
    monkeypatch.setattr(reproduce, "WEIGHT_TOLERANCE", 1e-12)
    assert not reproduce.reproduce(desk.record, decision).matches
    assert reproduce.reproduce(desk.record, replace(decision, code_version="0.1.0+earlier")).matches
