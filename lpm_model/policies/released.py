"""The lists of names that 0.1.0 had in `lpm_model.names`, for programs written against it."""

from typing import Literal

from lpm_model.oracles import catalogue as _oracles
from lpm_model.policies import catalogue as _policies
from lpm_model.problem.statement import SOLVERS

Policy = Literal["open_loop", "affine", "wealth", "equal_weight"]
Solver = Literal["auto", "structured", "scs", "highs", "clarabel"]
POLICIES, ORACLES = tuple(_policies.POLICIES), tuple(_oracles.ORACLES)

__all__ = ["ORACLES", "POLICIES", "SOLVERS", "Policy", "Solver"]
