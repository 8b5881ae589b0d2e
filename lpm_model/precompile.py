"""Compile the numerical loops ahead of their first use: `python -m lpm_model.precompile`."""

import numpy as np

from lpm_model.evaluation.simulator import simulate
from lpm_model.logarithms import gains_of, logs_of
from lpm_model.oracles import Bootstrap
from lpm_model.oracles.thinning import thinned
from lpm_model.policies.solving import solve
from lpm_model.problem.limits import Limits
from lpm_model.trading.loops import drift


def load_kernels(policies: tuple[str, ...] = ("affine",)) -> None:
    """Load the compiled loops with a tiny solve. The first time, that compiles them and keeps the result."""
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (4, 2, 3))
    thinned(Bootstrap(gains[:, 0]).sample(4, 2, np.random.default_rng(0)), 2, np.random.default_rng(0))
    for policy in policies:
        for limits in (Limits(), Limits(max_weight=0.9)):
            simulate(solve(gains, 1.1, policy=policy, limits=limits, costs=0.001), gains)
    # Only enough paths get a working set.
    solve(np.tile(gains, (25, 1, 1)), 1.1, policy="open_loop", limits=Limits(max_weight=0.9))


def compile_kernels() -> None:
    """The same for every policy, and for the loops that only a problem of a realistic shape reaches."""
    load_kernels(("affine", "wealth"))
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (20, 6, 10))
    solve(gains, 1.1)
    solve(np.random.default_rng(0).uniform(0.9, 1.1, (300, 11, 25)), 1.1, policy="open_loop")
    drift(np.full(10, 0.1), gains)
    simulate(solve(gains, 1.0, policy="wealth", cash_flows=[-0.01] * 6), gains_of(logs_of(gains)))


if __name__ == "__main__":
    compile_kernels()
