"""Prophesee's EVT3: 16-bit words that set a row, a time or a polarity, or emit events.

The stream holds 24 bits of time. The decoder counts wraps, and takes the full time from a packet's
`time_base` where that is given and agrees with the words that open the packet.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.codecs.buffers import Buffer, byte_view, check_message_size, whole_words
from spef_emcc_ros.codecs.evt3_encoder import (
    ADDR_X,
    ADDR_Y,
    MAX_SIDE,
    TIME_HIGH,
    TIME_LOW,
)
from spef_emcc_ros.core.events import Events, trusted_events
from spef_emcc_ros.core.jit.bits import trailing_zeros
from spef_emcc_ros.core.jit.compiling import inner, kernel

_VECT_BASE_X, _VECT_12, _VECT_8 = 0x3, 0x4, 0x5
_PADDING = 0x9  # undefined, but Lucid's cameras fill their buffers with it
_SKIPPED_KINDS = (0x7, 0xA, 0xE, 0xF)  # triggers and the sensor's own monitoring
_UNKNOWN_KINDS = 1 << 0x1 | 1 << _PADDING | 1 << 0xB | 1 << 0xC | 1 << 0xD

# One number holds the latest ADDR_X, ADDR_Y and TIME_LOW words, in lanes of 16 bits.
_Y_LANE, _LOW_LANE = 16, 32
_UNSET = 0x8000  # in a lane, or as a column: beyond every sensor, until the stream names a value
_LANE = np.zeros(16, np.int64)
_LANE[[ADDR_X, ADDR_Y, TIME_LOW]] = 1, 1 << _Y_LANE, 1 << _LOW_LANE
_KEPT_LANES = ~(_LANE * 0xFFFF)
_IS_PLAIN = np.isin(range(16), (ADDR_X, ADDR_Y, TIME_LOW, *_SKIPPED_KINDS)).astype(np.uint8)

_SMALL_STEP = 16  # in ticks of TIME_HIGH, 4096 µs each
_DOUBT_WORDS = 32  # for this long after an unknown word, a large step in time is taken for corruption
_NO_ANCHOR = -(2**63)

# The state that carries over from one call to the next, and the counters.
_LATEST, _BASE_X, _POLARITY, _HIGH, _TIMED = range(5)
_LAST_HIGH, _TRUSTED_HIGH, _LAST_HIGH_WORD, _DOUBT, _PHASE, _DROPPED, _UNKNOWN = range(5, 12)
_FRESH, _AFTER_LOSS, _RUNNING = range(3)


class Evt3Decoder:
    """Gives the same events however the bytes are cut."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = int(width), int(height)
        self._state = np.zeros(12, np.int64)
        self.restart()

    @property
    def outside_events(self) -> int:
        """Events dropped for lying off the sensor, or for coming before their row and time were known."""
        return int(self._state[_DROPPED])

    @property
    def unknown_words(self) -> int:
        return int(self._state[_UNKNOWN])

    def resynchronise(self) -> None:
        """After lost bytes: forget the row and the time, but not the wraps."""
        state = self._state
        state[_LATEST], state[_BASE_X] = _UNSET << _Y_LANE, _UNSET
        state[_TIMED] = state[_DOUBT] = 0
        state[_PHASE] = min(state[_PHASE], _AFTER_LOSS)
        self._half_word = b""

    def restart(self) -> None:
        """Take what follows as a new stream."""
        self.resynchronise()
        self._state[_PHASE] = _FRESH

    def decode(self, data: Buffer, time_base: int = 0, is_bigendian: bool = False) -> Events:
        view = byte_view(data)
        if self._half_word:
            view = self._realigned(view, is_bigendian)
        self._half_word = bytes(view[-1:]) if len(view) % 2 else b""
        words = whole_words(view, np.uint16, is_bigendian)
        count = count_events(words)
        check_message_size(len(view), count)
        # The field is unsigned, so times before zero travel in two's complement.
        anchor_us = ((int(time_base) + 2**63) % 2**64 - 2**63) // 1000 if time_base else _NO_ANCHOR
        # Made here, since allocating in a kernel doubles the time that it takes to compile.
        x, y = np.empty(count, np.uint16), np.empty(count, np.uint16)
        t, p = np.empty(count + 1, np.int64), np.empty(count, np.uint8)
        n = _decode(words, x, y, t, p, self._state, anchor_us, self._width, self._height)
        return trusted_events(x, y, t[:n], p) if n == count else trusted_events(x[:n], y[:n], t[:n], p[:n])

    def _realigned(self, view: memoryview, is_bigendian: bool) -> memoryview:
        """An odd byte is half a word or a stray, whichever reads better: a wrong guess must not last."""
        joined = memoryview(self._half_word + view)
        unknown_if_joined, unknown_if_stray = (
            np.count_nonzero(_UNKNOWN_KINDS >> (whole_words(option, np.uint16, is_bigendian) >> 12) & 1)
            for option in (joined, view)
        )
        return joined if unknown_if_joined <= unknown_if_stray else view


@kernel
def count_events(words: np.ndarray) -> int:
    """Free of branches, and in 16 bits, so that it runs on vector instructions."""
    u16 = np.uint16
    total = 0
    for first in range(0, len(words), 4096):
        block = words[first : first + 4096]
        count = u16(0)
        for i in range(len(block)):
            kind = u16(block[i] >> 12)
            bits = u16(block[i] & (u16(0xFFF) if kind == _VECT_12 else u16(0xFF if kind == _VECT_8 else 0)))
            bits = u16(bits - (bits >> 1 & 0x555))
            bits = u16((bits & 0x333) + (bits >> 2 & 0x333))
            count = u16(count + (bits & 15) + (bits >> 4 & 15) + (bits >> 8) + (kind == ADDR_X))
        total += int(count)
    return total


@kernel
def _decode(
    words: np.ndarray,
    xs: np.ndarray,
    ys: np.ndarray,
    ts: np.ndarray,
    ps: np.ndarray,
    state: np.ndarray,
    anchor_us: int,
    width: int,
    height: int,
) -> int:
    """Gathers each event's latest words in `ts`, then unpacks them there, a tick of TIME_HIGH at a time."""
    position, n = _anchor(words, state, anchor_us), np.int64(0)  # a literal would compile _gather twice
    while position < len(words):
        # Sensors repeat this word many times a tick.
        is_settled = state[_TIMED] and state[_TRUSTED_HIGH] == state[_HIGH] == state[_LAST_HIGH]
        repeat = TIME_HIGH << 12 | state[_HIGH] & 0xFFF if is_settled else -1
        position, stop = _gather(words, position, repeat, state, ts, n)
        if state[_TIMED]:
            n += _unpack(xs[n:stop], ys[n:stop], ts[n:stop], ps[n:stop], state[_HIGH] << 12, width, height)
        if position < len(words):
            _take_time_high(state, words[position] & 0xFFF, position)
            position += 1
    state[_DOUBT] = max(0, state[_DOUBT] - len(words))
    state[_DROPPED] += len(xs) - n
    return int(n)


@inner
def _gather(
    words: np.ndarray, first: int, repeat: int, state: np.ndarray, gathered: np.ndarray, filled: int
) -> tuple[int, int]:
    """Up to the next TIME_HIGH other than `repeat`; returns its position and the end of `gathered`."""
    # Unsigned, which spares each access a test for a negative index.
    i, n = np.uint64(first), np.uint64(filled)
    latest, base_x, polarity = state[_LATEST], state[_BASE_X], state[_POLARITY]
    while i < np.uint64(len(words)):
        word = np.int64(words[i])
        kind = np.uint64(word >> 12)
        if _IS_PLAIN[kind] + (word == repeat):
            # These come in an order that no processor predicts: always store, and advance for an event.
            latest = latest & _KEPT_LANES[kind] | word * _LANE[kind]
            gathered[n] = latest
            n += np.uint64(kind == ADDR_X)
        elif kind == _VECT_BASE_X:
            base_x, polarity = word & 0x7FF, word & 0x800
        elif _VECT_12 <= kind <= _VECT_8:
            length = 12 if kind == _VECT_12 else 8
            mask = word & (1 << min(length, max(0, MAX_SIDE - base_x))) - 1
            while mask:
                gathered[n] = latest & ~0xFFFF | polarity | base_x + trailing_zeros(mask)
                n += np.uint64(1)
                mask &= mask - 1
            base_x += length
        elif kind == TIME_HIGH:
            break
        else:
            state[_UNKNOWN] += 1
            if kind != _PADDING:
                state[_LAST_HIGH], state[_DOUBT] = state[_TRUSTED_HIGH], np.int64(i) + _DOUBT_WORDS
        i += np.uint64(1)
    state[_LATEST], state[_BASE_X], state[_POLARITY] = latest, base_x, polarity
    return int(np.int64(i)), int(np.int64(n))


@inner
def _unpack(
    xs: np.ndarray, ys: np.ndarray, ts: np.ndarray, ps: np.ndarray, high_us: int, width: int, height: int
) -> int:
    """Turn the words gathered in `ts` into events, and return how many lie on the sensor."""
    outside = False
    for i in range(len(ts)):
        latest = ts[i]
        x, y = latest & 0x7FF, latest >> _Y_LANE & 0xF7FF | latest >> _LOW_LANE & _UNSET
        xs[i], ys[i], ts[i], ps[i] = x, y, high_us + (latest >> _LOW_LANE & 0xFFF), latest >> 11 & 1
        outside |= (x >= width) | (y >= height)
    if not outside:
        return len(ts)
    n = 0
    for i in range(len(ts)):
        xs[n], ys[n], ts[n], ps[n] = xs[i], ys[i], ts[i], ps[i]
        n += (xs[i] < width) & (ys[i] < height)
    return n


@inner
def _anchor(words: np.ndarray, state: np.ndarray, anchor_us: int) -> int:
    """Set the clock if the packet's first time is `anchor_us`; return where to decode from."""
    if anchor_us == _NO_ANCHOR:
        return 0
    first = 0
    while first < len(words) and words[first] >> 12 == TIME_HIGH:
        first += 1
    if not 0 < first < len(words):
        return 0
    high = anchor_us >> 12
    if words[first - 1] & 0xFFF != high & 0xFFF or words[first] != TIME_LOW << 12 | anchor_us & 0xFFF:
        return 0
    state[_HIGH] = state[_LAST_HIGH] = state[_TRUSTED_HIGH] = high
    state[_LAST_HIGH_WORD], state[_TIMED], state[_DOUBT], state[_PHASE] = high & 0xFFF, 1, 0, _RUNNING
    return first


@inner
def _take_time_high(state: np.ndarray, value: int, position: int) -> None:
    """Extend 12 bits to the full count of ticks, without letting corrupt words add wraps."""
    if state[_PHASE] == _FRESH:
        state[_LAST_HIGH] = value
    step = value - (state[_LAST_HIGH] & 0xFFF)
    if step <= -2048 or (step < -_SMALL_STEP and state[_PHASE] == _AFTER_LOSS):
        step += 4096
    elif step >= 4096 - _SMALL_STEP:
        step -= 4096  # a small step back, across the wrap
    high = state[_LAST_HIGH] + step
    confirmed = (value - state[_LAST_HIGH_WORD]) & 0xFFF <= 1
    state[_LAST_HIGH_WORD] = value
    if abs(step) <= _SMALL_STEP:
        state[_TRUSTED_HIGH] = high
    elif position >= state[_DOUBT] or confirmed:
        state[_TRUSTED_HIGH] = state[_LAST_HIGH]
    else:
        state[_TIMED] = 0
        return
    if high != state[_HIGH] or not state[_TIMED]:
        is_resuming = not state[_TIMED] and state[_PHASE] != _FRESH  # in the middle of a tick
        state[_LATEST] = state[_LATEST] & _KEPT_LANES[TIME_LOW] | is_resuming * _UNSET << _LOW_LANE
    state[_HIGH] = state[_LAST_HIGH] = high
    state[_TIMED], state[_PHASE] = 1, _RUNNING
