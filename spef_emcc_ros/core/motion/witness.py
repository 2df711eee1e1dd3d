"""What lies behind a mask can bear out that the camera moves, where the rest of the view shows too little.

It is asked only about the flow of the view in use, so masked things that move otherwise do not count.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.motion.alignment import Alignment
from spef_emcc_ros.core.motion.camera_state import patches_of, scene_signs
from spef_emcc_ros.core.motion.exposure import Exposure
from spef_emcc_ros.core.motion.frames import Frame, frame_of
from spef_emcc_ros.core.motion.images import halve
from spef_emcc_ros.core.motion.scene_flow import Pair

_MASKED_VOTE = 0.2  # enough to carry the flow out to there
_LEAST_KEPT = 0.8  # of the agreement in the view in use: else the masked part has led the flow astray


class Witness:
    def __init__(self, width: int, height: int, in_use: np.ndarray) -> None:
        self.exposure = Exposure(width, height)  # of all events
        self._in_use = halve(in_use)
        self._votes = np.maximum(self._in_use, np.float32(_MASKED_VOTE))
        self._last: Frame | None = None

    def evidence(self, pair: Pair, bend: np.ndarray) -> float:
        """The log odds that the flow of `pair` is the whole sensor's scene's. It ends the exposure."""
        counts = self.exposure.take()
        images = counts.by_polarity()
        last, self._last = self._last, frame_of(images)
        if pair.parts > 1 or last is None:
            frames = frame_of(counts.first_half()), frame_of(counts.second_half())
        else:
            frames = last, self._last
        fit = Alignment(*frames, self._votes, bend / pair.parts).fit(pair.fit.flow)
        kept, own = ((each.agreement * self._in_use).sum() for each in (fit, pair.fit))
        if kept <= _LEAST_KEPT * own:
            return -np.inf
        return scene_signs(
            fit.agreement, patches_of(images, self._last), np.ones_like(self._votes)
        ).evidence()
