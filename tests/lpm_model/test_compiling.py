"""The compiled loops and the BLAS calls, on installs that differ from this one."""

import ctypes
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import cython_blas, cython_lapack

import lpm_model
from lpm_model.solvers.structured import blas

PACKAGE = Path(lpm_model.__file__).parent


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="this needs POSIX permissions")
@pytest.mark.parametrize("shared_with_others", [False, True])
def test_a_read_only_install_compiles(tmp_path, shared_with_others):
    # Permissions do not stop root, so each folder that numba would make is a file.
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    (tmp_path / "loop.py").write_text(
        "from lpm_model.compiling import compiled\n\n@compiled()\ndef twice(x):\n    return 2 * x\n\n"
        "print(twice(21))"
    )
    private = tmp_path / f"lpm-kernels-{os.getuid()}"
    if shared_with_others:
        private.mkdir()
        private.chmod(0o777)
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "NUMBA_"))}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment) == b"42\n"
    assert bool(list(private.rglob("*.nbi"))) != shared_with_others


def test_every_loop_is_compiled_that_way():
    assert [path.name for path in PACKAGE.rglob("*.py") if b"njit" in path.read_bytes()] == ["compiling.py"]


def test_a_blas_of_64_bit_integers(monkeypatch):
    """numpy's wheel brings one, which is put where scipy publishes its own."""
    found = list(Path(np.__file__).parents[1].glob("numpy.libs/libscipy_openblas64_*.so"))
    if not found:
        pytest.skip("this numpy has no OpenBLAS of 64-bit integers")
    library, signature = ctypes.CDLL(str(found[0])), b"void (char *, int64_t *, double *, int64_t *)"
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
        ("PyCapsule_New", ctypes.pythonapi)
    )
    for module, names in ((cython_lapack, "dpotrf dtrtri"), (cython_blas, "dsyrk dtrmm dtrsv")):
        for name in names.split():
            address = ctypes.cast(library[f"scipy_{name}_64_"], ctypes.c_void_p)
            monkeypatch.setitem(module.__pyx_capi__, name, capsule(address, signature, None))
    wide = runpy.run_path(blas.__file__)
    assert ctypes.sizeof(wide["_Integer"]) == 8

    block, factor, vector = np.random.default_rng(0).normal(size=(5, 9)), np.zeros((5, 5)), np.ones(5)
    wide["gram"](block, factor, of_rows=True, keep=0.0)
    assert wide["cholesky"](factor) and not wide["cholesky"](-np.eye(3))
    wide["solve_factored"](factor, vector)
    assert block @ block.T @ vector == pytest.approx(np.ones(5))
    wide["invert_triangle"](factor)
    wide["multiply_triangle"](factor, block)
    assert block @ block.T == pytest.approx(np.eye(5))
