"""Whether the camera moves. Before a still one only objects fire, and the fit follows those."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.motion.images import blur

_FULL_AGREEMENT, _COVERED = 0.25, 0.12
_DENSE_COUNT, _DENSE_DOUBT = 2.2, 0.42  # near objects fill the view too, but fire more than a scene does
_STARTING_SUPPORT, _STOPPING_SUPPORT = 0.38, 0.27
_START_S, _STOP_S = 0.06, 0.35
_MIN_SQUARES_PER_S = 4.8


def support_of(agreement: np.ndarray, counts: np.ndarray) -> float:
    """Near 1 if patches all over the view bear a fit out; small if they lie in a clump or along a road."""
    weight = np.minimum(agreement / _FULL_AGREEMENT, 1) ** 2
    total = float(weight.sum())
    if total < 1:
        return 0.0
    coverage = np.count_nonzero(blur(weight, 1 / 3, 2) > _COVERED) / weight.size
    count = float((counts * weight).sum()) / total
    return spread_of(weight) * coverage**0.3 * (1 - _DENSE_DOUBT * count / (count + _DENSE_COUNT))


class CameraState:
    def __init__(self) -> None:
        self.moves = False
        self._support = self._age_s = 0.0

    def update(self, support: float, squares_per_s: float, seconds: float) -> None:
        if squares_per_s < _MIN_SQUARES_PER_S:
            support = 0.0
        self._age_s += seconds
        rate = seconds / min(_STOP_S if self.moves else _START_S, self._age_s)
        self._support += min(rate, 1) * (support - self._support)
        self.moves = self._support > (_STOPPING_SUPPORT if self.moves else _STARTING_SUPPORT)
