"""The policies, solvers and oracles by name. Importing this loads no numerical library."""

from typing import Literal, get_args

Policy = Literal["open_loop", "affine", "wealth", "equal_weight"]
Solver = Literal["auto", "structured", "scs", "highs", "clarabel"]

POLICIES: tuple[str, ...] = get_args(Policy)
SOLVERS: tuple[str, ...] = get_args(Solver)
ORACLES = ("bootstrap", "stationary", "block", "filtered", "normal", "student_t", "file")
