"""Gets the compiled kernels ready, so that no callback waits for the compiler.

`python -m spef_emcc_ros.nodes.kernels` compiles them all into the cache, as at an install. It needs no ROS.

Otherwise a node compiles what its parameters need before it subscribes, and the rest in the background. A
change that needs those is accepted, and acts once they are ready. A compiler that is killed starts again,
after a pause that doubles from 2 s.
"""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from spef_emcc_ros.codecs.packetiser import payloads
from spef_emcc_ros.codecs.packets import compile_decoders
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.cache import can_store_kernels
from spef_emcc_ros.core.jit.misses import runs_from_cache
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.warm_up import compile_kernels

_NICENESS = 15
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2.0, 600.0  # growing, since a lack of memory may kill it each time


class Kernels:
    """Those that the first parameters need are compiled at once, and the rest by another process."""

    def __init__(self) -> None:
        self._has_all = False
        self._background: threading.Thread | None = None
        self._compiler: subprocess.Popen | None = None
        self._starting, self._is_exiting = threading.Lock(), False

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

    def load_the_rest(self, warn: Callable[[str], object]) -> None:
        """Start to compile the others in the background."""
        if not self._has_all and self._background is None:
            atexit.register(self._stop_compiler)
            self._background = threading.Thread(target=self._load_when_compiled, args=(warn,), daemon=True)
            self._background.start()

    @property
    def has_all(self) -> bool:
        return self._has_all

    def are_ready(self, params: Params) -> bool:
        """Loads what `params` need if that takes no compiling."""
        return self._has_all or runs_from_cache(lambda: compile_kernels(params))

    def _load_when_compiled(self, warn: Callable[[str], object]) -> None:
        pause_s = _FIRST_PAUSE_S
        while (failure := self._run_compiler()) and not self._is_exiting:
            warn(f"The process that compiles the kernels {failure}; it starts again in {pause_s:.0f} s")
            time.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        if not self._is_exiting:
            _compile_all()
            self._has_all = True

    def _run_compiler(self) -> str | None:
        """Compile in another process, since the compiler holds the GIL, and say how that failed."""
        try:
            with self._starting:
                if self._is_exiting:
                    return None
                self._compiler = subprocess.Popen(
                    [sys.executable, "-m", __name__], stdin=subprocess.DEVNULL, start_new_session=True
                )
        except OSError as error:
            return f"did not start ({error})"
        os.setpriority(os.PRIO_PROCESS, self._compiler.pid, max(_NICENESS, os.nice(0)))
        status = self._compiler.wait()
        return f"ended with status {status}" if status else None

    def _stop_compiler(self) -> None:
        with self._starting:
            self._is_exiting = True
            if self._compiler is not None:
                self._compiler.kill()


def _compile_all() -> None:
    compile_kernels()
    compile_decoders()


KERNELS = Kernels()  # like numba's own state, one for the process

if __name__ == "__main__":
    _compile_all()
    list(payloads([Events(x=[0], y=[0], t=[0], p=[0])]))  # the encoder, for the player and the outlets
