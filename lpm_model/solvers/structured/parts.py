"""The named parts of a program's flat vectors, and its limits as sparse rows."""

from typing import NamedTuple

import numpy as np

from lpm_model.arrays import Array
from lpm_model.problem.limits import Polytope
from lpm_model.solvers.structured import kernels


class Variables(NamedTuple):
    theta: Array  # (assets, features)
    shortfall: Array  # (paths,), or (1,) for the worst case
    traded: Array  # t, where it differs by path
    fixed: Array  # t, where it does not
    turned: Array  # τ
    tail: Array = np.empty(0)  # y and α


class Rows(NamedTuple):
    """Any but `shortfall` may be empty."""

    limits: Array  # (limit rows × paths,)
    shortfall: Array
    positive: Array
    traded: Array
    fixed: Array
    turned: Array
    cap: Array
    working: Array
    tail: Array = np.empty(0)  # in the vector it comes before `working`, which grows


def slices(*sizes: int) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(begin, end) for begin, end in zip([0, *ends], ends, strict=False)]


def sparse_rows(polytope: Polytope) -> kernels.Rows:
    matrix = np.vstack([np.column_stack([faces.normals, -faces.levels]) for faces in polytope.faces])
    row, columns = np.nonzero(matrix)
    return kernels.Rows(
        stage_rows=np.cumsum([0, *(len(faces.levels) for faces in polytope.faces)], dtype=np.int64),
        starts=np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.int64),
        columns=np.ascontiguousarray(columns, dtype=np.int64),
        values=matrix[row, columns],
    )
