"""`np.empty` and `np.zeros` for kernels. numba compiles its own anew for each type and number of axes."""

import functools
import sys
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import lower_builtin, type_callable

_ALIGNMENT = 64


def empty(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    return np.empty(shape, dtype)


def zeros(shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
    return np.zeros(shape, dtype)


def as_returned(records: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A kernel's result has a copy of `dtype`, which every later kernel would compare field by field."""
    return np.ndarray(len(records), dtype, records)


def _array_type(shape: Any, dtype: Any) -> Any:
    return types.Array(dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _allocate(context: Any, builder: Any, signature: Any, arguments: Any, is_cleared: bool = False) -> Any:
    kind, shape_type = signature.return_type, signature.args[0]
    lengths = [(arguments[0], shape_type)]
    if isinstance(shape_type, types.BaseTuple):
        lengths = list(zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True))
    shape = [context.cast(builder, length, own_type, types.intp) for length, own_type in lengths]
    item_type = context.get_data_type(kind.dtype)
    steps = [context.get_constant(types.intp, context.get_abi_sizeof(item_type))]
    for length in reversed(shape):
        steps.insert(0, builder.mul(steps[0], length))
    byte_count, *strides = steps
    is_negative = builder.icmp_signed("<", byte_count, byte_count.type(0))
    byte_count = builder.select(is_negative, byte_count.type(sys.maxsize), byte_count)  # a MemoryError
    memory = context.nrt.meminfo_alloc_aligned(builder, byte_count, _ALIGNMENT)
    data, array = context.nrt.meminfo_data(builder, memory), context.make_array(kind)(context, builder)
    if is_cleared:
        cgutils.memset(builder, data, byte_count, 0)
    first = builder.bitcast(data, item_type.as_pointer())
    context.populate_array(
        array, data=first, shape=shape, strides=strides, itemsize=strides[-1], meminfo=memory
    )
    return array._getvalue()


for _function in (empty, zeros):
    type_callable(_function)(lambda _: _array_type)
lower_builtin(empty, types.Any, types.Any)(_allocate)
lower_builtin(zeros, types.Any, types.Any)(functools.partial(_allocate, is_cleared=True))
