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
from spef_emcc_ros.core.motion.images import blur, lengths
from spef_emcc_ros.core.motion.matching import best_match
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.warping import warp

_GAIN = 0.12  # for an exposure: a camera's course changes far more slowly than its turn
_FARTHER = np.array(
    [-1, -0.5, 0], np.float32
)  # added to the fit's nearness, in units of that; the horizon has none
_NEARER = np.array([0.6, 1.3, 2.2, 3.3], np.float32)  # likewise, at `clear_way` from the centre
_NOISE_ERROR, _SOFTNESS = 0.3, 0.02  # the latter is a share of the least error
_TYPICAL_PLACE = 1 / 3  # in widths from the centre


class Parallax:
    def __init__(self, rows: int, columns: int) -> None:
        y, x = (np.indices((rows, columns), np.float32) + 0.5) / columns
        self._places = np.array([x - 0.5, y - rows / columns / 2])
        # The way ahead is clear, so what is near lies off to a side. Before it, objects keep their signs.
        aside = (lengths(*self._places) / constant("clear_way")) ** 2
        depths = [*np.multiply.outer(_FARTHER, np.ones_like(aside)), *np.multiply.outer(_NEARER, aside)]
        self._nearness = np.array(depths)
        self._ahead = self._sideways = 0.0
        self._exposures, self._last = 0, (0.0, 0.0)

    def added_to(self, steps: np.ndarray, pair: Pair, seconds: float) -> np.ndarray:
        """The still world's steps at the blocks, from those of the `pair`'s fit."""
        self._follow_course(pair.parts * pair.fit.flow)
        if math.hypot(self._ahead, self._sideways / _TYPICAL_PLACE) < constant("least_travel") * seconds:
            return steps
        lines = self._places * np.float32(self._ahead)
        lines[0] += self._sideways
        before, after = pair.before.fine, pair.after.fine
        moved = (warp(before, (steps + each * lines) / pair.parts, after) for each in self._nearness)
        error = blur(np.array([best_match(frame, after, 0, BLOCK)[0] for frame in moved]), 0.3)
        least = error.min(0)
        weights = np.exp((least - error) / (_SOFTNESS * (least + _NOISE_ERROR)))
        return steps + (weights * self._nearness).sum(0) / weights.sum(0) * lines

    def _follow_course(self, flow: np.ndarray) -> None:
        """Going ahead makes the view grow, and going sideways shears the ground. A turn does neither."""
        last, self._last = (
            self._last,
            (agreed(flow[1], flow[5]), constant("ground_shear") * (flow[2] + flow[4])),
        )
        # What two exposures do not have in common is an error of the fit.
        ahead, sideways = map(agreed, last, self._last)
        self._exposures += 1
        gain = max(_GAIN, 1 / self._exposures)
        self._ahead += gain * (ahead - self._ahead)
        self._sideways += gain * (sideways - self._sideways)
