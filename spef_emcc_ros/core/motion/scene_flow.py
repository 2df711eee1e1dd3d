"""Follows the scene's flow from one exposure to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.motion.alignment import Fit, align, best_shift
from spef_emcc_ros.core.motion.frames import Frame, frame_of

_WHOLE_BONUS = 1.05
_NO_FLOW = np.zeros(FLOW_TERMS)


class Pair(NamedTuple):
    """Two frames, `1 / parts` of an exposure apart, and the fit between them."""

    before: Frame
    after: Frame
    fit: Fit
    parts: int


class SceneFlow:
    """Whole exposures show slow motion best. Its two halves still look alike when the camera shakes."""

    def __init__(self) -> None:
        self._last_frame: Frame | None = None
        self._flow = self._half_flow = _NO_FLOW

    def follow(
        self,
        counts: np.ndarray,
        both: np.ndarray,
        prior: np.ndarray,
        guess: np.ndarray | None,
        bend: np.ndarray,
    ) -> Pair:
        """`both` is the sum of the two halves in `counts`."""
        first, second, whole = frame_of(counts[0]), frame_of(counts[1]), frame_of(both)
        told = [] if guess is None else [guess / 2]
        guesses = [*told, self._flow / 2, best_shift(first, second), _NO_FLOW]
        pair = halves = Pair(first, second, align(first, second, guesses, prior, bend / 2), 2)
        if (last := self._last_frame) is not None:
            guesses = [self._flow, halves.fit.flow + self._half_flow, best_shift(last, whole)]
            fit = align(last, whole, guesses, prior, bend)
            if fit.quality * _WHOLE_BONUS > halves.fit.quality:
                pair = Pair(last, whole, fit, 1)
        self._last_frame, self._flow, self._half_flow = whole, pair.parts * pair.fit.flow, halves.fit.flow
        return pair
