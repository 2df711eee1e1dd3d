"""Whether pixels fire in unison: under a lamp that flickers, all turn ON together, and then OFF."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import index, kernel
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import locate_pixel

_SAMPLE = 500  # events a beat: far enough apart not to be of one edge, or of one row's readout
_LEAST_SHARE = 0.05  # of the events
_LEAST_AGREEMENT = 0.4  # from one to the next: a lamp gives nearly 1, and a vibrating scene 0
# The sums: of the sampled events, those of the pixels, their polarities, and each one's times the last.
_SAMPLED, _OWN, _POLARITIES, _PRODUCTS = range(4)
_MEMORY = 0.7  # of the sums, from one beat to the next


class Unison:
    def __init__(self) -> None:
        self._sums, self._last = np.zeros(4), 0

    def listen(self, events: Events, seconds: float, pixels: np.ndarray, columns: int) -> None:
        """To a window. `pixels` is a grid of those that matter, as in a record's low word."""
        stride = int(len(events.t) * BEAT_S / (seconds * _SAMPLE)) + 1
        self._last = _add(events.x, events.y, events.p, stride, pixels, columns, self._last, self._sums)

    def shows_a_lamp(self) -> bool:
        """At the end of each beat."""
        sampled, own, polarities, products = self._sums.tolist()
        self._sums *= _MEMORY
        if own <= _LEAST_SHARE * max(sampled, _SAMPLE):
            return False
        return products / own - (polarities / own) ** 2 > _LEAST_AGREEMENT


@kernel
def _add(
    x: np.ndarray,
    y: np.ndarray,
    p: np.ndarray,
    stride: int,
    pixels: np.ndarray,
    columns: int,
    last: int,
    sums: np.ndarray,
) -> int:
    """Returns the last polarity, as -1 or 1."""
    for i in range(0, len(x), stride):
        cell, bit = locate_pixel(x[i], y[i], p[i], columns)
        sums[_SAMPLED] += 1
        if pixels[index(cell)] >> bit & 1:
            polarity = 1 if p[i] else -1
            sums[_OWN] += 1
            sums[_POLARITIES] += polarity
            sums[_PRODUCTS] += polarity * last
            last = polarity
    return last
