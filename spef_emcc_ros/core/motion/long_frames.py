"""A slow or faint scene fires too little for one exposure to match the next. Frames of two then serve.

They overlap in time, so there is still an answer after each exposure.
"""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.motion.alignment import Alignment, best_shift
from spef_emcc_ros.core.motion.camera_state import Patches, patches_of
from spef_emcc_ros.core.motion.frames import Frame, frame_of
from spef_emcc_ros.core.motion.scene_flow import Pair

_FAINT_COUNT = 0.15  # events of 4 pixels in an exposure, in the mean of the view
_LEAST_GAIN = 1.2  # in the fit's quality, since long frames smear what is fast


class LongFrames:
    def __init__(self) -> None:
        self._last: np.ndarray | None = None
        self._frames: deque[Callable[[], Frame]] = deque(maxlen=3)  # each is made once, and only if needed
        self._flow = np.zeros(FLOW_TERMS)

    def improve(
        self, pair: Pair, patches: Patches, images: np.ndarray, prior: np.ndarray, bend: np.ndarray
    ) -> tuple[Pair, Patches]:
        """An exposure's `pair` and `patches`, or better ones. `images` are its OFF and ON counts."""
        last, self._last = self._last, images
        if last is None:
            return pair, patches
        self._frames.append(functools.cache(lambda: frame_of(last + images)))
        guesses = 2 * pair.parts * pair.fit.flow, self._flow
        self._flow = guesses[0]
        if len(self._frames) < 3 or patches.counts.mean() >= _FAINT_COUNT:
            return pair, patches
        before, after = self._frames[0](), self._frames[-1]()
        fit = Alignment(before, after, prior, 2 * bend).fit(*guesses, best_shift(before, after))
        self._flow = fit.flow
        if fit.quality <= _LEAST_GAIN * pair.fit.quality:
            return pair, patches
        return Pair(before, after, fit, 0.5), patches_of((last + images) / 2, after)
