"""Several strategies on the same out-of-sample paths, so that their differences are paired path by path."""

from collections.abc import Sequence
from dataclasses import dataclass

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.measures import Estimate, powered
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.scoring import Scoring, out_of_sample, scored
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy


@dataclass(frozen=True)
class Entrant:
    """A strategy's decision, with what each of the shared paths comes to, by measure."""

    assessment: Assessment
    weights: Array
    by_path: dict[str, Array]

    def less(self, other: "Entrant") -> dict[str, Estimate]:
        """Its measures minus the other's, with the errors of the paired differences."""
        shared = (name for name in self.by_path if name in other.by_path)
        return {name: Estimate.of(self.by_path[name] - other.by_path[name]) for name in shared}


def entered(
    state: PortfolioState,
    strategy: Strategy,
    scenarios: ScenarioSet,
    shared: Array,
    columns: Sequence[str],
    in_money: bool = False,
) -> Entrant:
    """Decide on the strategy's own `scenarios`, and follow the plan on the `shared` gains of `columns`."""
    trade = decide(state, strategy, scenarios.judged_on(shared, columns))
    scoring = Scoring(len(shared), in_money, explain=0)
    assert trade.plan is not None and trade.planner is not None
    plan, run = trade.plan, out_of_sample(trade.planner, scoring).follow(trade.plan)
    short = plan.target - run.final_gains
    by_path = {name: powered(short, order) for order, name in enumerate(("shortfall_chance", "lpm1", "lpm2"))}
    by_path |= {"mean_gain": run.final_gains, "cvar": trade.planner.tail.losses(run.final_gains)}
    by_path |= {"lasts": (~run.run_out[:, -1]).astype(float)} if in_money else {}
    by_path |= {} if run.losses is None else {"objective": run.losses}
    return Entrant(scored(trade, scoring), trade.weights, by_path)
