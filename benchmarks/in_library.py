"""One side of `libraries`, run in that library's own environment: LIBRARY CASES.npz ANSWERS.npz."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

WINDOW, REPEATS = 120, 5
Solver = Callable[[np.ndarray, float, int], np.ndarray]  # from returns, the target return and ν to weights


def _skfolio_model(target: float, order: int) -> Any:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    measure = RiskMeasure.FIRST_LOWER_PARTIAL_MOMENT if order == 1 else RiskMeasure.SEMI_VARIANCE
    return MeanRisk(risk_measure=measure, min_acceptable_return=target)


def skfolio(returns: np.ndarray, target: float, order: int) -> np.ndarray:
    return _skfolio_model(target, order).fit(returns).weights_


def riskfolio(returns: np.ndarray, target: float, order: int) -> np.ndarray:
    import pandas as pd
    from riskfolio import Portfolio

    portfolio = Portfolio(returns=pd.DataFrame(returns).rename(columns=str))
    portfolio.assets_stats(method_mu="hist", method_cov="hist")
    measure = "FLPM" if order == 1 else "SLPM"
    return portfolio.optimization(model="Classic", rm=measure, obj="MinRisk", rf=target).to_numpy()[:, 0]


def walk_forward(solver: Solver, returns: np.ndarray, target: float, order: int) -> np.ndarray:
    """Each month's weights, from the months before it. skfolio has a backtest of its own."""
    if solver is skfolio:
        from skfolio.model_selection import WalkForward, cross_val_predict

        walk = WalkForward(train_size=WINDOW, test_size=1)
        return np.array(
            [each.weights for each in cross_val_predict(_skfolio_model(target, order), returns, cv=walk)]
        )
    return np.array(
        [solver(returns[end - WINDOW : end], target, order) for end in range(WINDOW, len(returns))]
    )


def answers(solver: Solver, cases: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The weights of each case under its name, and its seconds under that name with " seconds"."""
    found, target = {}, float(cases["target"])
    solver(cases["walk 1"][:WINDOW], target, 1)
    for name in cases.keys() - {"target"}:
        kind, order, seconds = name.partition(" ")[0], int(name[-1]), []
        for _ in range(1 if kind == "walk" else REPEATS):
            began = time.perf_counter()
            terms = cases[name], target, order
            found[name] = walk_forward(solver, *terms) if kind == "walk" else solver(*terms)
            seconds.append(time.perf_counter() - began)
        found[f"{name} seconds"] = np.median(seconds)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    library, given, out = sys.argv[1:]
    np.savez(out, **answers({"skfolio": skfolio, "Riskfolio-Lib": riskfolio}[library], dict(np.load(given))))
