import numpy as np
import pandas as pd
import pytest

from lpm_model import InfeasibleError, InputError


@pytest.mark.parametrize(
    ("top", "tables", "words"),
    [
        ("polcy = 'affine'", "", "the key 'polcy' is not known here. Did you mean 'policy'"),
        ("policy = 'afine'", "", "policy: 'afine' is not known. Did you mean 'affine'"),
        ("costs = 10", "", "Did you mean 'costs_bp'"),
        ("costs_bp = 0.001", "", "costs_bp: 0.001 is not a cost in basis points"),
        (
            "costs_bp = { Csh = 1 }",
            "",
            "costs_bp: 'Csh' is not among the mandate's assets. Did you mean 'Cash'",
        ),
        ("assets = ['EMEquty', 'Cash']", "", "Did you mean 'EMEquity'"),
        ("assets = ['EMEquity']", "", "holdings: 'Cash' is not among"),
        ("assets = ['Cash', 'Cash']", "", "'Cash' twice"),
        ("order = 3", "", "order: 3 is not an order"),
        ("floor = 90", "", "0.9 allows a loss of 10%"),
        ("start = '01/02/2011'", "", "start: '01/02/2011' is not a date"),
        ("ridge = nan", "", "ridge: nan is not a number"),
        ("ridge = 1,5", "", r"not valid TOML.*line 4"),
        ("", "floor = 0.9", "belongs at the top of the file"),
        ("", "[limits]\nmax_weight = 40", "For 40%, write 0.4"),
        ("", "[limits]\nmax_weight = [1, 1]", "lists 2 values.*4 months"),
        (
            "",
            "[[limits.groups]]\nname = 'g'\nassets = ['Equity']\nmax_weight = 0.5",
            "groups 'g': 'Equity' is not",
        ),
        ("", "[[limits.groups]]\nname = 'g'\nassets = ['Cash']", "has no bound"),
        ("", "[sweep]\ntargets = [1.02, 6]", "sweep.targets is 6.*write 1.06"),
        ("", "[sweep]\ndates = []", "sweep.dates"),
        ("", "[schedule]\ntimezone = 'Europe/Zurch'", "Did you mean 'Europe/Zurich'"),
        ("", "[schedule]\ncron = 'monthly'", "cron 'monthly' is not valid"),
        (
            "",
            "[[scenarios.stress]]\nname = 'x'\nprobability = 0.1\nreturns = { Cash = -20, '*' = 0 }",
            "Write -0.2 for -20%",
        ),
        (
            "",
            "[[scenarios.stress]]\nname = 'x'\nprobability = 0.1\nreturns = { Cash = 0 }",
            "no returns for 'EMEquity'",
        ),
        ("", "[scenarios.views]\nCash = 5", "scenarios.views.Cash"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(bound, workspace, write_mandate, top, tables, words):
    with pytest.raises(InputError, match=words):
        bound(workspace, write_mandate(top, tables))


def test_assets_are_matched_by_name_and_limits_follow_the_horizon(bound, workspace, write_mandate):
    path = write_mandate(
        "assets = ['Cash', 'EMEquity']\ncosts_bp = { EMEquity = 25 }",
        "[limits]\nmax_weight = { EMEquity = [0.8, 0.6, 0.4, 0.2] }\nmin_weight = { '*' = 0.05 }",
    )
    setup = bound(workspace, path)
    assert (setup.account.holdings.tolist(), setup.strategy.terms.costs.tolist()) == ([1e6, 0], [0, 0.0025])
    limits = setup.strategy.terms.limits_over(periods=2)
    assert limits.max_weight.tolist() == [[np.inf, 0.4], [np.inf, 0.2]]
    assert np.broadcast_to(limits.min_weight, (2, 2)).tolist() == [[0.05, 0.05]] * 2


def test_conflicting_limits_are_refused_by_name(bound, workspace, write_mandate):
    tables = "[limits]\nmin_weight = { EMEquity = 0.5 }\n"
    tables += "groups = [{ name = 'risky', assets = ['EMEquity'], max_weight = 0.4 }]"
    with pytest.raises(InfeasibleError, match=r"EMEquity ≥ 0.5; risky ≤ 0.4"):
        bound(workspace, write_mandate(tables=tables))


def test_too_much_to_match_is_refused_before_any_draw(bound, make_workspace, prices):
    many = pd.concat([prices.tail(30).add_suffix(str(k)) for k in range(13)], axis=1)
    keys = {"target": 1.5, "horizon": 120, "preset": "steady"}
    bound(workspace := make_workspace(table=many), keys)  # independent months need no covariance of them all
    with pytest.raises(InputError, match=r"120 steps × 52 assets is above the limit of 6,000.*random"):
        bound(workspace, keys | {"scenarios": {"oracle": "stationary"}})
