"""The camera check on a live stream, for the diagnostics.

It takes two samples of up to a second, judges them in a second thread, names what both show, and rests.
"""

from __future__ import annotations

import contextlib
import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from spef_emcc_ros.core.checking.faults import faults_in
from spef_emcc_ros.core.checking.samples import Parts, Sampler, joined
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.nodes.outputs.health import Health

_REST_US = 8_000_000
_LOWEST_PRIORITY = 19


class CameraWatch:
    """Takes two samples in a row, and then rests. A fault counts if both show it.

    They are examined in another thread, since no box should wait for that.
    """

    def __init__(self, health: Health) -> None:
        self._health, self._thread = health, ThreadPoolExecutor(1, initializer=_yield_to_others)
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
            self._pending = self._thread.submit(_faults_in_both, self._samples[0], self._samples[1], size)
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
        self._thread.shutdown(wait=False)


def _yield_to_others() -> None:
    """On Linux, a thread has its own priority."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _LOWEST_PRIORITY)


def _faults_in_both(first: Parts, second: Parts, size: tuple[int, int]) -> dict[str, str]:
    def faults_of(parts: Parts) -> dict[str, str]:
        return faults_in(sample, *size) if (sample := joined(parts)) else {}

    earlier = faults_of(first)
    return {kind: text for kind, text in faults_of(second).items() if kind in earlier} if earlier else {}
