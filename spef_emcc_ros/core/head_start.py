"""Shortens the first start: a second process compiles the end of the chain while this one does its start.

They meet in numba's cache, whose locks keep them from doing the same work.
"""

from __future__ import annotations

import contextlib
import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator

from spef_emcc_ros.core.jit_cache import can_store_kernels, runs_from_cache
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.warm_up import compile_kernels, compile_last_stages, with_usual_values


@contextlib.contextmanager
def head_start(params: Params) -> Iterator[None]:
    """Costs nothing once the cache is full."""
    if os.cpu_count() == 1 or not can_store_kernels() or runs_from_cache(lambda: compile_last_stages(params)):
        yield
        return
    command = [sys.executable, "-m", __name__, json.dumps(with_usual_values(params).as_dict())]
    null = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=null, stdout=null, stderr=null) as process:
        try:
            yield
        finally:
            process.kill()


def _help(params: Params) -> None:
    gc.disable()
    compile_last_stages(params)
    if params.motion.enabled:  # the other is still at that stage
        compile_kernels(params.updated({"motion.enabled": False}))


if __name__ == "__main__":
    _help(Params().updated(json.loads(sys.argv[1])))
