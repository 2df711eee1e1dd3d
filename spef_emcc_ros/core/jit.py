"""The one way that hot loops are compiled: cached on disk, and without the GIL."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    # numpy's error model drops the zero check from every division.
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
