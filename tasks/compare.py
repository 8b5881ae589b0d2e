"""Compare: mandates and mixes, each planned on its own scenarios, and all measured on the same paths.

Those paths are the first mandate's, drawn for every asset that any of them may hold.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

from lpm_model.arrays import Array
from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.comparing import Entrant, entered
from lpm_model.threads import one_blas_thread
from storage.mandate import Mandate
from storage.mandate.values import as_mix
from storage.market.access import Location
from tasks.describe.cautions import left_out
from tasks.describe.context import Origin, context_of, holdings_in_words, policies_in_words
from tasks.prepare.accounting.starting import first_state, with_statement
from tasks.prepare.mandate.setup import Setup, bind, refuse_broken_mix
from tasks.prepare.market.dates import latest_date
from tasks.prepare.workload import Workload, fitting, of_solves
from tasks.results import Candidate, ComparisonResult
from tasks.step import step

MOST_CANDIDATES = 12
_SHARED_KEYS = ("horizon", "step_months", "relative_to", "currency")


@dataclass(frozen=True)
class Comparison:
    as_of: date
    candidates: dict[str, Setup]  # by name
    judge: Setup  # whose scenario model gives the shared paths

    @cached_property
    def recipe(self) -> Recipe:
        return self.judge.scenarios.recipe(self.as_of, self.judge.mandate.horizon)

    @cached_property
    def paths(self) -> Array:
        return Sampler(self.recipe, self.judge.data.supplied).fresh_in_money(self.judge.scoring.paths)

    @property
    def workload(self) -> Workload:
        """Raises `InputError` if it cannot fit in memory."""
        policies = [each.strategy.policy for each in self.candidates.values()]
        return fitting(
            self.judge,
            self.recipe,
            of_solves(self.judge, self.recipe, policies, 1, len(policies), alone=True),
        )


def prepare_comparison(
    mandates: Sequence[Mandate], mixes: Sequence[Mapping[str, float]], market: Location, as_of: date | None
) -> Comparison:
    """Each of the `mixes` is held under the first mandate's goal and cash flows."""
    if not (mandates and 2 <= len(mandates) + len(mixes) <= MOST_CANDIDATES):
        raise InputError(
            f"A comparison takes 2 to {MOST_CANDIDATES} candidates, and has {len(mandates) + len(mixes)}. "
            "Name several mandates, or one with --mix Stocks=0.6,Bonds=0.4."
        )
    first = mandates[0]
    for other, key in ((other, key) for other in mandates for key in _SHARED_KEYS):
        if getattr(other, key) != getattr(first, key):
            raise InputError(
                f"{other.place}: {key} is {getattr(other, key)!r}, and in {first.place} it is "
                f"{getattr(first, key)!r}. They cannot share paths. Give both the same {key}."
            )
    setups = [with_statement(bind(each, market)) for each in mandates]
    names = [each.name for each in mandates]
    names = [Path(each.place).stem if names.count(each.name) > 1 else each.name for each in mandates]
    setups += [_holding(first, mix, market) for mix in mixes]
    held = [name for name in setups[0].data.columns.assets if any(name in mix for mix in mixes)]
    names += [f"Mix {'/'.join(f'{100 * mix.get(name, 0):.3g}' for name in held)}" for mix in mixes]
    names = [f"{name} ({i + 1})" if names.count(name) > 1 else name for i, name in enumerate(names)]
    judge = _judge(setups, market)
    return Comparison(as_of or latest_date(judge.data), dict(zip(names, setups, strict=True)), judge)


def _holding(mandate: Mandate, given: Mapping[str, float], market: Location) -> Setup:
    """A policy portfolio is reached at once, and has no floor."""
    try:
        mix = as_mix(dict(given))
    except ValueError as error:
        raise InputError(f"--mix {','.join(f'{k}={v}' for k, v in given.items())}: {error}") from None
    limits = mandate.limits.model_copy(update={"max_turnover": None})
    keys = {"policy": "fixed_mix", "mix": mix, "floor": None, "limits": limits}
    setup = with_statement(bind(mandate.model_copy(update=keys), market))
    refuse_broken_mix(setup)
    return setup


def _judge(setups: Sequence[Setup], market: Location) -> Setup:
    judge = setups[0]
    assets, drawn = judge.data.columns.assets, judge.data.columns.names
    if more := [name for each in setups for name in each.data.columns.assets if name not in drawn]:
        wider = judge.mandate.model_copy(update={"assets": list(dict.fromkeys([*assets, *more]))})
        judge = bind(wider, market).with_defaults(judge.long_term)
    for each in setups:
        if lacking := [name for name in each.data.columns.series if name not in judge.data.columns.names]:
            raise InputError(
                f"{each.mandate.place} goes by the series {lacking[0]!r}, which the paths of "
                f"{judge.mandate.place} lack. Name that mandate first."
            )
    return judge


@step
def measure(comparison: Comparison, name: str) -> Entrant:
    setup, day = comparison.candidates[name], comparison.as_of
    in_money = any(each.scoring.in_money for each in comparison.candidates.values())
    try:
        with one_blas_thread():
            sampler = Sampler(setup.scenarios.recipe(day, setup.mandate.horizon), setup.data.supplied)
            shared = comparison.paths, comparison.recipe.columns
            return entered(
                first_state(setup, day), setup.strategy, ScenarioSet.drawn(sampler), *shared, in_money
            )
    except LpmError as error:
        error.args = (f"{name}: {error}",)
        raise


def side_by_side(comparison: Comparison, entrants: Mapping[str, Entrant], origin: Origin) -> ComparisonResult:
    (name, first), judge = next(iter(entrants.items())), comparison.judge
    rows = tuple(
        Candidate(
            label,
            own.assessment,
            dict(zip(own.assessment.plan.assets, own.weights.tolist(), strict=True)),
            own.less(first),
        )
        for label, own in entrants.items()
    )
    leading = {"Horizon": f"{judge.mandate.horizon} months", "These assumptions": f"are those of {name}"}
    leading |= holdings_in_words(comparison.candidates[name]) | policies_in_words(
        judge, [judge.mandate.policy]
    )
    warnings = [*_unlike(comparison), *left_out(judge), *comparison.recipe.data_notes]
    told = set(warnings)
    for row in rows:
        own = (*comparison.candidates[row.name].account.warnings, *row.assessment.warnings)
        warnings += [Notice.of(each).within(f"{row.name}: ") for each in own if each not in told]
    context = context_of(judge, comparison.recipe, leading, warnings, origin)
    planned = (each for each in comparison.candidates.values() if each.scoring.in_money)
    if context.planning is None and (other := next(planned, None)):
        context = replace(context, planning=context_of(other, None, {}, (), origin).planning)
    return ComparisonResult(context, comparison.as_of, rows)


def _unlike(comparison: Comparison) -> Iterator[Notice]:
    (first, lead), *others = comparison.candidates.items()

    def unlike(*keys: str) -> list[str]:
        return [
            n for n, each in others if any(getattr(each.mandate, k) != getattr(lead.mandate, k) for k in keys)
        ]

    if names := unlike("target", "target_wealth"):
        text = (
            f"{', '.join(names)} has another goal than {first}, and its shortfall is below its own. Returns "
            "and CVaR compare like with like."
        )
        yield Notice("goals_differ", text, candidates=names)
    if names := unlike("scenarios", "cash_rate"):
        text = (
            f"{', '.join(names)} is planned on other scenarios than {first}. All are measured on those of "
            f"{first}, which favours it. Run them in the other order too."
        )
        yield Notice("scenarios_differ", text, candidates=names)
