"""Judges a whole recording's camera from its samples."""

from __future__ import annotations

from collections import Counter

from spef_emcc_ros.core.checking.faults import faults_in
from spef_emcc_ros.core.checking.samples import Parts, Sampler, joined
from spef_emcc_ros.core.events import Events

_ENOUGH_SAMPLES = 3


class CameraCheck:
    """`add` each packet of raw events, then `finish`."""

    def __init__(self, width: int, height: int) -> None:
        self._size, self._sampler = (width, height), Sampler()
        self._texts: dict[str, str] = {}
        self._votes: Counter[str] = Counter()
        self.sample_count = 0

    def add(self, events: Events) -> None:
        self._examine(self._sampler.push(events))

    def finish(self) -> dict[str, str]:
        """The faults that three samples show, or a third of them, as the first of those gave them."""
        self._examine([self._sampler.flush()])
        enough = min(_ENOUGH_SAMPLES, self.sample_count / _ENOUGH_SAMPLES)
        return {kind: self._texts[kind] for kind, votes in self._votes.items() if votes >= enough}

    def _examine(self, samples: list[Parts]) -> None:
        for sample in filter(None, map(joined, samples)):
            faults = faults_in(sample, *self._size)
            self._texts = faults | self._texts
            self._votes.update(faults.keys())
            self.sample_count += 1
