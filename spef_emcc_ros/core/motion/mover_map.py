"""Scores each block by how plainly it moves otherwise than the scene. Steps are in squares an exposure."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.motion.frames import BLOCK, coarser
from spef_emcc_ros.core.motion.images import blur, enlarge, halve, lengths
from spef_emcc_ros.core.motion.matching import Tensors, best_match, tensors
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.still_map import StillMap
from spef_emcc_ros.core.motion.warping import warp
from spef_emcc_ros.core.ordering import find_root, unite

# Fast movers: another whole step matches better than the scene's.
_FINE_RADIUS, _COARSE_RADIUS = 2, 5
_FINE_NOISE, _COARSE_NOISE = 0.12, 0.65
_CHANCE_GAIN, _MAX_GAIN = 0.16, 1.75
_TOLERANCE, _PARALLAX_SHARE = 0.34, 0.1  # near things shift by a share of the scene's step
_GAIN_RATE, _GAIN_WEIGHT, _PAST_GAIN_WEIGHT = 0.3, 0.95, 0.57
# Slow movers: a fraction of a square across their edges, for several exposures.
_CREEP_RATE, _CREEP_NOISE_ENERGY, _CREEP_NOISE = 0.55, 0.9, 0.085
_CREEP_TOLERANCE, _CREEP_PARALLAX_SHARE = 0.1, 0.18
_MAX_CREEP, _CREEP_WEIGHT = 1.25, 0.39
_PARALLAX_BLURS, _PARALLAX_DAMPING = 5, 0.05
# Events that the still map does not foretell.
_SURPLUS_WEIGHT, _MAX_SURPLUS = 5.0, 5.5

_MISFIT_WEIGHT = 5.8  # when much of the view scores, the fit is at fault
_SURE_SCORE = 0.58
_DOUBT_WEIGHT = 1.5


class MoverMap:
    def __init__(self, rows: int, columns: int, in_view: tuple[float, float]) -> None:
        self._in_view = in_view
        self._memory = np.zeros((6, rows, columns), np.float32)  # the gain, then the first five `Tensors`
        self._still_map, self._exposures = StillMap(in_view), 0
        self._stillness = np.ones((rows, columns), np.float32)
        self.misfit = 0.0  # the share of the view that moves otherwise, roughly

    @property
    def prior(self) -> np.ndarray:
        """Each patch's chance to show the still scene."""
        return halve(self._stillness)

    def scores(self, pair: Pair, counts: np.ndarray, steps: np.ndarray, excess: float) -> np.ndarray:
        """`steps` is the scene's flow at the blocks, for a whole exposure. Doubtful patches score 0."""
        after, speed = pair.after, lengths(*steps) * counts.shape[3]
        moved = warp(pair.before.fine, steps / pair.parts, after.fine, self._in_view)
        gain = _gain(moved, pair, speed)
        local = Tensors(*(blur(term, 0.3) for term in tensors(moved, after.fine, BLOCK)))
        self._remember(gain, local, steps, pair.parts)
        surplus = np.minimum(_SURPLUS_WEIGHT * self._still_map.surplus(counts, steps, excess), _MAX_SURPLUS)
        score = (
            _GAIN_WEIGHT * gain
            + _PAST_GAIN_WEIGHT * self._memory[0]
            + _CREEP_WEIGHT * self._creep(speed)
            + surplus
        )
        self.misfit = float(np.minimum(score, 1).mean())
        score = blur(score / (1 + _MISFIT_WEIGHT * self.misfit), 0.24)
        self._stillness = 1 / (1 + _DOUBT_WEIGHT * score * score)
        return _around_sure_blocks(score)

    def _remember(self, gain: np.ndarray, local: Tensors, steps: np.ndarray, parts: int) -> None:
        self._exposures += 1
        memory = self._memory = warp(self._memory, steps, self._memory)
        memory[0] += max(_GAIN_RATE, 1 / self._exposures) * (gain + 1e-9 - memory[0])
        likeness = np.maximum(local.energy - local.error, 0) / (local.energy + _CREEP_NOISE_ENERGY) / parts**2
        news = np.array([*local[:3], parts * local.x_error, parts * local.y_error]) * likeness
        memory[1:] += _CREEP_RATE * (news + 1e-9 - memory[1:])

    def _creep(self, speed: np.ndarray) -> np.ndarray:
        """The step across the edges, in tolerances. What the still scene all around shares is parallax."""
        xx, xy, yy, x_error, y_error = self._memory[1:]
        wide_xx, wide_xy, wide_yy, wide_x, wide_y = (
            _widely(term * self._stillness) for term in self._memory[1:]
        )
        wide_xx, wide_yy = wide_xx + _PARALLAX_DAMPING, wide_yy + _PARALLAX_DAMPING
        determinant = wide_xx * wide_yy - wide_xy * wide_xy
        u, v = (
            (wide_yy * wide_x - wide_xy * wide_y) / determinant,
            (wide_xx * wide_y - wide_xy * wide_x) / determinant,
        )
        across = lengths(x_error - xx * u - xy * v, y_error - xy * u - yy * v) / (xx + yy + _CREEP_NOISE)
        return np.minimum(across / (_CREEP_TOLERANCE + _CREEP_PARALLAX_SHARE * speed), _MAX_CREEP)


def _gain(moved: np.ndarray, pair: Pair, speed: np.ndarray) -> np.ndarray:
    fine = best_match(moved, pair.after.fine, _FINE_RADIUS, BLOCK)
    coarse = best_match(coarser(moved), pair.after.coarse, _COARSE_RADIUS, BLOCK // 2)
    fine_gain = (fine.error_at_rest - fine.least_error) / (fine.least_error + _FINE_NOISE)
    coarse_gain = (coarse.error_at_rest - coarse.least_error) / (coarse.least_error + _COARSE_NOISE)
    squared_step = (
        np.where(coarse_gain > fine_gain, 4 * coarse.squared_step, fine.squared_step) * pair.parts**2
    )
    beyond_tolerance = squared_step / (squared_step + (_TOLERANCE + _PARALLAX_SHARE * speed) ** 2)
    return np.clip((np.maximum(fine_gain, coarse_gain) - _CHANCE_GAIN) * beyond_tolerance, 0, _MAX_GAIN)


def _widely(image: np.ndarray) -> np.ndarray:
    image = halve(image)
    for _ in range(_PARALLAX_BLURS):
        image = blur(image, 1 / 3)
    return enlarge(image, 2)


@kernel
def _around_sure_blocks(score: np.ndarray) -> np.ndarray:
    """Without the connected patches of movers that hold no sure block."""
    (rows, columns), flat = score.shape, score.reshape(-1)
    parent, is_sure = empty(len(flat), np.int64), zeros(len(flat), np.bool_)
    for i in range(len(flat)):
        parent[i] = i
        if flat[i] > LEAST_MOVER_SCORE:
            if i % columns and flat[i - 1] > LEAST_MOVER_SCORE:
                unite(parent, i, i - 1)
            if i >= columns and flat[i - columns] > LEAST_MOVER_SCORE:
                unite(parent, i, i - columns)
    for i in range(len(flat)):
        is_sure[find_root(parent, i)] |= flat[i] > _SURE_SCORE
    kept = empty(len(flat), np.float32)
    for i in range(len(flat)):
        kept[i] = flat[i] if flat[i] <= LEAST_MOVER_SCORE or is_sure[find_root(parent, i)] else 0
    return kept.reshape(rows, columns)
