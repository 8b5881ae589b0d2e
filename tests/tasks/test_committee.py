"""A policy portfolio, its bands and risk budget, private funds, and the reasons behind a recorded month."""

import numpy as np
import pytest

from flows import run_attribution, run_explain
from flows.cli.objects import as_object, decision_object
from lpm_model.errors import InputError
from tests.support.desks import codes, level_prices

MIX = {"Stock": 0.5, "Bond": 0.4, "Cash": 0.1}
HELD = {"Stock": 500.0, "Bond": 400.0, "Cash": 100.0}
KEYS = {"mix": MIX, "holdings": HELD, "cash": "Cash", "horizon": 3}


@pytest.fixture(autouse=True)
def _no_page(monkeypatch):
    from tasks import report

    monkeypatch.setattr(report, "page_only", lambda result: report.Report("", {}, "", ()))


def gains(desk, first, last):
    before = [desk.prices.loc[desk.prices.index < day].iloc[-1] for day in (first, last)]
    return (before[1] / before[0]).to_numpy()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"limits": {"band": 0.05}}, "limits.band is measured from the policy portfolio, and there is none"),
        ({"limits": {"max_tracking_error": 0.01}}, "max_tracking_error is measured from"),
        ({"mix": MIX, "limits": {"band": 0.05, "max_weight": {"Stock": 0.3}}}, "mix breaks .* Stock ≤ 0.3"),
        ({"mix": MIX, "limits": {"band": 5}}, "For 5%, write 0.05"),
        ({"limits": {"max_cvar": -0.2}}, "max_cvar.*least"),
        ({"commitments": [{"asset": "Stok", "unfunded": 1}]}, "Did you mean 'Stock'"),
    ],
)
def test_what_is_refused(desk, keys, message):
    with pytest.raises(InputError, match=message):
        desk.decide("2020-01-01", **keys)


def test_a_released_mandate_whose_mix_breaks_a_limit_is_warned(desk):
    decision = desk.decide("2020-01-01", policy="fixed_mix", limits={"max_weight": {"Stock": 0.3}}, **KEYS)
    assert "mix_breaks_limit" in codes(decision) and decision.weights[0] == pytest.approx(0.3)
    plain = decision.assessment.alternatives
    assert [plain[name].weights[0, 0] for name in ("plain_mix", "equal_weight")] == pytest.approx(
        [0.5, 1 / 3]
    )


def test_bands_hold_and_each_price_is_the_slope_of_the_objective(desk):
    def decided(band):
        return desk.decide("2020-01-01", revise=True, limits={"band": {"Stock": band}}, **KEYS)

    tight, loose = decided(0.05), decided(0.0505)
    prices = decision_object(tight)["shadow_prices"]
    price = prices.pop("Stock ≤ 0.55", 0) + prices.pop("Stock ≥ 0.45", 0)
    assert not prices and abs(tight.weights[0] - 0.5) == pytest.approx(0.05, abs=1e-4)
    assert price == pytest.approx((tight.assessment.plan.lpm - loose.assessment.plan.lpm) / 0.0005, rel=0.02)


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "best_mix"])
@pytest.mark.parametrize("key", ["max_tracking_error", "max_cvar"])
def test_a_risk_limit_binds_and_holds_out_of_sample(desk, policy, key):
    keys = KEYS | {"policy": policy, "scenarios": {"paths": 600}, "validation": {"paths": 4000}}
    keys |= {"target": 1.1, "upside": 2.0, "horizon": 2, "scenarios": {"paths": 600, "views": {"Stock": 0.2}}}
    figure = {"max_tracking_error": "tracking_error_out_of_sample", "max_cvar": "cvar"}[key]
    limit = 0.6 * decision_object(desk.decide("2020-01-01", **keys))[figure]
    found = decision_object(desk.decide("2020-01-01", revise=True, limits={key: limit}, **keys))
    assert found[figure] == pytest.approx(limit, rel=0.15)
    assert sum(found["risk_contributions"].values()) == pytest.approx(1)
    assert key in (*found["shadow_prices"], *found["unpriced_limits"])


def test_explain_prices_the_limits_that_a_rebalance_left_out(desk):
    limits = {"max_weight": {"Stock": 0.3, "Bond": 0.3}, "min_weight": {"Cash": 0.4}}
    keys = {
        "target": 1.2,
        "policy": "wealth",
        "horizon": 2,
        "scenarios": {"views": {"Stock": 0.3, "Bond": 0.1}},
    }
    recorded = desk.decide("2020-01-01", limits=limits, **keys).assessment.risk
    explained = as_object(run_explain("desk", desk.workspace.root))
    assert recorded.unpriced and not explained["unpriced_limits"]
    assert set(explained["shadow_prices"]) == {*recorded.shadow_prices, *recorded.unpriced}


@pytest.mark.parametrize("change", ["nothing", "mandate", "cash_flows"])
def test_the_causes_sum_to_the_change_and_only_real_ones_count(desk, change):
    keys = KEYS | {"start": "2020-01-01", "costs_bp": 200, "horizon": 6}
    first = desk.decide("2020-01-01", **keys)
    more = {"mandate": {"limits": {"max_weight": {"Stock": 0.1}}}, "cash_flows": {"cash_flow": 500.0}}
    second = desk.decide("2020-02-01", **keys | more.get(change, {}))
    causes = dict(
        zip(("drift", "cash_flows", "progress", "estimates", "mandate"), second.changes.by_cause, strict=True)
    )
    assert first.changes is None and second.changes.is_whole
    assert sum(causes.values()) == pytest.approx(second.weights - first.weights, abs=1e-12)
    assert [name for name in ("mandate", "cash_flows") if np.abs(causes[name]).max() > 1e-4] == [change] * (
        change in causes
    )


def test_a_stress_is_the_return_of_weights_that_are_held(desk):
    stress = {"name": "Fall", "probability": 0.01, "returns": {"Stock": [-0.2, -0.1], "*": 0}}
    decision = desk.decide("2020-01-01", scenarios={"stress": [stress]}, **KEYS)
    named, worst, *_ = decision.stresses
    assert (named.now, named.after, named.mix) == pytest.approx((-0.14, -0.28 * decision.weights[0], -0.14))
    months = desk.prices.loc[:"2019-12"].resample("ME").last().to_numpy()
    runs = [
        months[j] / months[i] @ decision.weights for j in range(len(months)) for i in range(max(0, j - 18), j)
    ]
    assert worst.after == pytest.approx(min(runs) - 1)


def test_attribution_against_an_account_kept_by_hand(desk):
    days, keys = ["2020-01-01", "2020-02-01", "2020-04-01"], KEYS | {"costs_bp": 30}
    first = desk.decide(days[0], **keys)
    series = [gains(desk, *days[:2]), gains(desk, *days[1:])]
    stated = first.holdings_after * series[0] * [0.99, 1, 1] + [0, 0, 50]
    second = desk.decide(days[1], dict(zip(MIX, stated, strict=True)), paid=50.0, cash_flow=-200.0, **keys)
    desk.decide(days[2], **keys)
    found = as_object(run_attribution("desk", desk.workspace.root))

    end = second.holdings_after @ series[1]
    returns = [(stated.sum() - 50) / 1000, end / (stated.sum() - 200)]
    assert found["portfolio_return"] == pytest.approx(np.prod(returns) - 1, abs=1e-5)
    assert found["benchmark_return"] == pytest.approx(np.prod(np.dot(series, list(MIX.values()))) - 1)
    assert sum(found["effects"].values()) == pytest.approx(
        found["portfolio_return"] - found["benchmark_return"], abs=1e-14
    )
    rate = 1 + found["money_weighted_return"]
    assert 1000 * rate - 150 * rate ** (60 / 91) == pytest.approx(end, abs=0.02)
    lagged = -0.01 * first.weights[0] * series[0][0]
    assert [row["selection"] for row in found["effects_by_asset"]] == pytest.approx(
        [lagged, 0, 0], rel=0.2, abs=2e-5
    )
    costs = first.ledger.costs / 1000 + second.ledger.costs / (stated.sum() - 200)
    assert found["effects"]["costs"] == pytest.approx(-costs, rel=0.2) and costs > 0

    later = run_attribution("desk", desk.workspace.root, first="2020-02")
    assert later.portfolio_return == pytest.approx(returns[1] - 1, abs=1e-5)


def test_attribution_needs_two_decisions_and_a_mix(desk):
    for message, day in (
        ("no recorded decision", "2020-01-01"),
        ("next month first", "2020-02-01"),
        ("had none", None),
    ):
        with pytest.raises(InputError, match=message):
            run_attribution("desk", desk.workspace.root)
        if day:
            desk.decide(day)
    today = {"name": "desk", "target": 1.05, "mix": MIX}
    assert [each.code for each in run_attribution(today, desk.workspace.root).context.warnings] == [
        "attribution_todays_mix"
    ]


def test_a_private_fund_is_never_traded_and_its_stale_value_is_rolled_forward(desk):
    fund = {"commitments": [{"asset": "Stock", "unfunded": 100}], "limits": {"band": 0.02}}
    held = {"Stock": 600.0, "Bond": 100.0, "Cash": 300.0}
    first = desk.decide("2020-01-01", held, **KEYS | fund)
    assert first.holdings_after[0] == pytest.approx(600) and 0.3 <= first.weights[1] <= 0.42
    later = first.holdings_after * gains(desk, "2020-01-01", "2020-02-01")
    second = desk.decide("2020-02-01", dict(zip(MIX, [600, *later[1:]], strict=True)), **KEYS | fund)
    assert second.holdings_after[0] == pytest.approx(later[0], abs=0.02)
    assert "valuation_stale" in codes(second) and not any("--paid" in each for each in second.warnings)


@pytest.mark.parametrize(("unfunded", "chance"), [(300, 0.0), (420, 1.0)])
def test_liquid_assets_fall_short_of_a_call(desk, unfunded, chance):
    level_prices(desk)
    keys = {"assets": ["Stock", "Cash"], "holdings": {"Stock": 900, "Cash": 100}, "horizon": 12}
    decision = desk.decide("2020-01-01", commitments=[{"asset": "Stock", "unfunded": unfunded}], **keys)
    own = decision.assessment.fresh.liquidity
    assert own.first_year.value == chance and own.calls[0] == pytest.approx(unfunded / 4)
