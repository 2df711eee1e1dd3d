"""numba's compiler, without two of its costs. The code that it makes is the same."""

import gc
from collections.abc import Callable
from typing import Any

from numba.core import compiler, types

_signatures: dict[tuple[Any, ...], Any] = {}


class Compiler(compiler.Compiler):
    def __init__(self, typing_context: Any, *others: Any) -> None:
        super().__init__(_Remembering(typing_context), *others)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Python's collector would take a tenth of the time, and find little."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _Remembering:
    """A typing context. numba's own tries every template again for each `a + b`, in each round."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if _signatures.get(key) is None:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]
