"""Where compiled kernels are kept: on disk where that can be done, and shared between processes."""

import contextlib
import functools
import hashlib
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

from spef_emcc_ros.core.compile_notice import tell_of_compiling

# The last two come from the index of another release, which names classes that are gone.
_UNREADABLE = OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError
_PATIENCE_S, _POLL_S = 30.0, 0.02  # the other process may have been stopped
_this_thread = threading.local()


def attach_cache(kernel: Any) -> None:
    try:
        kernel._cache = _DiskCache(kernel.py_func)
    except RuntimeError:  # numba found no folder that it may write to
        kernel._cache = _NoCache()
    else:
        kernel.compile = kernel._cache.one_at_a_time()(kernel.compile)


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


def _may_compile() -> bool:
    return getattr(_this_thread, "may_compile", True)


def _miss() -> Any:
    if not _may_compile():
        raise _NotCachedError
    tell_of_compiling()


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

    @contextlib.contextmanager
    def one_at_a_time(self) -> Iterator[None]:
        """Waiting for a process that is at this kernel already is quicker than compiling it too."""
        file: Any = self._cache_file
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, ImportError):
                if _may_compile():
                    _wait_for_lock(stack.enter_context(open(f"{file._index_path}.lock", "ab")))
            yield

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


def _wait_for_lock(file: Any) -> None:
    import fcntl  # not on every system

    deadline = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        tell_of_compiling()
        time.sleep(_POLL_S)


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
