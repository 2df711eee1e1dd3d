"""The one way that hot loops are compiled: cached, and without the GIL."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from spef_emcc_ros.core.jit_cache import attach_cache
from spef_emcc_ros.core.jit_compiler import Compiler

# The index of a word's lowest set bit; for use inside kernels only.
trailing_zeros: Any = numbers.trailing_zeros
index = np.uint64  # spares an access the test for a negative index, which keeps a loop from vectorising


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call."""
    # numpy's error model drops the zero check from every division.
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Compiler}
    compiled: Any = numba.njit(nogil=True, **options)(function)
    attach_cache(compiled)
    return compiled


def _count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        low = context.cast(builder, arguments[0], signature.args[0], numba.uint32)
        return context.cast(builder, builder.ctpop(low), numba.uint32, numba.int64)

    return numba.int64(word), generate


# The ones among a word's low 32 bits; for use inside kernels only.
count_bits: Any = intrinsic(_count_bits)
