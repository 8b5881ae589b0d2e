"""Programs written against the steps of release 0.2.0 get the numbers of today's."""

import pickle
from dataclasses import replace
from datetime import date
from unittest import mock

import numpy as np
import pytest

import lpm_model
from lpm_model.portfolio.backtest import run_through
from lpm_model.problem.limits import Group, Limits
from storage.mandate import load_mandate
from storage.records import scenarios
from storage.records.decisions import Record
from tasks import backtest
from tasks.backtest.runs import Runs
from tasks.describe.context import Origin
from tasks.ingest import News
from tasks.prepare import decision
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.mandate import setup
from tasks.record.decision import record_decision
from tasks.scenarios import ScenarioStore
from tasks.solve import answer
from tasks.solve.work import Solved
from tasks.sweep import grid as grids
from tasks.track import identity

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
DAY, ORIGIN = date(2011, 1, 1), Origin("", False)


def solved(requests):
    return {tag: Solved(request, answer(request)) for tag, request in requests}


def test_a_universe_shows_its_setup(mandate, place):
    from tasks.prepare.binding import bind
    from tasks.prepare.dates import latest_date
    from tasks.prepare.limits import limits_for
    from tasks.prepare.recipe import recipe_for
    from tasks.prepare.universe import find_universe
    from tasks.track.params import job_key

    now = setup.bind(mandate, place.market)
    for universe in (bind(mandate, place.market), find_universe(mandate, place.market)):
        assert (universe.columns, universe.cash, universe.settling) == (now.data.columns.names, 2, 2)
        assert (list(universe.holdings), list(universe.costs)) == ([3e5, 3e5, 4e5], [0.001, 0.001, 0])
        assert latest_date(universe) == date(2012, 12, 29)
        assert limits_for(universe, 1, 2).max_weight.shape == (2 // mandate.step_months, 3)
        names = map(scenarios.set_name, (recipe_for(universe, DAY, 2), now.scenarios.recipe(DAY, 2)))
        assert len(set(names)) == 1
        assert job_key("sweep", universe) == identity.job_key("sweep", now)
    dearer = replace(universe, mandate=mandate.model_copy(update={"costs_bp": {"*": 20}}))
    assert list(dearer.costs) == [0.002, 0.002, 0]


def test_two_months_are_decided_as_today(mandate, place):
    from tasks.prepare.month import prepare_month
    from tasks.scenarios import draw

    record = Record(place, mandate.name)
    for day in (DAY, date(2011, 2, 1)):
        given = (mandate, place.market, record, day, None, News(), Declared())
        old, new = prepare_month(*given), decision.prepare_month(*given)
        paths = draw(old.universe, old.recipe, place.scenarios)
        theirs = record_decision(new, paths, solved(new.requests(paths.address)), None)
        ours = record_decision(old, paths, solved(old.requests(paths.address)), record)
        assert ours.inputs == theirs.inputs
        assert ours.holdings_after == pytest.approx(theirs.holdings_after)
        assert ours.spread.by_lookback == pytest.approx(theirs.spread.by_lookback)
        assert ours.assessment.fresh.score == theirs.assessment.fresh.score
        assert ours.assessment.benefit.over_holding == theirs.assessment.benefit.over_holding
        assert (ours.assessment.fresh.lasting is not None) == mandate.plans_ahead


def test_the_parts_of_an_opening_add_up_to_it(mandate, place):
    from tasks.prepare.anchor import Past, find_anchor
    from tasks.prepare.binding import bind
    from tasks.prepare.book import open_book
    from tasks.prepare.drift import Drift
    from tasks.prepare.holdings import find_holdings
    from tasks.prepare.opening import find_opening
    from tasks.prepare.planned import Planned
    from tasks.prepare.positions import positions_of, with_money

    universe, record = bind(mandate, place.market), Record(place, mandate.name)
    whole, drift = find_opening(universe, record, DAY, None), Drift(universe, record, DAY)
    held, planned = (
        find_holdings(universe, drift, None, DAY, None),
        Planned.on(universe, record, None, DAY, []),
    )
    book = open_book(universe, held, drift, [], DAY, planned.declared(Declared(), None), [])
    anchor = find_anchor(past := Past(mandate, record, DAY, DAY), drift, 1e6, [], [])
    assert (book.payments, anchor) == (whole.book.payments, whole.book.anchor)
    assert positions_of(universe, held, book.opening, DAY) == whole.positions
    assert with_money(universe, universe.holdings, planned.amount) == pytest.approx(whole.situation.holdings)
    if mandate.cash_flows:
        assert planned.invested(past, anchor, book, 0, 1.0) == whole.situation.invested == 9.8e5
        assert list(planned.ahead(6).indexed["HighYield"]) == [0, *[-2e4] * 5, 0]
    else:
        assert whole.situation.schedule is None


def test_a_request_made_by_hand_is_answered_whole_and_in_parts(terms, place):
    from tasks.solve import Request
    from tasks.solve.comparing import alternatives_to
    from tasks.solve.paths import fresh_paths, with_goal
    from tasks.solve.planning import plan_for, restricted_plan

    recipe = setup.bind(load_mandate(terms), place.market).scenarios.recipe(DAY, 3)
    paths = scenarios.load(address := scenarios.ensure(str(place.scenarios), recipe)[0])
    limits, holdings = Limits(groups=[Group("safe", ["Cash"], 0.5)]), np.array([1.0, 1.0, 2.0])
    request = Request(address, 1.02, 1, "open_loop", holdings, limits, np.zeros(3), "auto", 0.0, 40)
    direct = lpm_model.solve(
        paths.gains, 1.02, policy="open_loop", holdings=holdings, limits=limits, assets=recipe.assets
    )
    assert plan_for(request, paths).weights == pytest.approx(direct.weights)

    guarded = replace(request, policy="auto", floor=3.9, no_sell=(1,), compare=True)
    whole = answer(pickle.loads(pickle.dumps(guarded)))
    held, plan, protection = restricted_plan(with_goal(guarded, paths), paths)
    assert guarded.key != request.key and protection.floor == 3.9
    assert plan.weights == pytest.approx(whole.plan.weights) and plan.weights[1] > 0.249
    assert alternatives_to(whole, held, paths)["hold"].score == whole.alternatives["hold"].score
    assert fresh_paths(request, paths).gains.shape == (40, 3, 3)


def test_a_sweep_gives_todays_rows(mandate, place):
    from tasks.prepare.binding import bind
    from tasks.prepare.grid import Grid, prepare_dates
    from tasks.record.context import sweep_context
    from tasks.record.rows import Rows
    from tasks.scenarios import draw_or_fail

    universe = bind(mandate, place.market)
    sets = {
        day: draw_or_fail(universe, each, place.scenarios) for day, each in prepare_dates(universe).items()
    }
    old, new = Grid.over(universe, sets), grids.Grid.over(setup.bind(mandate, place.market), sets)
    rows, today = Rows(old), solved(new.requests())
    for point, each in solved(old.requests()).items():
        rows.add(point, each)
    result = rows.result(sweep_context(old, rows.warnings, ORIGIN))
    assert old.yardstick == new.focus[:5]
    assert [row.fresh for row in result.rows] == [today[point].outcome.fresh.score for point in new.points]


def todays_backtest(mandate, place):
    prepared = backtest.prepare_starts(setup.bind(mandate, place.market))
    store = ScenarioStore(str(place.scenarios))
    runs = Runs(prepared, {start: list(map(store.unstored, own)) for start, own in prepared.recipes.items()})
    run_through([*runs.policies, *runs.benchmarks], lambda due: [(r, answer(runs.request(r))) for r in due])
    return runs.result(ORIGIN)


def test_walks_give_todays_backtest(mandate, place):
    from tasks.prepare.binding import bind
    from tasks.prepare.starts import prepare_starts
    from tasks.record.context import backtest_context
    from tasks.record.walks import Walks
    from tasks.scenarios import left_to_solves

    trial = prepare_starts(universe := bind(mandate, place.market))
    ((start, months),) = trial.months.items()
    walks, count = (
        Walks(trial, {start: [left_to_solves(universe, m.recipe, place.scenarios) for m in months]}),
        0,
    )
    for k in range(trial.length):
        for (walk, leg), request in walks.requests(k):
            walk.live_through(leg, answer(request))
            count += 1
    old, new = walks.result(backtest_context(trial, walks.warnings, ORIGIN)), todays_backtest(mandate, place)
    assert (count, old.context.warnings) == (trial.steps, new.context.warnings)
    for ours, theirs in zip(old.runs + old.yardsticks, new.runs + new.yardsticks, strict=True):
        assert (ours.policy, ours.course is None) == (theirs.policy, theirs.course is None)
        assert [ours.target, *ours.wealth] == pytest.approx([theirs.target, *theirs.wealth])
        assert ours.simulated_gains == pytest.approx(theirs.simulated_gains)
        assert [step.payment for step in ours.steps] == [month.payment for month in months]


def test_a_yardstick_earns_the_month_that_it_is_given(terms, place):
    from tasks.prepare.binding import bind
    from tasks.prepare.starts import prepare_starts
    from tasks.record.yardsticks import Yardstick

    trial = prepare_starts(bind(load_mandate(terms), place.market))
    ((start, months),) = trial.months.items()
    held = Yardstick(trial, start, "as held", np.array([0.3, 0.3, 0.4]))
    held.live_through(replace(months[0], real=np.array([0.5, 1.0, 1.0])), np.full((4, 3), 1.1))
    run = held.run()
    assert (run.realised_gain, *run.simulated_gains) == pytest.approx([0.85, *[1.1] * 4])
    assert (run.target, run.steps[0].status) == (pytest.approx(1.02), "traded")


def test_a_patch_of_an_old_module_acts_until_it_is_undone():
    from tasks.prepare import starts

    with mock.patch.object(starts, "prepare_starts", "mine"):
        assert starts.prepare_starts == "mine"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(starts, "_MOST_MONTHS_LOGGED", 7)
        assert backtest._MOST_MONTHS_LOGGED == 7
    assert callable(starts.prepare_starts) and backtest._MOST_MONTHS_LOGGED == 60
