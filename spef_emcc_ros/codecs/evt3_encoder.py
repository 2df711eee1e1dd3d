"""Events to EVT3, in packets that any EVT3 decoder reads and from which ours recovers the full time."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import inner, kernel

ADDR_Y, ADDR_X, TIME_LOW, TIME_HIGH = 0x0, 0x2, 0x6, 0x8
MAX_SIDE = 2048
MAX_BRIDGE_US = 86_400_000_000  # a day; a longer jump is carried by `time_base` alone

_STRIDE = 1024  # ticks between the TIME_HIGH words that lead through a silence: a quarter of the wrap


def time_base_of(events: Events) -> int:
    """The `time_base` of the EventPacket that holds these events: the first one's time in nanoseconds."""
    if not len(events):
        return 0
    return int(events.t[0]) * 1000 % 2**64 or 1  # 0 is what drivers write, and means "unused"


class Evt3Encoder:
    """Each result starts with the time and the row, so that it can be decoded after a loss."""

    def __init__(self, start_us: int | None = None) -> None:
        """With `start_us`, the stream leads from that time to the first event's, through every wrap."""
        self._high = None if start_us is None else start_us >> 12

    def encode(self, events: Events) -> bytes:
        if not len(events):
            return b""
        if max(events.x.max(), events.y.max()) >= MAX_SIDE:
            raise ValueError(f"EVT3 cannot hold coordinates of {MAX_SIDE} or more")
        high = int(events.t[0]) >> 12 if self._high is None else self._high
        self._high = int(events.t[-1]) >> 12
        return _encode(events.x, events.y, events.t, events.p, high).tobytes()


@inner
def _next_high(high: int, target: int) -> int:
    """The next tick to write on the way to `target`. Decoders see a wrap only in 4095 followed by 0."""
    if abs(target - high) > MAX_BRIDGE_US >> 12:
        return target
    if target > high:
        return high + 1 if high & 0xFFF == 0xFFF else min(target, high + _STRIDE, high | 0xFFF)
    return high - 1 if high & 0xFFF == 0 else max(target, high - _STRIDE, high & ~0xFFF)


@kernel
def _encode(x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, high: int) -> np.ndarray:
    capacity, previous = 3 * len(t) + 1, high
    for i in range(len(t)):
        while previous != t[i] >> 12:
            previous = _next_high(previous, t[i] >> 12)
            capacity += 1
    words = np.empty(capacity, np.uint16)
    n = 0
    if high == t[0] >> 12:
        words[0], n = TIME_HIGH << 12 | high & 0xFFF, 1
    time, row = ~t[0], np.int64(-1)
    for i in range(len(t)):
        while high != t[i] >> 12:
            high = _next_high(high, t[i] >> 12)
            words[n] = TIME_HIGH << 12 | high & 0xFFF
            n += 1
        # A word that repeats the last time or row is overwritten by the next.
        words[n] = TIME_LOW << 12 | t[i] & 0xFFF
        n += t[i] != time
        words[n] = ADDR_Y << 12 | y[i]
        n += y[i] != row
        words[n] = ADDR_X << 12 | np.int64(p[i] > 0) << 11 | np.int64(x[i])
        n += 1
        time, row = t[i], np.int64(y[i])
    return words[:n]
