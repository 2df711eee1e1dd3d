"""Random numbers that are a hash of a place in the stream, so that packet boundaries change none."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel

DRAW_RANGE = 2**31


@kernel
def draws(seed: int, purpose: int, first: int, count: int) -> np.ndarray:
    """Uniform numbers below DRAW_RANGE for `count` places from `first`. They repeat after 2^32 places."""
    key = _mix(np.uint32(2 * seed + purpose))
    numbers = np.empty(count, np.uint32)
    for i in range(count):
        numbers[i] = _mix(np.uint32(np.uint32(first + i) * np.uint32(0x9E3779B9) + key)) >> np.uint32(1)
    return numbers


@inner
def _mix(z: np.uint32) -> np.uint32:
    """MurmurHash3's finaliser. It stays within 32 bits, so eight run at once in a vector register."""
    z = np.uint32(np.uint32(z ^ z >> np.uint32(16)) * np.uint32(0x85EBCA6B))
    z = np.uint32(np.uint32(z ^ z >> np.uint32(13)) * np.uint32(0xC2B2AE35))
    return np.uint32(z ^ z >> np.uint32(16))
