"""The one way that hot loops are compiled: cached on disk where that can be done, and without the GIL."""

import contextlib
import functools
import gc
import hashlib
import pickle
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

# The index of a word's lowest set bit; for use inside kernels only.
trailing_zeros: Any = numbers.trailing_zeros
index = np.uint64  # spares an access the test for a negative index, which keeps a loop from vectorising
_this_thread = threading.local()
# The last two come from the index of another release, which names classes that are gone.
_UNREADABLE = OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call."""
    # numpy's error model drops the zero check from every division.
    options: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Compiler}
    compiled: Any = numba.njit(nogil=True, **options)(function)
    try:
        compiled._cache = _DiskCache(function)
    except RuntimeError:  # numba found no folder that it may write to
        compiled._cache = _NoCache()
    return compiled


def _count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        low = context.cast(builder, arguments[0], signature.args[0], numba.uint32)
        return context.cast(builder, builder.ctpop(low), numba.uint32, numba.int64)

    return numba.int64(word), generate


# The ones among a word's low 32 bits; for use inside kernels only.
count_bits: Any = intrinsic(_count_bits)


def can_store_kernels() -> bool:
    """Whether what one process compiles can reach another."""
    return not _NoCache.is_in_use


def runs_from_cache(action: Callable[[], object]) -> bool:
    """Run `action`, but give up at the first kernel that would have to be compiled."""
    _this_thread.may_compile = False
    try:
        action()
    except _NotCachedError:
        return False
    finally:
        _this_thread.may_compile = True
    return True


class _NotCachedError(Exception):
    pass


def _miss() -> Any:
    if not getattr(_this_thread, "may_compile", True):
        raise _NotCachedError


class _Compiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Python's collector would take a tenth of the time, and find little."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


@functools.cache
def _digest_of_sources() -> bytes:
    package = Path(__file__).parents[1]
    paths = sorted(path for folder in ("core", "codecs") for path in (package / folder).rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


class _DiskCache(caching.FunctionCache):
    """Outlives a full disk, the half-written files that a power cut leaves, and an upgrade."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba watches only the kernel's own file, and not those of its constants and inner functions.
        file: Any = self._cache_file
        file._source_stamp = file._source_stamp, _digest_of_sources()

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args) or _miss()
        except _UNREADABLE:
            with contextlib.suppress(OSError):
                self.flush()
            return _miss()

    def save_overload(self, *args: Any) -> None:
        try:
            super().save_overload(*args)
        except _UNREADABLE:
            _NoCache().save_overload()


class _NoCache(caching.NullCache):
    is_in_use = has_warned = False

    def __init__(self) -> None:
        _NoCache.is_in_use = True

    def load_overload(self, *_: Any) -> Any:
        return _miss()

    def save_overload(self, *_: Any) -> None:
        if not _NoCache.has_warned:  # numba resets the warning filters' own memory
            _NoCache.has_warned = True
            warnings.warn(
                "the compiled kernels cannot be stored, so every start compiles them again: "
                "set NUMBA_CACHE_DIR to a folder that can be written",
                stacklevel=1,
            )
