"""Inverses of symmetric matrices, which several threads can take at once."""

from ctypes import CFUNCTYPE, byref, c_int, c_void_p

import numpy as np
from numba.extending import get_cython_function_address

from ..core.arrays import Floats

# SciPy's LAPACK, but not through its wrappers, which hold the GIL. NumPy's inverse takes 2.5 times as long.
_CHOLESKY_INVERSE = [
    CFUNCTYPE(None, *[c_void_p] * 5)(get_cython_function_address("scipy.linalg.cython_lapack", name))
    for name in ("dpotrf", "dpotri")
]
_STRIP = 128  # rows to mirror at a time, since NumPy copies what overlaps


def upper_inverse(matrix: Floats, ridge: float = 0.0) -> Floats:
    """The inverse of a symmetric matrix + ridge I, on and above the diagonal; by Cholesky's factor if any."""
    inverse, size, failed = np.array(matrix, np.float64, order="C"), c_int(len(matrix)), c_int(0)
    inverse.flat[:: len(matrix) + 1] += ridge
    for routine in _CHOLESKY_INVERSE:  # Fortran's lower triangle is our upper one
        routine(b"L", byref(size), inverse.ctypes.data, byref(size), byref(failed))
        if failed:
            return np.linalg.inv(matrix + ridge * np.eye(len(matrix)))
    return inverse


def symmetric_inverse(matrix: Floats, ridge: float = 0.0) -> Floats:
    """The whole of `upper_inverse`."""
    inverse = upper_inverse(matrix, ridge)
    for start in range(0, len(inverse), _STRIP):
        rows, columns = inverse[start : start + _STRIP], inverse[:, start : start + _STRIP]
        np.copyto(rows, columns.T.copy(), where=np.tri(len(rows), len(inverse), start, bool))
    return inverse
