"""The camera check on a live stream, for the diagnostics."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO

from spef_emcc_ros.core.checking.samples import Parts, Sampler
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.nodes.outputs.health import Health

_REST_US = 8_000_000
_PARTS_AT_ONCE = 25  # a pickle holds the GIL for as long as it takes to join that many
_EXAMINER = "spef_emcc_ros.nodes.inputs.camera_examiner"


class CameraWatch:
    """Takes two samples in a row, and then rests. A fault counts if both show it.

    Another process examines them: a thread would hold the GIL, and make boxes wait for tens of milliseconds.
    """

    def __init__(self, health: Health) -> None:
        self._health, self._thread = health, ThreadPoolExecutor(1)
        self._examiner: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._size, self._rest_from_us = (0, 0), -_REST_US
        self._sampler, self._samples = Sampler(), list[Parts]()
        self._pending: Future[dict[str, str]] | None = None
        self._faults: dict[str, str] = {}

    def add(self, events: Events, size: tuple[int, int]) -> None:
        if not len(events) or self._pending or 0 <= events.t.item(-1) - self._rest_from_us < _REST_US:
            return
        if size != self._size:
            self._size, self._sampler, self._samples = size, Sampler(), []
        self._samples += self._sampler.push(events)
        if len(self._samples) >= 2:
            self._pending = self._thread.submit(self._examine, self._samples[:2], size)
            self._sampler, self._samples, self._rest_from_us = Sampler(), [], events.t.item(-1)

    def report(self, is_watching: bool) -> None:
        """Put the last verdict into this period's diagnostics. It lapses unless `is_watching`."""
        if self._pending and self._pending.done():
            self._faults, self._pending = self._pending.result(), None
        if not is_watching:
            self._faults = {}
        for kind, text in self._faults.items():
            self._health.problem(f"camera {kind}", text)

    def close(self) -> None:
        self._is_closed = True
        self._thread.shutdown(wait=False)
        if self._examiner:
            self._examiner.kill()

    def _examine(self, samples: list[Parts], size: tuple[int, int]) -> dict[str, str]:
        """In the second thread, which only feeds the process and waits for it."""
        pipe, command = subprocess.PIPE, [sys.executable, "-m", _EXAMINER]
        try:
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT) as examiner:
                self._examiner = examiner
                if self._is_closed:  # while it started
                    examiner.kill()
                assert examiner.stdin is not None
                with contextlib.suppress(OSError):  # niceness alone would still cost us whole time slices
                    os.sched_setscheduler(examiner.pid, os.SCHED_IDLE, os.sched_param(0))
                with contextlib.suppress(BrokenPipeError):  # its output tells why
                    _send(samples, size, examiner.stdin)
                last_line = examiner.communicate()[0].decode().strip().rpartition("\n")[2]
            if not examiner.returncode:
                return dict(json.loads(last_line))
            cause = last_line or f"its process ended with status {examiner.returncode}"
        except OSError as error:
            cause = str(error)
        return {"check": f"The camera check failed: {cause}"}


def _send(samples: list[Parts], size: tuple[int, int], stream: IO[bytes]) -> None:
    pickle.dump(size, stream)
    for parts in samples:
        while parts:
            pickle.dump(Events.concatenate(parts[:_PARTS_AT_ONCE]), stream, pickle.HIGHEST_PROTOCOL)
            del parts[:_PARTS_AT_ONCE]  # freeing all at once would take milliseconds
        pickle.dump(None, stream)
