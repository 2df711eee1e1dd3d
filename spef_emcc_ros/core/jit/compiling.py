"""The one way that hot loops are compiled: cached, and without the GIL."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from spef_emcc_ros.core.jit.cache import cached
from spef_emcc_ros.core.jit.misses import listen_for_misses

index = np.uint64  # spares an access the test for a negative index, which keeps a loop from vectorising

listen_for_misses()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call."""
    # numpy's error model drops the zero check from every division.
    return cached(numba.njit(nogil=True, error_model="numpy")(function))


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call `function`, which is compiled into them. Python still gets it as it is."""
    return register_jitable(error_model="numpy", forceinline=True)(function)
