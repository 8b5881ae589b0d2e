"""Programs written against the flows' parts in either release get the numbers of today's."""

from datetime import date

import pytest

from flows import deciding
from flows.check import check_setup
from flows.runtime.watch import Watch
from storage.mandate import load_mandate
from storage.records.decisions import Record
from tasks.prepare.mandate import setup

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
DAY = date(2011, 1, 1)


def asked_for(terms, place):
    asked = deciding.Asked(terms, str(place.root), None, DAY, None, False, True, None, None)
    return asked, Watch.over(vars(asked))


def todays_weights(terms, place):
    with deciding.open_month(*asked_for(terms, place)) as opened:
        return opened.solved[1][None].outcome.plan.weights


def test_both_releases_check_a_mandate_as_today(terms, place):
    from flows.check import check_mandate
    from flows.checking import check
    from flows.setting import Setting
    from tasks.prepare.binding import bind

    mandate = load_mandate(terms)
    now = check_setup(setup.bind(mandate, place.market), place, DAY)
    assert check_mandate(bind(mandate, place.market), place, DAY).assumptions == now.assumptions
    assert check(Setting.open(mandate, place.market), place, DAY).assumptions == now.assumptions


def test_a_chain_of_the_first_release_is_solved_and_then_reused(terms, place):
    from flows.runtime.parallel import run_chains
    from flows.setting import Setting
    from flows.stages import draw
    from flows.standing import find_standing

    setting, answers = Setting.open(load_mandate(terms), place.market), []
    standing = find_standing(setting, Record(place, "released"), DAY, None)
    drawn = draw(setting, place, setting.recipe(DAY, 3))

    def chain():
        for _ in range(2):
            answers.append(
                (yield setting.request(drawn.address, setting.horizon(), standing.situation, "open_loop"))
            )

    run_chains([chain()], 2, place, setting.mandate.compute)
    assert [reused for _, reused in answers] == [False, True]
    assert answers[0][0].plan.weights == pytest.approx(todays_weights(terms, place))


def test_a_month_that_is_handed_over_is_not_opened_again(terms, place, monkeypatch):
    from flows import rebalance
    from flows.month import handing_over, open_month

    for module in (deciding, rebalance):
        monkeypatch.setattr(module, "open_month", module.open_month)
    asked = asked_for(terms, place)
    with open_month(*asked) as opened:
        assert opened.month.universe.assets == ("EMEquity", "EuroGovt", "Cash")
        with handing_over(opened), rebalance.open_month(*asked) as in_flow, open_month(*asked) as again:
            assert in_flow is again is opened
        weights = opened.solved[1][None].outcome.plan.weights
    assert weights == pytest.approx(todays_weights(terms, place))


def test_steps_are_plain_inside_plainly_though_a_flow_runs():
    from prefect.context import FlowRunContext

    from tasks.step import is_plain, plainly

    token = FlowRunContext.__var__.set(FlowRunContext.model_construct())
    try:
        with plainly():
            assert is_plain()
        assert not is_plain()
    finally:
        FlowRunContext.__var__.reset(token)
