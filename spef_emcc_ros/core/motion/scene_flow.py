"""Follows the scene's flow from one exposure to the next."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.motion.alignment import Alignment, Fit, best_shift
from spef_emcc_ros.core.motion.exposure import Counts
from spef_emcc_ros.core.motion.frames import Frame, frame_of

_WHOLE_BONUS = 1.05
_HELD_SHARE, _SURE_QUALITY = 0.9, 0.15  # a weaker fit may be chance
_STEADY_EXPOSURES = 8  # for each run of the other fits
_NO_FLOW = np.zeros(FLOW_TERMS)


class Pair(NamedTuple):
    """Two frames, `1 / parts` of an exposure apart, and the fit between them."""

    before: Frame
    after: Frame
    fit: Fit
    parts: float


class SceneFlow:
    """Whole exposures show slow motion best. Its two halves still look alike when the camera shakes.

    A fit of the whole ones that holds up, and beats the last exposure's halves, is given out at once. The
    other fits then only correct the next guess, so no box waits for them, and now and then is enough.
    """

    def __init__(self) -> None:
        self._last_frame: Frame | None = None
        self._flow = self._half_flow = _NO_FLOW
        self._good_enough, self._steady = 0.0, 0
        self._put_off: Callable[[], Pair] | None = None

    def follow(
        self, counts: Counts, whole: Frame, prior: np.ndarray, guess: np.ndarray | None, bend: np.ndarray
    ) -> Pair:
        """`whole` is the frame of all `counts`."""
        self.catch_up()
        last, self._last_frame = self._last_frame, whole
        wholes = Alignment(last, whole, prior, bend) if last else None
        best_pair = functools.partial(self._best_pair, wholes, counts, prior, guess, bend)
        if wholes and (fit := wholes.fit(self._flow)).quality > self._good_enough:
            self._flow, self._steady = fit.flow, self._steady + 1
            self._put_off = None if self._steady % _STEADY_EXPOSURES else best_pair
            return Pair(wholes.before, whole, fit, 1.0)
        return best_pair()

    @property
    def is_behind(self) -> bool:
        return self._put_off is not None

    def catch_up(self) -> None:
        """For an idle moment: what the next `follow` would have to start with."""
        best_pair, self._put_off = self._put_off, None
        if best_pair:
            best_pair()

    def _best_pair(
        self,
        wholes: Alignment | None,
        counts: Counts,
        prior: np.ndarray,
        guess: np.ndarray | None,
        bend: np.ndarray,
    ) -> Pair:
        first, second = frame_of(counts.first_half()), frame_of(counts.second_half())
        told = [] if guess is None else [guess / 2]
        guesses = *told, self._flow / 2, best_shift(first, second), _NO_FLOW
        halves = Alignment(first, second, prior, bend / 2).fit(*guesses)
        pair = Pair(first, second, halves, 2.0)
        if wholes:
            fit = wholes.fit(halves.flow + self._half_flow, best_shift(wholes.before, wholes.after))
            if fit.quality * _WHOLE_BONUS > halves.quality:
                pair = Pair(wholes.before, wholes.after, fit, 1.0)
        self._flow, self._half_flow = pair.parts * pair.fit.flow, halves.flow
        self._good_enough = max(halves.quality, _HELD_SHARE * pair.fit.quality, _SURE_QUALITY)
        return pair
