"""Invert symmetric matrices in a way that lets several threads work at once."""

from ctypes import CFUNCTYPE, byref, c_int, c_void_p

import numpy as np
from numba.extending import get_cython_function_address

from ..core.arrays import Floats

# We call SciPy's LAPACK directly because its Python wrappers hold the GIL. NumPy's inverse takes 2.5 times as
# long.
_CHOLESKY_INVERSE = [
    CFUNCTYPE(None, *[c_void_p] * 5)(get_cython_function_address("scipy.linalg.cython_lapack", name))
    for name in ("dpotrf", "dpotri")
]
# The triangle is mirrored in blocks, because NumPy makes a copy when source and target overlap.
_ROWS_PER_BLOCK = 128


def upper_inverse(matrix: Floats, ridge: float = 0.0) -> Floats:
    """Return the inverse of `matrix + ridge * I`, of which only the diagonal and upper triangle are valid.

    The Cholesky factor is used if the matrix is positive definite.
    """
    inverse, size, failed = np.array(matrix, np.float64, order="C"), c_int(len(matrix)), c_int(0)
    inverse.flat[:: len(matrix) + 1] += ridge
    # Fortran's lower triangle is the upper triangle of an array in C order.
    for routine in _CHOLESKY_INVERSE:
        routine(b"L", byref(size), inverse.ctypes.data, byref(size), byref(failed))
        if failed:
            return np.linalg.inv(matrix + ridge * np.eye(len(matrix)))
    return inverse


def symmetric_inverse(matrix: Floats, ridge: float = 0.0) -> Floats:
    """Return the inverse of `matrix + ridge * I`, with both triangles filled in."""
    inverse = upper_inverse(matrix, ridge)
    for start in range(0, len(inverse), _ROWS_PER_BLOCK):
        rows, columns = inverse[start : start + _ROWS_PER_BLOCK], inverse[:, start : start + _ROWS_PER_BLOCK]
        np.copyto(rows, columns.T.copy(), where=np.tri(len(rows), len(inverse), start, bool))
    return inverse
