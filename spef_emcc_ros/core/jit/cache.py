"""Keeps compiled kernels on disk. This is the only file that touches numba's internals.

numba's own cache watches only a kernel's file, and not those of its constants and inner functions, and it
fails on a file that a power cut has damaged. With a numba whose internals differ, we use it all the same.
"""

import contextlib
import functools
import hashlib
import pickle
import warnings
from pathlib import Path
from typing import Any

# The last two come from the index of another release, which names classes that are gone.
_UNREADABLE = OSError, EOFError, pickle.UnpicklingError, AttributeError, ImportError
_failures: list[bool] = []


def cached(kernel: Any) -> Any:
    """Give a numba dispatcher its cache."""
    if not hasattr(kernel, "enable_caching"):  # NUMBA_DISABLE_JIT
        return kernel
    try:
        kernel.enable_caching()
    except RuntimeError:  # numba found no folder that it may write to
        _note_failure()
    else:
        with contextlib.suppress(AttributeError):
            _harden(kernel._cache)
    return kernel


def can_store_kernels() -> bool:
    """Whether what one process compiles can reach another."""
    return not _failures


def _harden(cache: Any) -> None:
    file, load, save, flush = cache._cache_file, cache.load_overload, cache.save_overload, cache.flush
    file._source_stamp = file._source_stamp, _digest_of_sources()
    _label_entries(file)

    def load_unless_damaged(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except _UNREADABLE:
            with contextlib.suppress(OSError):
                flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except _UNREADABLE:
            _note_failure()

    cache.load_overload, cache.save_overload = load_unless_damaged, save_if_possible


def _label_entries(file: Any) -> None:
    """numba writes its index before the code, and reuses the code's file names.

    So a process that starts beside one that compiles, or after one that was killed, could run the code of
    another release or signature.
    """
    load, save, stamp = file.load, file.save, (file._source_stamp, file._version)

    def load_if_labelled(key: Any) -> Any:
        entry = load(key)
        return entry[1] if entry and entry[0] == (stamp, key) else None

    file.load, file.save = load_if_labelled, lambda key, code: save(key, ((stamp, key), code))


@functools.cache
def _digest_of_sources() -> bytes:
    package = Path(__file__).parents[2]
    paths = sorted(path for folder in ("core", "codecs") for path in (package / folder).rglob("[!.]*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _note_failure() -> None:
    if not _failures:  # numba resets the warning filters' own memory
        _failures.append(True)
        warnings.warn(
            "the compiled kernels cannot be stored, so every start compiles them again: "
            "set NUMBA_CACHE_DIR to a folder that can be written",
            stacklevel=1,
        )
