import pytest

from lpm_model import InputError
from storage.mandate import load_mandate
from storage.mandate.loading import recorded_mandate
from storage.mandate.presets import PRESETS


def method(mandate):
    return (
        mandate.policy,
        mandate.reacts_to,
        mandate.tie_break,
        mandate.scenarios.sampling,
        mandate.scenarios.paths,
    )


FROZEN = {
    "paper": {
        "policy": "affine",
        "auto_prefers": "affine",
        "reacts_to": None,
        "tie_break": "middle",
        "reluctance_bp": 0,
        "floor_method": "shift",
        "scenarios": {
            "sampling": "random",
            "paths": 300,
            "weeks_per_year": 48,
            "todays_rate": None,
            "shrinkage": 0,
            "prior_sharpe": 0.3,
            "trend": 0,
            "recent_volatility": 0,
        },
    },
    "steady": {
        "policy": "auto",
        "auto_prefers": "open_loop",
        "reacts_to": "portfolio",
        "tie_break": "safest",
        "reluctance_bp": 10,
        "floor_method": "limit",
        "scenarios": {
            "sampling": "matched",
            "paths": 2000,
            "weeks_per_year": 52,
            "todays_rate": True,
            "shrinkage": 0.5,
            "prior_sharpe": 0.3,
            "trend": 0.25,
            "recent_volatility": 0.5,
        },
    },
}


def test_the_released_presets_are_frozen():
    """A better preset gets a new name. "paper" sets nothing: `tests/release` pins the defaults."""
    assert (PRESETS["paper"], PRESETS["steady"]) == ({}, FROZEN["steady"])


@pytest.mark.parametrize("preset", FROZEN)
def test_a_mandate_gets_every_frozen_value_of_its_preset(preset):
    terms = load_mandate({"target": 1.05, "preset": preset, "floor": 0.9, "cash": "Cash"}).model_dump()
    terms["scenarios"] = {key: terms["scenarios"][key] for key in FROZEN[preset]["scenarios"]}
    assert {key: terms[key] for key in FROZEN[preset]} == FROZEN[preset]


def test_a_preset_fills_in_only_the_method_and_only_what_is_not_given():
    plain = load_mandate({"target": 1.05})
    assert (
        method(plain)
        == method(load_mandate({"target": 1.05, "preset": "paper"}))
        == ("affine", None, "middle", "random", 300)
    )
    steady = load_mandate({"target": 1.05, "preset": "steady"})
    assert method(steady) == ("auto", "portfolio", "safest", "matched", 2000)
    assert (steady.floor, steady.target_rule, steady.costs_bp) == (None, "paper", {})
    assert steady.auto_prefers == "open_loop"
    assert load_mandate({"target": 1.05, "preset": "steady", "reacts_to": "assets"}).auto_prefers == "affine"
    own = load_mandate(
        {"target": 1.05, "preset": "steady", "policy": "affine", "reacts_to": "assets"},
        {"scenarios": {"paths": 300}},
    )
    assert method(own) == ("affine", "assets", "safest", "matched", 300)


@pytest.mark.parametrize(
    "keys",
    [
        {"preset": "steady", "policy": "wealth"},
        {"preset": "steady", "floor": 0.9, "cash": "Bills", "relative_to": "CPI", "mix": {"Bills": 1}},
        {"preset": "steady", "scenarios": {"oracle": "file", "file": "/paths.csv"}},
        {"policy": "wealth", "reacts_to": "portfolio", "sweep": {"policies": "affine"}},
    ],
)
def test_a_decisions_terms_load_as_they_were_recorded(keys, monkeypatch):
    mandate = load_mandate({"target": 1.05} | keys)
    monkeypatch.setitem(PRESETS, "steady", {"ridge": 1.0, "scenarios": {"lookback": 7}})
    assert recorded_mandate(mandate.terms(), {}).terms() == mandate.terms()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"preset": "stedy"}, "preset: 'stedy' is not known. Did you mean 'steady'"),
        ({"presets": "steady"}, "Did you mean 'preset'"),
        ({"preset": True}, "preset: it should be a valid string"),
        ({"policy": "automatic"}, "Did you mean 'auto'"),
        ({"reacts_to": "portfolo"}, "reacts_to: 'portfolo' is not known. Did you mean 'portfolio'"),
        ({"react_to": "portfolio"}, "Did you mean 'reacts_to'"),
        ({"tie_break": "safe"}, "Did you mean 'safest'"),
        (
            {"scenarios": {"sampling": "match"}},
            "scenarios.sampling: 'match' is not known. Did you mean 'matched'",
        ),
        ({"sampling": "matched"}, r"'sampling' is not known here. It belongs under \[scenarios\]"),
        ({"scenarios": {"preset": "steady"}}, "belongs at the top of the file"),
        ({"holdings": {"Cash": 1, "preset": "steady"}}, "belongs at the top of the file"),
        ({"preset": "steady", "scenarios": 3}, r"scenarios: 3 is not a table"),
        ({"relativeto": "Cash"}, "Did you mean 'relative_to'"),
        ({"cash_rate": 4.3}, "cash_rate: 4.3 is 430% a year. For 4.3%, write 0.043"),
        ({"cash_rate": 0.04, "scenarios": {"todays_rate": False}}, "cash_rate has no effect"),
        ({"scenarios": {"trend": 25}}, "scenarios.trend: 25 is not a weight from 0 to 1"),
        ({"shrinkage": 0.5}, r"It belongs under \[scenarios\]"),
        (
            {"scenarios": {"oracle": "file", "file": "a.csv", "trend": 0.2}},
            'trend has no effect with oracle = "file"',
        ),
        ({"policy": "fixed_mix"}, "needs its weights: add mix"),
        ({"mix": {"A": 0.6, "B": 0.3}}, "mix: its weights sum to 0.9"),
        ({"mix": {"A": 60, "B": 40}}, "mix: for 'A', 60 is 6000% of wealth. For 60%, write 0.6"),
        (
            {"policy": "auto", "auto_prefers": "open_loop", "reacts_to": "assets"},
            "reacts_to has no effect with",
        ),
        ({"floor_method": "limit"}, "floor_method has no effect without a floor"),
        ({"policy": "wealth", "reluctance_bp": 10}, "reluctance_bp has no effect on the policy 'wealth'"),
        ({"validation": {"seeds": -1}}, "validation.seeds: it should be greater than or equal to 0"),
        ({"validation": {"lookback": 3}}, "Did you mean 'lookbacks'"),
        (
            {"policy": "open_loop", "reacts_to": "portfolio"},
            'reacts_to has no effect on the policy \'open_loop\'. Set policy = "affine" or "auto"',
        ),
        (
            {"preset": "steady", "policy": "wealth", "tie_break": "safest"},
            "tie_break has no effect on the policy 'wealth'",
        ),
    ],
)
def test_a_key_that_is_misspelt_or_in_conflict(keys, words):
    with pytest.raises(InputError, match=words):
        load_mandate({"target": 1.05} | keys)
