"""Shortens the first start: a second process compiles the end of the chain while this one does its start.

They meet in numba's cache, whose locks keep them from doing the same work.
"""

from __future__ import annotations

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Iterator

from spef_emcc_ros.core.jit_cache import can_store_kernels, runs_from_cache
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.warm_up import compile_last_stages


@contextlib.contextmanager
def head_start(params: Params) -> Iterator[None]:
    """Costs nothing once the cache is full."""
    is_of_use = params.tracker.enabled and params.emcc.grouping == "gaps" and (os.cpu_count() or 1) > 1
    if not is_of_use or not can_store_kernels() or runs_from_cache(compile_last_stages):
        yield
        return
    null = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", __name__], stdin=null, stdout=null, stderr=null) as process:
        try:
            yield
        finally:
            process.kill()


if __name__ == "__main__":
    gc.disable()
    compile_last_stages()
