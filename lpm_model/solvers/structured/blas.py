"""The triangular routines that numpy lacks, called in place and without holding the GIL.

scipy's Python wrappers copy their arguments and keep the GIL, which stops parallel solves. These call the
same library through the function pointers that scipy publishes for Cython. Matrices are C-ordered and
lower triangular, which Fortran sees as upper triangular and transposed.
"""

import ctypes
import re
from typing import Any

from scipy.linalg import cython_blas, cython_lapack

from lpm_model.arrays import Array

_signature = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(module: Any, name: str, arguments: int) -> Any:
    capsule = module.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(_pointer(capsule, _signature(capsule)))


def _integer_type() -> Any:
    """scipy may be built with 64-bit integers, and its signatures then name another type than `int`.

    Should that be an alias of `int` after all, a little-endian machine reads the wider number rightly.
    """
    signature = _signature(cython_lapack.__pyx_capi__["dpotrf"])
    return ctypes.c_int if re.search(rb"[(,] ?int \*", signature) else ctypes.c_int64


_Integer = _integer_type()
_potrf = _routine(cython_lapack, "dpotrf", 5)
_trtri = _routine(cython_lapack, "dtrtri", 6)
_syrk = {
    8: (_routine(cython_blas, "dsyrk", 10), ctypes.c_double),
    4: (_routine(cython_blas, "ssyrk", 10), ctypes.c_float),
}
_trmm = _routine(cython_blas, "dtrmm", 11)
_trsv = _routine(cython_blas, "dtrsv", 8)


def _int(value: int) -> Any:
    return ctypes.byref(_Integer(value))


def _real(value: float) -> Any:
    return ctypes.byref(ctypes.c_double(value))


def _matrix(array: Array) -> tuple[int, Any]:
    """A matrix's address and leading dimension. Its rows must be contiguous."""
    assert array.shape[1] == 1 or array.strides[1] == array.itemsize
    return array.ctypes.data, _int(max(array.strides[0] // array.itemsize, array.shape[1]))


def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with L, where L Lᵀ is the matrix. False if it is not positive definite."""
    info = _Integer()
    _potrf(b"U", _int(len(matrix)), *_matrix(matrix), ctypes.byref(info))
    return info.value == 0


def invert_triangle(factor: Array) -> None:
    """L ← L⁻¹."""
    _trtri(b"U", b"N", _int(len(factor)), *_matrix(factor), _int(0))


def multiply_triangle(factor: Array, block: Array, transpose: bool = False) -> None:
    """block ← L block, or Lᵀ block."""
    sizes = _int(block.shape[1]), _int(block.shape[0])
    _trmm(
        b"R", b"U", b"T" if transpose else b"N", b"N", *sizes, _real(1.0), *_matrix(factor), *_matrix(block)
    )


def gram(block: Array, out: Array, *, of_rows: bool, keep: float) -> None:
    """The lower triangle of out ← keep · out + block blockᵀ (`of_rows`), or + blockᵀ block.

    Both are in double precision, or both in single.
    """
    sizes = _int(len(out)), _int(block.shape[1 if of_rows else 0])
    syrk, real = _syrk[out.itemsize]
    one, kept = ctypes.byref(real(1.0)), ctypes.byref(real(keep))
    syrk(b"U", b"T" if of_rows else b"N", *sizes, one, *_matrix(block), kept, *_matrix(out))


def solve_factored(factor: Array, vector: Array) -> None:
    """vector ← (L Lᵀ)⁻¹ vector."""
    for transpose in (b"T", b"N"):
        _trsv(b"U", transpose, b"N", _int(len(factor)), *_matrix(factor), vector.ctypes.data, _int(1))
