"""The goal that a decision was really solved for, and where that is not what the user would expect."""

from dataclasses import replace

from lpm_model.notices import Notice
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.reach import highest_mean
from lpm_model.portfolio.state import PortfolioState
from tasks.prepare.mandate.setup import Setup

_BEHIND = 0.01  # of the goal
_ROUNDING = 1e-6


def solved_for(setup: Setup, state: PortfolioState, plan: Plan) -> str:
    """In money."""
    goal, series = plan.target * plan.wealth, setup.mandate.relative_to
    text = f"{goal + state.outside:,.0f} after {plan.months[-1]} months"
    text += f", grown by {series} from today" if series else ""
    return f"{text}; {state.outside:,.0f} of that is held outside the mandate" if state.outside else text


def on_the_goal(setup: Setup, state: PortfolioState, plan: Plan) -> list[str]:
    return [*_beyond_reach(setup, state, plan), *_fallen(setup, state, plan)]


def _beyond_reach(setup: Setup, state: PortfolioState, plan: Plan) -> list[str]:
    """The mean path says nothing where the spending gives way, or ends with a life."""
    ahead = state.schedule
    if ahead and (ahead.survival is not None or (ahead.spending and ahead.spending.rule.name != "constant")):
        return []
    if (highest := highest_mean(plan)) >= plan.target - _ROUNDING or not state.available:
        return []
    if setup.scoring.in_money:
        wanted, best = (f"{each * plan.wealth + state.outside:,.0f}" for each in (plan.target, highest))
        gap = f"ends with {best} on average, and the goal is {wanted}"
        gap = gap if highest > 0 else "runs out of money on its mean returns"
        remedy = f"Lower the {'goal or the ' * (plan.target > 0)}withdrawals, or pay in more."
    else:
        over = f" over {setup.mandate.relative_to}" if setup.mandate.relative_to else ""
        gap = f"expects {highest - 1:+.1%}{over} in {plan.months[-1]} months"
        gap += f", and the target is {plan.target - 1:+.1%}"
        remedy = "Lower the target."
    what = (
        "The withdrawals are"
        if plan.target <= 0
        else f"The {'goal' if setup.scoring.in_money else 'target'} is"
    )
    text = (
        f"{what} beyond reach: the allowed portfolio with the highest expected return {gap}. The "
        f"further short a plan is, the more it seeks return and the less it heeds risk. {remedy}"
    )
    return [Notice("target_beyond_reach", text, target=plan.target, highest_mean=highest)]


def _fallen(setup: Setup, state: PortfolioState, plan: Plan) -> list[str]:
    """The paper's rule asks nothing of the past, so a loss lowers a long-horizon plan's goal."""
    goal, wealth = setup.strategy.terms.goal, state.available + state.outside
    if goal.looks_back or not (setup.scoring.in_money and state.step and state.growth > 0):
        return []
    aim = plan.target * plan.wealth + state.outside
    whole = replace(goal.horizon, target_rule="remaining").target_at(state.step, state.growth)
    if (lost := wealth * (whole - goal.target(state))) <= _BEHIND * aim:
        return []
    text = (
        'Wealth is behind the target\'s pace, and target_rule = "paper" does not make that up. This plan '
        f"aims at {aim:,.0f}, where the goal from the start comes to {aim + lost:,.0f}. To aim at that, set "
        'target_rule = "remaining".'
    )
    return [Notice("goal_has_fallen", text, goal=aim, goal_from_start=aim + lost)]
