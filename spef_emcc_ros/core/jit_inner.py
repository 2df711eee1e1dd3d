"""Functions that only kernels call.

numba would optimise each of them, make machine code of it, and do both again in every caller. These are
only translated, and are optimised once, within the kernel.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from spef_emcc_ros.core.jit_compiler import Compiler


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """Python still gets `function` as it is."""
    return _register(function, is_unaliased=False)


def unaliased(function: Callable[..., Any]) -> Callable[..., Any]:
    """An inner function that returns no array, and writes to none that overlaps another argument.

    As with C's `restrict`, a loop over many arrays can then vectorise.
    """
    return _register(function, is_unaliased=True)


def _register(function: Callable[..., Any], is_unaliased: bool) -> Callable[..., Any]:
    translations: dict[tuple[Any, ...], Any] = {}

    def translated(argument_types: tuple[Any, ...]) -> Any:
        plain = tuple(map(types.unliteral, argument_types))
        if plain not in translations:
            translations[plain] = _translate(function, plain, is_unaliased)
        return translations[plain]

    def signature_of(*argument_types: Any) -> Any:
        return translated(argument_types).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = translated(signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    signature_of.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda _: signature_of)
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def _translate(function: Callable[..., Any], argument_types: tuple[Any, ...], is_unaliased: bool) -> Any:
    flags: Any = compiler.Flags()
    target = cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = flags.forceinline = True
    flags.error_model, flags.noalias = "numpy", is_unaliased
    # LLVM forgets what is unaliased in the functions that this one calls, unless it inlines those first.
    library = (_WithoutMachineCode if is_unaliased else _Unoptimised)(target.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, argument_types, None, flags, {}, library, Compiler
    )


class _WithoutMachineCode(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unoptimised(_WithoutMachineCode):
    def _optimize_final_module(self) -> None:
        pass
