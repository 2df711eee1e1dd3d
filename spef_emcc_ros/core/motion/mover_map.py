"""Scores each block by how plainly it moves otherwise than the scene."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.ordering import find_root, unite
from spef_emcc_ros.core.motion.exposure import BLOCK, Counts
from spef_emcc_ros.core.motion.frames import coarser
from spef_emcc_ros.core.motion.images import blur, enlarge, halve, lengths
from spef_emcc_ros.core.motion.matching import best_match, tensors
from spef_emcc_ros.core.motion.mover_signs import MEMORY_LAYERS, gains, remember, sum_of_signs
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.still_map import StillMap
from spef_emcc_ros.core.motion.warping import warp

_FINE_RADIUS, _COARSE_RADIUS = 2, 5
_PARALLAX_BLURS = 5
_MISFIT_WEIGHT = 4.5  # when much of the view scores, the fit is at fault
_SURE_SCORE = 0.25
_DOUBT_WEIGHT = 1.5


class MoverMap:
    def __init__(self, in_use: np.ndarray, in_view: tuple[float, float]) -> None:
        """`in_use` is 1 for the blocks that no mask covers, else 0."""
        (rows, columns), self._in_use, self._in_view = in_use.shape, in_use, in_view
        self._memory = np.zeros((MEMORY_LAYERS, rows, columns), np.float32)
        self.still_map, self._exposures = StillMap(in_use, in_view), 0
        self._stillness = np.ones((rows, columns), np.float32)
        self.misfit = 0.0  # the share of the view that moves otherwise, roughly

    @property
    def prior(self) -> np.ndarray:
        """Each patch's chance to show the still scene."""
        return halve(self._stillness)

    def scores(self, pair: Pair, counts: Counts, steps: np.ndarray, excess: float) -> np.ndarray:
        """`steps` is the scene's flow at the blocks, for a whole exposure. Doubtful patches score 0."""
        speed = lengths(*steps) * pair.after.fine.shape[2]
        gain = self._compare_frames(pair, steps, speed)
        surplus = self.still_map.surplus(counts.by_half(), steps, excess)
        around = enlarge(blur(halve(self._memory[1:] * self._stillness), 1 / 3, _PARALLAX_BLURS), 2)
        score = sum_of_signs(gain, self._memory, around, speed, surplus)
        score *= self._in_use
        self.misfit = float(np.minimum(score, 1).sum() / (self._in_use.sum() + 1))
        score = blur(score / (1 + _MISFIT_WEIGHT * self.misfit), 0.24)
        self._stillness = 1 / (1 + _DOUBT_WEIGHT * score * score)
        return _around_sure_blocks(score, _SURE_SCORE)

    def _compare_frames(self, pair: Pair, steps: np.ndarray, speed: np.ndarray) -> np.ndarray:
        """Adds to the memory, and returns the gain."""
        moved = warp(pair.before.fine, steps / pair.parts, pair.after.fine, self._in_view)
        local = blur(tensors(moved, pair.after.fine, BLOCK), 0.3)
        fine = best_match(moved, pair.after.fine, _FINE_RADIUS, BLOCK)
        coarse = best_match(coarser(moved), pair.after.coarse, _COARSE_RADIUS, BLOCK // 2)
        gain = gains(fine, coarse, speed, pair.parts)
        self._memory, self._exposures = warp(self._memory, steps, self._memory), self._exposures + 1
        remember(self._memory, gain, local, pair.parts, self._exposures)
        return gain


@kernel
def _around_sure_blocks(score: np.ndarray, sure_score: float) -> np.ndarray:
    """Without the connected patches of movers that hold no sure block."""
    columns, flat = score.shape[1], score.reshape(score.size)
    parent, is_sure = np.empty(len(flat), np.int64), np.zeros(len(flat), np.bool_)
    for i in range(len(flat)):
        parent[i] = i
        if flat[i] > LEAST_MOVER_SCORE:
            if i % columns and flat[i - 1] > LEAST_MOVER_SCORE:
                unite(parent, i, i - 1)
            if i >= columns and flat[i - columns] > LEAST_MOVER_SCORE:
                unite(parent, i, i - columns)
    for i in range(len(flat)):
        is_sure[find_root(parent, i)] |= flat[i] > sure_score
    kept = np.empty(len(flat), np.float32)
    for i in range(len(flat)):
        kept[i] = flat[i] if flat[i] <= LEAST_MOVER_SCORE or is_sure[find_root(parent, i)] else 0
    return kept.reshape(score.shape)
