"""Tells the user of a command why its first run on a machine is slow."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

_untold: list[str] = []


@contextlib.contextmanager
def compile_notice() -> Iterator[None]:
    """Within it, the first kernel that is not in the cache gives one line on standard error."""
    _untold[:] = ["spef-emcc: compiling kernels; later runs load them from the cache"]
    try:
        yield
    finally:
        _untold.clear()


def tell_of_compiling() -> None:
    with contextlib.suppress(IndexError):
        print(_untold.pop(), file=sys.stderr, flush=True)
