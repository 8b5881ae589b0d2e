"""The checks between the keys of a plan: its goal, its steps, its cash flows and its currencies."""

from lpm_model.errors import suggest
from storage.mandate.schema import Keys
from storage.mandate.variants import variants


def check_plan(mandate: Keys) -> None:
    _check_goal(mandate)
    _check_sweep(mandate)
    if mandate.horizon % mandate.step_months:
        raise ValueError(
            f"horizon = {mandate.horizon} is no whole number of steps of {mandate.step_months} months. Both "
            "are in months: 30 years in yearly steps is horizon = 360 and step_months = 12."
        )
    if mandate.backtest.decide_every > 1 and not mandate.plans_ahead:
        raise ValueError("backtest.decide_every is for plans in longer steps. Add step_months, or remove it.")
    if (mandate.sweep.keep_dates or mandate.backtest.keep_dates) and mandate.start is None:
        raise ValueError("keep_dates has no effect without start, as dates then never move. Remove it.")
    if mandate.currency is None and (mandate.currencies or mandate.rates or mandate.statement.currency):
        raise ValueError('other currencies are converted to your own. Name it at the top: currency = "EUR".')
    if mandate.cash and mandate.currencies.get(mandate.cash, mandate.currency) != mandate.currency:
        raise ValueError(
            f"cash is {mandate.cash!r}, which is in {mandate.currencies[mandate.cash]}, and so is not safe "
            f"in {mandate.currency}. Name cash in your own currency, or remove the key and state cash_rate."
        )


def _check_goal(mandate: Keys) -> None:
    if mandate.target is None and mandate.target_wealth is None:
        raise ValueError(
            "target: it is missing. Add it: target = 1.08 asks for +8%. Or give the goal in money, as "
            "target_wealth."
        )
    if mandate.target is not None and mandate.target_wealth is not None:
        raise ValueError("target and target_wealth are two ways to state the goal. Remove one of them.")
    if mandate.target_wealth == 0 and not mandate.pays_out:
        raise ValueError(
            "target_wealth = 0 asks only that the money lasts, and nothing is paid out. Add [spending], or "
            "[[cash_flows]] with a negative amount, or raise it."
        )


def _check_sweep(mandate: Keys) -> None:
    sweep = mandate.sweep
    if sweep.targets and mandate.target_wealth is not None:
        raise ValueError(
            "sweep.targets are gross gains, and this goal is target_wealth. Sweep the cash flows instead, or "
            "state the goal as target."
        )
    variants(mandate)
    names = [flow.name or "" for flow in mandate.cash_flows]
    if sweep.cash_flow is not None and names.count(sweep.cash_flow) != 1:
        remedy = (
            "Name only one so."
            if sweep.cash_flow in names
            else suggest(sweep.cash_flow, [name for name in names if name])
        )
        raise ValueError(f"sweep.cash_flow: {sweep.cash_flow!r} is not the name of one cash flow. {remedy}")
    if sweep.cash_flow and sweep.vary:
        raise ValueError("sweep.cash_flow and sweep.vary both say what to vary. Remove one of them.")
    if (varied := varied_payments(mandate)) is None:
        return
    if not (
        mandate.pays_out if varied == "spending" else any(flow.amount > 0 for flow in mandate.cash_flows)
    ):
        sign = "positive" if varied == "saving" else "negative"
        raise ValueError(
            f"the sweep varies the {varied}, and there is none. Add [[cash_flows]] with a {sign} amount."
        )
    if mandate.target_wealth is None and not mandate.pays_out:
        raise ValueError(
            "target is a rate that each deposit must earn too, so saving more brings it no nearer. State the "
            "goal in money, as target_wealth."
        )


def varied_payments(mandate: Keys) -> str | None:
    """ "spending" or "saving", if the sweep varies one."""
    sweep = mandate.sweep
    if not (sweep.payments or sweep.confidence or sweep.vary or sweep.cash_flow):
        return None
    named = [flow.amount > 0 for flow in mandate.cash_flows if flow.name and flow.name == sweep.cash_flow]
    saves = all(named) if named else mandate.pays and not mandate.pays_out
    return sweep.vary or ("saving" if saves else "spending")
