"""`np.empty`, `np.zeros` and `reshape` for kernels. numba compiles its own anew for each type and shape."""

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


def reshaped(array: np.ndarray, shape: int | tuple[int, ...]) -> np.ndarray:
    """Of a contiguous array. A kernel does not check that the sizes agree."""
    return array.reshape(shape)


def as_returned(records: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A kernel's result has a copy of `dtype`, which every later kernel would compare field by field."""
    return np.ndarray(len(records), dtype, records)


def _array_type(shape: Any, dtype: Any) -> Any:
    return types.Array(dtype.dtype, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C")


def _layout(context: Any, builder: Any, kind: Any, shape: Any, shape_type: Any) -> tuple[Any, dict[str, Any]]:
    """The number of bytes, and the array's fields that follow from its shape."""
    is_tuple = isinstance(shape_type, types.BaseTuple)
    lengths = (
        zip(cgutils.unpack_tuple(builder, shape), shape_type, strict=True)
        if is_tuple
        else [(shape, shape_type)]
    )
    shape = [context.cast(builder, length, own_type, types.intp) for length, own_type in lengths]
    steps = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in reversed(shape):
        steps.insert(0, builder.mul(steps[0], length))
    return steps[0], {"shape": shape, "strides": steps[1:], "itemsize": steps[-1]}


def _allocate(context: Any, builder: Any, signature: Any, arguments: Any, is_cleared: bool = False) -> Any:
    kind = signature.return_type
    byte_count, layout = _layout(context, builder, kind, arguments[0], signature.args[0])
    is_negative = builder.icmp_signed("<", byte_count, byte_count.type(0))
    byte_count = builder.select(is_negative, byte_count.type(sys.maxsize), byte_count)  # a MemoryError
    memory = context.nrt.meminfo_alloc_aligned(builder, byte_count, _ALIGNMENT)
    data, array = context.nrt.meminfo_data(builder, memory), context.make_array(kind)(context, builder)
    if is_cleared:
        cgutils.memset(builder, data, byte_count, 0)
    context.populate_array(array, data=builder.bitcast(data, array.data.type), meminfo=memory, **layout)
    return array._getvalue()


def _reshape(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, old = signature.return_type, context.make_array(signature.args[0])(context, builder, arguments[0])
    array = context.make_array(kind)(context, builder)
    layout = _layout(context, builder, kind, arguments[1], signature.args[1])[1]
    context.populate_array(array, data=old.data, meminfo=old.meminfo, **layout)
    context.nrt.incref(builder, kind, array._getvalue())
    return array._getvalue()


for _function in (empty, zeros):
    type_callable(_function)(lambda _: _array_type)
type_callable(reshaped)(
    lambda _: lambda array, shape: _array_type(shape, array) if array.layout == "C" else None
)
lower_builtin(empty, types.Any, types.Any)(_allocate)
lower_builtin(zeros, types.Any, types.Any)(functools.partial(_allocate, is_cleared=True))
lower_builtin(reshaped, types.Array, types.Any)(_reshape)
