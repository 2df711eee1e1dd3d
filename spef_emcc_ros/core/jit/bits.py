"""Bit counts that take one instruction in a kernel."""

from typing import Any

import numba
from numba.extending import intrinsic, overload


def count_bits(word: Any) -> int:
    """The ones among a word's low 32 bits."""
    return (int(word) & 0xFFFFFFFF).bit_count()


def trailing_zeros(word: Any) -> int:
    """The index of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


def _ctpop(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _cttz(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return word(word), generate


_CTPOP: Any = intrinsic(_ctpop)
_CTTZ: Any = intrinsic(_cttz)
overload(count_bits)(lambda word: lambda word: numba.int64(_CTPOP(numba.uint32(word))))
overload(trailing_zeros)(lambda word: lambda word: _CTTZ(word))
