"""Reacts when a kernel is not in the cache, through numba's compile events."""

import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

from spef_emcc_ros.core.jit.notice import tell_of_compiling

_this_thread = threading.local()


class _NotCachedError(Exception):
    pass


class _MissListener(event.Listener):
    def on_start(self, event: Any) -> None:
        if not getattr(_this_thread, "may_compile", True):
            raise _NotCachedError
        tell_of_compiling()

    def on_end(self, event: Any) -> None:
        pass


def listen_for_misses() -> None:
    event.register("numba:compile", _MissListener())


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
