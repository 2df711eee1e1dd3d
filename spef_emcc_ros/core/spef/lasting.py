"""The gate's longest span: a fading sum of what fired around each cell, beside what the noise would have.

It shows a slow object of which only a pixel fires here and there. Dense activity wipes it out, since the
shorter spans see that, and the noise in its wake would join it to its neighbours.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.spef.activity import counts_around, short_counts
from spef_emcc_ros.core.spef.poisson import stands_out

_SEEN, _EXPECTED = range(2)
_MOST_PIXELS = 2  # of a cell in a beat; the rest is dense


def new_sums(cells: int) -> np.ndarray:
    return np.zeros((2, cells), np.float32)


@inner
def lasting_evidence(sums: np.ndarray, cell: Any, significance: float, c: Any) -> float:
    """The log of the density over the noise if Poisson's likelihood-ratio test passes, else 0."""
    seen, expected = sums[_SEEN, cell], c.lasting_tolerance * sums[_EXPECTED, cell]
    passes = seen > expected and stands_out((seen, 0.0), (expected, 1.0), c.lasting_caution * significance)
    return math.log(seen / expected) if passes else 0.0


@kernel
def add_beat(
    counts: np.ndarray,
    columns: int,
    noise: tuple[np.ndarray, float, float],
    seconds: float,
    constants: np.ndarray,
    sums: np.ndarray,
) -> None:
    """`counts` are `Activity`'s. `noise` has each place's OFF and ON rates, then the least of each."""
    c, rates, least_off, least_on = constants[0], noise[0], np.float32(noise[1]), np.float32(noise[2])
    fading, wiping = np.float32(math.exp(-seconds / c.lasting_s)), np.float32(c.lasting_wipe)
    split, first = np.empty(len(counts), np.uint32), columns + 1  # sparse pixels, and dense ones a byte up
    for cell in range(len(counts)):
        off, on = short_counts(counts[cell])
        pixels = np.int32(off + on)
        sparse = min(pixels, np.int32(_MOST_PIXELS))
        split[cell] = sparse + (pixels - sparse << 8)
    around = np.empty(len(counts) - 2 * first, np.uint32)
    for i in range(len(around)):
        around[i] = counts_around(split, first + i, columns)
    tiny = np.float32(1e-6)  # subnormal numbers are slow
    for i in range(len(around)):
        place, sparse, dense = index(first + i), np.int32(around[i] & 0xFF), np.int32(around[i] >> 8)
        kept = fading / (np.float32(1) + wiping * np.float32(dense))
        rate = max(rates[0, place], least_off) + max(rates[1, place], least_on)
        sums[_SEEN, place] = kept * (sums[_SEEN, place] + np.float32(sparse)) + tiny
        sums[_EXPECTED, place] = kept * (sums[_EXPECTED, place] + rate * np.float32(seconds)) + tiny
