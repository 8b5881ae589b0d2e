import json

import numpy as np
import pytest

from lpm_model import Limits, solve
from lpm_model.solvers.structured import program


def mismatches(shared, solver, wanted):
    cases = [case for case in json.loads((shared / "reference/optima.json").read_text()) if wanted(case)]
    assert len(cases) >= 20
    wrong = []
    for case in cases:
        plan = solve(
            np.load(shared / "reference" / case["gains"]),
            target=case["target"],
            order=case["order"],
            policy=case["policy"],
            holdings=case["holdings"],
            limits=Limits(case.get("min_weight", 0.0), case.get("max_weight")),
            costs=case.get("costs"),
            solver=solver,
        )
        assert plan.certificate.fallback is None
        if abs(plan.lpm - case["lpm"]) > 1e-7 + 1e-5 * case["lpm"]:
            wrong.append((case["name"], case["order"], case["policy"], plan.lpm, case["lpm"]))
    return wrong


@pytest.mark.parametrize("solver", ["structured", "auto"])
def test_the_structured_solver_matches_every_optimum(shared, solver):
    assert mismatches(shared, solver, lambda case: True) == []


@pytest.mark.long
@pytest.mark.parametrize(("solver", "orders"), [("clarabel", (1, 2)), ("highs", (1,)), ("scs", (2,))])
def test_cvxpy_matches_the_small_optima(shared, solver, orders):
    assert (
        mismatches(shared, solver, lambda case: "paper" not in case["name"] and case["order"] in orders) == []
    )


def test_the_solver_recovers_from_a_factorisation_that_loses_its_accuracy(shared, monkeypatch):
    monkeypatch.setattr(program, "_PROXIMAL", 1e-10)
    plan = solve(np.load(shared / "reference/paper_100.npy"), 1.08, solver="structured")
    assert plan.lpm == pytest.approx(0.0004960814, abs=1e-7)
