"""A camera that travels sees near things pass faster than far ones, which no one flow can express.

The still world's step may then have many lengths, but only one direction at each place: away from where the
camera heads. So each block tries a few depths along that line, as in a plane sweep, and takes the best.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.clusters import agreed
from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.motion.exposure import BLOCK
from spef_emcc_ros.core.motion.images import blur
from spef_emcc_ros.core.motion.matching import best_match
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.warping import warp

_GAIN = 0.12  # for an exposure: a camera's course changes far more slowly than its turn
# Inverse depths to add to the fit's, in units of that: from the horizon to the nearest at the view's border.
_NEARNESS = -1.0, -0.5, 0.0, 0.6, 1.3, 2.2, 3.3
_NOISE_ERROR, _SOFTNESS = 0.3, 0.02  # the latter is a share of the least error
_TYPICAL_PLACE = 1 / 3  # in widths from the centre
_GROUND_PLACE = 0.2  # likewise, downwards: from there on, the view shows the ground


class Parallax:
    def __init__(self, rows: int, columns: int) -> None:
        y, x = np.indices((rows, columns), np.float32) + 0.5
        self._places = np.array([x - columns / 2, y - rows / 2]) / columns
        # The way ahead is clear, so what is near lies off to a side. Before it, objects keep their signs.
        aside = np.minimum((2 * x / columns - 1) ** 2 + (2 * y / rows - 1) ** 2, 1)
        # Nothing lies behind the ground. What seems to is an object that the camera follows.
        is_open = np.clip(1 - self._places[1] / _GROUND_PLACE, 0, 1)
        self._nearness = np.array([each * (aside if each > 0 else is_open) for each in _NEARNESS])
        self._course, self._last_seen, self._exposures = np.zeros(3, np.float32), (0.0, 0.0, 0.0), 0

    def added_to(self, steps: np.ndarray, pair: Pair, seconds: float) -> np.ndarray:
        """The still world's steps at the blocks, from those of the `pair`'s fit."""
        self._follow_course(pair.parts * pair.fit.flow)
        growth, drift = self._course[0], self._course[1:]
        if math.hypot(growth, drift[0] / _TYPICAL_PLACE) < constant("least_travel") * seconds:
            return steps
        lines = growth * self._places + drift[:, None, None]
        before, after = pair.before.fine, pair.after.fine
        moved = (warp(before, (steps + each * lines) / pair.parts, after) for each in self._nearness)
        error = blur(np.array([best_match(frame, after, 0, BLOCK)[0] for frame in moved]), 0.3)
        least = error.min(0)
        weights = np.exp((least - error) / (_SOFTNESS * (least + _NOISE_ERROR)))
        return steps + (weights * self._nearness).sum(0) / weights.sum(0) * lines

    def _follow_course(self, flow: np.ndarray) -> None:
        """Going ahead makes the view grow. Heading off its centre shears or stretches the ground.

        A turn does none of these. What two exposures do not have in common is an error of the fit.
        """
        shear, stretch, slope = flow[2] + flow[4], flow[5] - flow[1], constant("ground_drift")
        seen = agreed(flow[1], flow[5]), slope * shear, slope * stretch
        course = np.array([*map(agreed, seen, self._last_seen)])
        self._last_seen, self._exposures = seen, self._exposures + 1
        self._course += max(_GAIN, 1 / self._exposures) * (course - self._course)
