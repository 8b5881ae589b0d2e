from datetime import date

import pytest

from lpm_model.oracles.sampler import Sampler


@pytest.mark.parametrize(
    "oracle",
    ["bootstrap", "stationary", "block", "filtered", "normal", "student_t", "lpm_model.oracles:Bootstrap"],
)
@pytest.mark.parametrize("weeks", [48, 52])
def test_every_oracle_keeps_the_look_backs_mean(bound, workspace, write_mandate, prices, oracle, weeks):
    source = bound(
        workspace, write_mandate(), scenarios={"oracle": oracle, "weeks_per_year": weeks}
    ).scenarios
    year = Sampler(source.recipe(date(2011, 1, 1), 12)).fresh(4000).prod(axis=1).mean(axis=0)
    weekly = (1 + prices.pct_change()[:"2010-12-31"].tail(100).mean()).to_numpy()
    assert year == pytest.approx(weekly**weeks, rel=0.025)
    assert year[-1] == pytest.approx(weekly[-1] ** weeks, rel=3e-4)


def test_a_stress_from_history_is_not_used_before_it_happened(bound, workspace, write_mandate, prices):
    tables = "[[scenarios.stress]]\nname = 'crisis'\nprobability = 0.1\nperiod = '2008-09 to 2009-02'"
    source = bound(workspace, write_mandate(tables=tables)).scenarios
    assert source.recipe(date(2009, 2, 28), 4).stresses == ()
    (stress,) = source.recipe(date(2009, 3, 1), 4).stresses
    assert len(stress.gains) == 6
    assert stress.gains.prod(axis=0) == pytest.approx(
        (prices.loc["2009-02-27"] / prices.loc["2008-08-29"]).to_numpy()
    )
