"""Reads and writes PNG with numpy and zlib, since the live nodes have no imaging library."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from spef_emcc_ros.core.events import check_sensor_size

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGBA: 4}
_DEPTHS = {_GREY: (1, 2, 4, 8, 16), _PALETTE: (1, 2, 4, 8)}  # the other kinds have 8 or 16
# The passes of an interlaced file: the first column and row, and the steps to the next.
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))


def encode_rgb(rgb: np.ndarray) -> bytes:
    height, width = rgb.shape[:2]
    return _file(width, 8, _RGB, rgb.reshape(height, -1))


def encode_layer(indices: np.ndarray, colours: list[tuple[int, ...]]) -> bytes:
    """An image that is transparent where `indices` is 0, and elsewhere has one of three RGBA colours."""
    width = indices.shape[1]
    padded = np.pad(indices.astype(np.uint8, copy=False), ((0, 0), (0, -width % 4)))
    rows = padded[:, ::4] << 6 | padded[:, 1::4] << 4 | padded[:, 2::4] << 2 | padded[:, 3::4]
    palette = np.array([(0, 0, 0, 0), *colours], np.uint8)
    return _file(
        width, 2, _PALETTE, rows, b"PLTE" + palette[:, :3].tobytes(), b"tRNS" + palette[:, 3].tobytes()
    )


def decode(data: bytes) -> np.ndarray:
    """Any PNG, as RGBA with 8 bits a channel."""
    if not data.startswith(_SIGNATURE):
        raise ValueError("it is not a PNG: export it as one")
    try:
        chunks = _chunks(data)
        width, height, depth, kind, _, _, is_interlaced = struct.unpack(">IIBBBBB", chunks[b"IHDR"])
        check_sensor_size(width, height)
        if depth not in _DEPTHS.get(kind, (8, 16)):
            raise KeyError(depth)
        samples = np.empty((height, width, _CHANNELS[kind]), np.uint16)
        stream = zlib.decompressobj().decompress(chunks[b"IDAT"], 2 * samples.size + 8 * height)
        for x, y, x_step, y_step in _ADAM7 if is_interlaced else ((0, 0, 1, 1),):
            if (part := samples[y::y_step, x::x_step]).size:
                stream = _fill(part, stream, depth)
        return _as_rgba(samples, depth, kind, chunks)
    except (KeyError, IndexError, EOFError, struct.error, zlib.error):
        raise ValueError("the PNG is damaged or cut short") from None


def _file(width: int, depth: int, kind: int, rows: np.ndarray, *extra_chunks: bytes) -> bytes:
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, len(rows), depth, kind, 0, 0, 0),
        *extra_chunks,
        b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes(), 1),  # each row's filter: none
        b"IEND",
    )
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def _chunks(data: bytes) -> dict[bytes, bytearray]:
    chunks: dict[bytes, bytearray] = {}
    start = len(_SIGNATURE)
    while b"IEND" not in chunks:
        end = start + 8 + struct.unpack_from(">I", data, start)[0]
        if struct.unpack_from(">I", data, end)[0] != zlib.crc32(data[start + 4 : end]):
            raise EOFError
        chunks.setdefault(data[start + 4 : start + 8], bytearray()).extend(data[start + 8 : end])
        start = end + 4
    return chunks


def _fill(samples: np.ndarray, stream: bytes, depth: int) -> bytes:
    """Fill `samples` from the start of `stream`, and return the rest of that."""
    height, width, channels = samples.shape
    size = height * (1 + (width * channels * depth + 7) // 8)
    if len(stream) < size:
        raise EOFError
    rows = _unfiltered(
        np.frombuffer(stream, np.uint8, size).reshape(height, -1), max(channels * depth // 8, 1)
    )
    if depth < 8:
        rows = np.unpackbits(rows, axis=1).reshape(height, -1, depth) @ (1 << np.arange(depth)[::-1])
    samples[:] = (rows.view(">u2") if depth == 16 else rows)[:, : width * channels].reshape(samples.shape)
    return stream[size:]


def _unfiltered(rows: np.ndarray, pixel_bytes: int) -> np.ndarray:
    """Undo the rows' filters. A pixel needs those left of and above it, so a diagonal can go at once."""
    filters, height = rows[:, :1], len(rows)
    if filters.max() > 4:
        raise KeyError(filters.max())
    image = np.pad(rows[:, 1:].reshape(height, -1, pixel_bytes), ((1, 0), (1, 0), (0, 0))).astype(np.int16)
    width = image.shape[1] - 1
    for diagonal in range(height + width - 1 if filters.any() else 0):
        y = np.arange(max(diagonal - width + 1, 0), min(diagonal + 1, height))
        x = diagonal - y
        left, up, corner = near = np.stack([image[y + 1, x], image[y, x + 1], image[y, x]])
        paeth = np.choose(abs(left + up - corner - near).argmin(0), near)
        predicted = np.choose(filters[y], [0 * up, left, up, (left + up) // 2, paeth])
        image[y + 1, x + 1] = (image[y + 1, x + 1] + predicted) & 255
    return image[1:, 1:].astype(np.uint8).reshape(height, -1)


def _as_rgba(samples: np.ndarray, depth: int, kind: int, chunks: dict[bytes, bytearray]) -> np.ndarray:
    transparency = bytes(chunks.get(b"tRNS", b""))
    if kind == _PALETTE:
        palette = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        alphas = np.frombuffer(transparency.ljust(256, b"\xff"), np.uint8)[: len(palette)]
        return np.column_stack([palette, alphas])[samples[..., 0]]
    scaled = samples >> 8 if depth == 16 else samples * (255 // (2**depth - 1))
    rgba = np.full((*samples.shape[:2], 4), 255, np.uint8)
    if kind in (_GREY_ALPHA, _RGBA):
        rgba[..., :3], rgba[..., 3] = scaled[..., :-1], scaled[..., -1]
    else:
        rgba[..., :3] = scaled
        if transparency:
            rgba[(samples == np.frombuffer(transparency, ">u2")).all(-1), 3] = 0
    return rgba
