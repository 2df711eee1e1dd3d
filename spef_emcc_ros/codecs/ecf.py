"""ECF, the compression of each chunk of events in Prophesee's HDF5 files."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.codecs.buffers import Buffer, Columns, byte_view
from spef_emcc_ros.core.jit.compiling import kernel

HDF5_FILTER_ID = 0x8ECF
_MAX_EVENTS = 65535
_OVERSHOOT = 5  # the last group or mask may name this many values too many
_PACKED_YXP, _PACKED_XP = 2, 1  # the header's mode bits; with neither, x comes in masks
_BYTE, _WORD = np.int64(1), np.int64(2)  # numba would compile `_read` anew for each plain literal


def decode_chunk(chunk: Buffer) -> Columns:
    data = np.frombuffer(byte_view(chunk), np.uint8)
    header = int.from_bytes(data[:4].tobytes(), "little")
    count = header >> 2
    if count > _MAX_EVENTS or len(data) < (12 if count else 4):
        raise ValueError(f"an ECF chunk of {len(data)} bytes is corrupt: it claims {count} events")
    x, y, p = np.empty((3, count + _OVERSHOOT), np.uint16)
    t = np.empty(count, np.int64)
    if count and _decode(data, header & 3, x, y, t, p) > len(data):
        raise ValueError(f"an ECF chunk is corrupt: its {len(data)} bytes end before its {count} events")
    return x[:count], y[:count], t, p[:count]


def _decode(data: np.ndarray, mode: int, x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray) -> int:
    """Fill the columns and return the position reached, which lies past the end if the data is corrupt.

    Not a kernel itself, so that only the steps of a file's own mode are compiled.
    """
    count = len(t)
    position = _read_times(data, int.from_bytes(data[4:12].tobytes(), "little", signed=True), t)
    values = np.empty(count + _OVERSHOOT, np.uint32)
    if mode & _PACKED_YXP:
        position = _read_packed(data, position, 4, values, count)
        y[:] = values >> 12 & 0x7FF
    else:
        position = _read_runs(data, position, 2, 5, y[:count])
        if not mode & _PACKED_XP:
            return _read_runs(data, _read_masks(data, position, x, count), 1, 7, p[:count])
        position = _read_packed(data, position, 2, values, count)
    x[:], p[:] = values >> 1 & 0x7FF, values & 1
    return position


@kernel
def _read(data: np.ndarray, position: int, size: int) -> int:
    """A little-endian number; zero past the end, which the callers notice by their position."""
    value = 0
    if position + size <= len(data):
        for i in range(size):
            value |= int(np.int64(data[position + i])) << 8 * i
    return value


@kernel
def _read_times(data: np.ndarray, time: int, t: np.ndarray) -> int:
    position, filled, shift = np.int64(12), 0, 0
    while filled < len(t) and position <= len(data):
        byte = _read(data, position, _BYTE)
        step, repeats = byte >> 4, byte & 15
        position += 1
        if step == 15:  # one nibble of a long step
            time += repeats << shift
            shift = min(shift + 4, 60)
            continue
        if repeats == 15:
            repeats = _read(data, position, _WORD)
            position += 2
        time, shift = time + step, 0
        for i in range(filled, min(filled + repeats, len(t))):
            t[i] = time
        filled += repeats
    return int(position)


@kernel
def _read_runs(data: np.ndarray, position: int, size: int, count_bits: int, values: np.ndarray) -> int:
    """Words of a value above a count. The largest count means that the real one follows."""
    filled, escape = 0, (1 << count_bits) - 1
    while filled < len(values) and position <= len(data):
        word = _read(data, position, size)
        position += size
        repeats = word & escape
        if repeats == escape:
            repeats = _read(data, position, _WORD)
            position += 2
        for i in range(filled, min(filled + repeats, len(values))):
            values[i] = word >> count_bits
        filled += repeats
    return position


@kernel
def _read_packed(data: np.ndarray, position: int, size: int, values: np.ndarray, count: int) -> int:
    """Four values in every three words."""
    s = 2 * size
    for i in range(0, count, 4):
        a, b = _read(data, position, size), _read(data, position + size, size)
        c = _read(data, position + 2 * size, size)
        values[i] = a >> s
        values[i + 1] = a & (1 << s) - 1 | b >> 2 * s << s
        values[i + 2] = b & (1 << 2 * s) - 1 | c >> 3 * s << 2 * s
        values[i + 3] = c & (1 << 3 * s) - 1
        position += 3 * size
    return position


@kernel
def _read_masks(data: np.ndarray, position: int, x: np.ndarray, count: int) -> int:
    """Words of an x above a mask of the five pixels after it."""
    filled = 0
    while filled < count:
        word = _read(data, position, _WORD)
        position += 2
        x[filled] = word >> 5
        filled += 1
        for offset in range(1, 6):
            x[filled] = (word >> 5) + offset
            filled += word >> 5 - offset & 1
    return position
