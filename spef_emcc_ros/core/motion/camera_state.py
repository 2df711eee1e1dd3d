"""Whether the camera moves. Before a still one only objects fire, and the fit follows those."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.motion.images import blur

_FULL_AGREEMENT, _COVERED = 0.25, 0.12
# Near objects fill the view too, but fire more than a scene does. A camera that has stood doubts them more.
_DENSE_COUNT, _DENSE_DOUBT, _SETTLED_DOUBT, _SETTLING_S = 2.2, 0.42, 0.35, 0.7
_STARTING_SUPPORT, _STOPPING_SUPPORT = 0.38, 0.27
_USUAL_MISFIT, _MISFIT_DOUBT, _MISFIT_MEMORY_S = 0.1, 2.4, 3.0
_START_S, _STOP_S = 0.06, 0.35
_MIN_SQUARES_PER_S, _STOPPING_SPEED = 4.8, 0.5


class Support(NamedTuple):
    extent: float  # near 1 if patches all over the view bear a fit out; small for a clump, or along a road
    density: float  # 0 to 1: how much those patches fire


def support_of(agreement: np.ndarray, counts: np.ndarray, in_use: np.ndarray) -> Support:
    """How far a fit can be the whole scene's. The view is the patches that are `in_use`, as shares."""
    weight = np.minimum(agreement / _FULL_AGREEMENT, 1) ** 2 * in_use
    total = float(weight.sum())
    if total < 1:
        return Support(0.0, 0.0)
    coverage = np.count_nonzero(blur(weight, 1 / 3, 2) * in_use > _COVERED) / float(in_use.sum())
    count = float((counts * weight).sum()) / total
    return Support(_spread_within(weight, in_use) * coverage**0.3, count / (count + _DENSE_COUNT))


def _spread_within(weight: np.ndarray, in_use: np.ndarray) -> float:
    """As on a sensor of just the rows and columns that are in use."""
    return spread_of(np.ascontiguousarray(weight[in_use.any(1)][:, in_use.any(0)]))


class CameraState:
    def __init__(self) -> None:
        self.moves = False
        self._support = self._misfit = self._age_s = self._still_s = 0.0

    def rest(self) -> None:
        """The view has gone quiet, and is no longer fitted."""
        self._support, self._still_s = 0.0, _SETTLING_S

    def weigh(self, support: Support) -> float:
        """The evidence that the camera moves, up to 1."""
        doubt = _DENSE_DOUBT + _SETTLED_DOUBT * min(self._still_s / _SETTLING_S, 1)
        return support.extent * (1 - doubt * support.density)

    def update(self, support: float, squares_per_s: float, misfit: float, seconds: float) -> None:
        """`misfit` is the share of the view that moved otherwise: much, if the fit follows people."""
        gain = seconds / (_STOP_S if self.moves else _MISFIT_MEMORY_S)
        self._misfit += min(gain, 1) * (misfit - self._misfit)
        support -= _MISFIT_DOUBT * max(self._misfit - _USUAL_MISFIT, 0)
        if squares_per_s < _MIN_SQUARES_PER_S * (_STOPPING_SPEED if self.moves else 1):
            support = 0.0
        self._age_s += seconds
        rate = seconds / min(_STOP_S if self.moves else _START_S, self._age_s)
        self._support += min(rate, 1) * (support - self._support)
        self.moves = self._support > (_STOPPING_SUPPORT if self.moves else _STARTING_SUPPORT)
        self._still_s = 0.0 if self.moves else self._still_s + seconds
