"""The lists of names that 0.1.0 had in `lpm_model.names`, for programs written against it."""

from typing import Literal, get_args

REPLACEMENT = "lpm_model.policies.catalogue and lpm_model.oracles.catalogue"

Policy = Literal["open_loop", "affine", "wealth", "equal_weight"]
Solver = Literal["auto", "structured", "scs", "highs", "clarabel"]

POLICIES: tuple[str, ...] = get_args(Policy)
SOLVERS: tuple[str, ...] = get_args(Solver)
ORACLES = ("bootstrap", "stationary", "block", "filtered", "normal", "student_t", "file")
