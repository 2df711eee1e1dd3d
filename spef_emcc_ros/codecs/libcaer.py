"""The EventPacket encodings whose times count from `time_base`: libcaer, libcaer_cmp and mono."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.codecs.buffers import Columns, check_message_size, whole_words
from spef_emcc_ros.core.jit.compiling import kernel

_TIME_HIGH, _TIME_LOW, _ADDR_X, _ADDR_Y, _VECT_BASE_Y, _VECT_8 = range(6)
NO_COLUMN = 0xFFFF  # off every sensor


def decode_mono(data: memoryview, time_base: int, is_bigendian: bool) -> Columns:
    words = whole_words(data, np.int64, is_bigendian)
    base_us, rest_ns = divmod(time_base, 1000)
    t = base_us + ((words & 0xFFFFFFFF) + rest_ns) // 1000
    return words >> 32 & 0xFFFF, words >> 48 & 0x7FFF, t, words < 0


def decode_libcaer(data: memoryview, time_base: int, is_bigendian: bool) -> Columns:
    words = whole_words(data[: len(data) // 8 * 8], np.uint32, is_bigendian)
    address, t = words[::2], words[1::2].astype(np.int64) & 0x7FFFFFFF
    # The 31-bit clock rolls over, and time_base follows only in the next message.
    t += (t < t[:1] - 2**30) * 2**31 + time_base // 1000
    return address >> 17, address >> 2 & 0x7FFF, t, address & 2


def decode_libcaer_cmp(words: np.ndarray, time_base: int, column: int) -> tuple[Columns, int, int]:
    """The events, the column that stays selected for the next message, and the count of unknown words."""
    count = _count_cmp(words)
    check_message_size(words.nbytes, count)
    x, y = np.empty(count, np.uint16), np.empty(count, np.uint16)
    t, p = np.empty(count, np.int64), np.empty(count, np.uint8)
    column, unknown = _decode_cmp(words, time_base // 1000, column, x, y, t, p)
    return (x, y, t, p), column, unknown


@kernel
def _count_cmp(words: np.ndarray) -> int:
    count = 0
    for word in words:
        count += word >> 12 == _ADDR_Y
        if word >> 12 == _VECT_8:
            for bit in range(8):
                count += word >> bit & 1
    return count


@kernel
def _decode_cmp(
    words: np.ndarray, base_us: int, x: int, xs: np.ndarray, ys: np.ndarray, ts: np.ndarray, ps: np.ndarray
) -> tuple[int, int]:
    n = high = low = polarity = unknown = 0
    base_y = NO_COLUMN
    for word in words:
        kind, payload = word >> 12, word & 0xFFF
        if kind == _ADDR_Y:
            xs[n], ys[n], ts[n], ps[n] = x, payload & 0x7FF, base_us + high + low, payload >> 11
            n += 1
        elif kind == _ADDR_X:
            x = payload & 0x7FF
        elif kind == _TIME_LOW:
            low = payload
        elif kind == _TIME_HIGH:
            high = payload << 12
        elif kind == _VECT_BASE_Y:
            base_y, polarity = payload & 0x7FF, payload >> 11
        elif kind == _VECT_8:
            for bit in range(8):
                if payload >> bit & 1:
                    xs[n], ys[n] = x, min(base_y + bit, NO_COLUMN)
                    ts[n], ps[n] = base_us + high + low, polarity
                    n += 1
            base_y += 8
        else:
            unknown += 1
    return x, unknown
