"""The compressions inside bags and AEDAT 4, with a bound on what comes out."""

from __future__ import annotations

import bz2
import sys
from typing import Any

import lz4.frame

from spef_emcc_ros.codecs.buffers import MAX_MESSAGE_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_STEP_BYTES = 2**20
_DECOMPRESSORS: dict[str, Any] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


def decompress(method: str, data: bytes) -> bytes:
    """As much as `data` holds, even if it is cut short."""
    if method in ("", "none"):
        return data
    decompressor = _DECOMPRESSORS[method]()
    parts = [decompressor.decompress(data, _STEP_BYTES)]
    while not decompressor.eof and len(parts[-1]) == _STEP_BYTES:
        if len(parts) * _STEP_BYTES > MAX_MESSAGE_BYTES:
            raise ValueError(f"a compressed block unpacks to over the limit of {MAX_MESSAGE_BYTES} bytes")
        parts.append(decompressor.decompress(b"", _STEP_BYTES))
    return b"".join(parts)
