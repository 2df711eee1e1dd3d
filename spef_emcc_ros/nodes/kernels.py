"""Gets the compiled kernels ready, so that no callback waits for the compiler.

`python -m spef_emcc_ros.nodes.kernels` compiles them all into the cache, as for an image.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable

from spef_emcc_ros.codecs.packets import compile_decoders
from spef_emcc_ros.core.jit.cache import can_store_kernels
from spef_emcc_ros.core.jit.misses import runs_from_cache
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.warm_up import compile_kernels

_NICENESS = 15


class Kernels:
    """Those that the first parameters need are compiled at once, and the rest by another process."""

    def __init__(self) -> None:
        self._has_all = False
        self._background: threading.Thread | None = None

    def load(self, params: Params, log: Callable[[str], object]) -> None:
        """Return once `params` can run."""
        if self._has_all:
            return
        self._has_all = runs_from_cache(_compile_all)
        if self._has_all:
            return
        if not can_store_kernels():  # another process could not hand them over
            log("Compiling the kernels")
            _compile_all()
            self._has_all = True
        elif not (runs_from_cache(compile_decoders) and self.are_ready(params)):
            log("Compiling the kernels, once on this machine")
            compile_decoders()
            compile_kernels(params)

    def load_the_rest(self) -> None:
        """Returns at once."""
        if not self._has_all and self._background is None:
            # Not a thread of ours: the compiler holds the GIL.
            process = subprocess.Popen(
                [sys.executable, "-m", __name__], stdin=subprocess.DEVNULL, start_new_session=True
            )
            os.setpriority(os.PRIO_PROCESS, process.pid, max(_NICENESS, os.nice(0)))
            atexit.register(process.kill)
            self._background = threading.Thread(target=self._load_after, args=(process,), daemon=True)
            self._background.start()

    @property
    def has_all(self) -> bool:
        return self._has_all

    def are_ready(self, params: Params) -> bool:
        """Loads what `params` need if that takes no compiling."""
        return self._has_all or runs_from_cache(lambda: compile_kernels(params))

    def _load_after(self, process: subprocess.Popen) -> None:
        if process.wait() >= 0:  # not killed at our exit
            _compile_all()
            self._has_all = True


def _compile_all() -> None:
    compile_kernels()
    compile_decoders()


KERNELS = Kernels()  # like numba's own state, one for the process

if __name__ == "__main__":
    _compile_all()
