"""Cuts a stream into the samples that the camera check examines."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events, copy_of

_SAMPLE_US, _SHORTEST_US, _LONGEST_US = 1_000_000, 40_000, 30_000_000
_FEWEST_EVENTS, _MOST_EVENTS = 1000, 2_000_000

Parts = list[Events]  # of one sample; joining them takes too long for the thread that a live stream waits for


def joined(parts: Parts) -> Events | None:
    """The sample, if there is enough of it to judge."""
    sample = Events.concatenate(parts)
    is_enough = len(sample) >= _FEWEST_EVENTS and _SHORTEST_US <= np.ptp(sample.t) <= _LONGEST_US
    return sample if is_enough else None


class Sampler:
    """A sample lasts a second: longer if events are scarce, shorter if they are many."""

    def __init__(self) -> None:
        self._parts: Parts = []
        self._count = 0

    def push(self, events: Events) -> list[Parts]:
        """Add a packet, and return the samples that it completed."""
        samples = []
        while len(events):
            start_us = int((self._parts[0] if self._parts else events).t[0])
            if not -_SHORTEST_US < events.t[0] - start_us < _LONGEST_US:  # the clock has jumped
                self.flush()
                continue
            in_time = int(np.searchsorted(events.t, start_us + _SAMPLE_US))
            taken = min(max(in_time, _FEWEST_EVENTS - self._count), _MOST_EVENTS - self._count)
            self._parts.append(copy_of(events[:taken]))
            self._count += len(self._parts[-1])
            if taken >= len(events):
                break
            events = events[taken:]
            samples.append(self.flush())
        return samples

    def flush(self) -> Parts:
        """Close the open sample."""
        parts, self._parts, self._count = self._parts, [], 0
        return parts
