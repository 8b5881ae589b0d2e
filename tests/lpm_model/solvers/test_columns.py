"""Column generation, against the same problem over all its assets."""

import numpy as np
import pytest

from lpm_model import Group, Limits, solve
from lpm_model.solvers import tolerance
from lpm_model.solvers.structured import columns, iteration, newton

ASSETS = 48
CASH = np.eye(ASSETS)[-1]
CASES = {
    "from even weights": {},
    "from cash, squared": {"holdings": CASH, "order": 2},
    "free trades": {"costs": 0.0},
    "unequal costs": {"costs": np.linspace(0, 0.02, ASSETS)},
    "an upside": {"upside": 0.1},
    "withdrawals": {"cash_flows": [-0.02, 0.01, -0.03, -0.01]},
    "a cap on turnover": {"holdings": CASH, "limits": Limits(max_turnover=0.3)},
    "caps and a group": {"limits": Limits(max_weight=0.3, groups=[Group("first", range(9), max_weight=0.1)])},
    "a minimum weight": {"limits": Limits(min_weight=0.05 * np.eye(ASSETS)[3])},
    "a cap on CVaR": {"target": 1.08, "limits": Limits(max_cvar=0.05)},
    "a tie": {"target": 0.99, "tie_break": "safest"},
    "a tie under a cap on CVaR": {"target": 0.99, "tie_break": "safest", "limits": Limits(max_cvar=0.05)},
}


def both_ways(gains, monkeypatch, **keys):
    """The plan by columns, the widths of the problems behind it, and the plan over all assets."""
    keys = {"target": 1.03, "costs": 0.002, "policy": "open_loop", "solver": "structured"} | keys
    widths, narrow = [], columns._Part.of

    def noted(whole, inside):
        widths.append(inside.sum())
        return narrow(whole, inside)

    monkeypatch.setattr(columns._Part, "of", noted)
    plan = solve(gains, **keys)
    monkeypatch.setattr(columns, "MANY_ASSETS", ASSETS + 1)
    return plan, widths, solve(gains, **keys)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_few_assets_give_the_optimum_over_all(random_gains, monkeypatch, seed, case):
    plan, widths, whole = both_ways(random_gains(240, 4, ASSETS, seed), monkeypatch, **CASES[case])
    assert widths and max(widths) < ASSETS
    assert plan.lpm == pytest.approx(whole.lpm, abs=20 * tolerance(whole.lpm))
    assert plan.weights == pytest.approx(whole.weights, abs=2e-3)
    assert plan.shadow_prices == pytest.approx(whole.shadow_prices, rel=0.02, abs=1e-6)


@pytest.mark.parametrize("previews", [True, False])
def test_an_asset_that_pays_only_later_is_brought_in(random_gains, monkeypatch, previews):
    monkeypatch.setattr(columns, "_likely", lambda *_: np.arange(ASSETS) < 3)
    monkeypatch.setattr(iteration, "_TELLING", iteration._TELLING * previews)
    gains = random_gains(240, 4, ASSETS)
    gains[:, :, 7] = [0.8, 0.9, 1.0, 1.05]
    plan, widths, whole = both_ways(gains, monkeypatch, holdings=CASH, target=1.1)
    assert len(widths) > 1 and plan.nominal[3, 7] > 0.5
    assert plan.lpm == pytest.approx(whole.lpm, abs=tolerance(whole.lpm))


def test_what_a_limit_needs_is_held_however_poor(random_gains, monkeypatch):
    limits = Limits(groups=[Group("poor", [5, 6], min_weight=[0, 0, 0.1, 0.1])])
    gains = random_gains(240, 4, ASSETS)
    gains[:, :, 5:7] *= 0.95
    plan, _, whole = both_ways(gains, monkeypatch, limits=limits)
    assert plan.lpm == pytest.approx(whole.lpm, abs=tolerance(whole.lpm))


@pytest.mark.parametrize("keys", [{}, {"costs": 0.0, "order": 2}, {"limits": Limits(max_weight=0.08)}])
def test_single_precision_for_the_light_rows_leaves_the_optimum(random_gains, monkeypatch, keys):
    gains, shares, light_rows = random_gains(400, 12, 24), [], newton.DenseSystem._light_rows
    gains[:, :, 1] = gains[:, :, 0]  # only the barrier then holds one direction
    keys = {"target": 1.06, "costs": 0.002, "policy": "open_loop", "solver": "structured"} | keys

    def noted(*arguments):
        shares.append((light := light_rows(*arguments)).mean())
        return light

    monkeypatch.setattr(newton.DenseSystem, "_light_rows", noted)
    plan = solve(gains, **keys)
    monkeypatch.setattr(newton, "_FEWEST_FOR_SINGLE", 10_000)
    double = solve(gains, **keys)
    assert max(shares) > 0.9 and plan.certificate.iterations <= double.certificate.iterations + 3
    assert plan.lpm == pytest.approx(double.lpm, abs=tolerance(double.lpm))
