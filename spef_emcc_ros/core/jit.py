"""The one way that hot loops are compiled: cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any

import numba
from numba.cpython.unsafe import numbers

# The index of a word's lowest set bit; for use inside kernels only.
trailing_zeros: Any = numbers.trailing_zeros


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    # numpy's error model drops the zero check from every division.
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
