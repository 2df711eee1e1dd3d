"""Remembers, along the scene's flow, what each block has shown, and has it scored."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.flow import Movers
from spef_emcc_ros.core.motion.exposure import BLOCK, Counts
from spef_emcc_ros.core.motion.frames import coarser
from spef_emcc_ros.core.motion.images import blur, halve, lengths, quantile
from spef_emcc_ros.core.motion.matching import best_match, tensors
from spef_emcc_ros.core.motion.mover_odds import Observed, judge_blocks, mean_around
from spef_emcc_ros.core.motion.mover_signs import GAIN, MEMORY_LAYERS, followed_signs, gains, remember
from spef_emcc_ros.core.motion.novelty import novelty_of
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.still_map import StillMap
from spef_emcc_ros.core.motion.viewport import Viewport
from spef_emcc_ros.core.motion.warping import warp

_FINE_RADIUS, _COARSE_RADIUS = 2, 5
_PARALLAX_BLURS = 5
_DOUBT_WEIGHT = 4.0  # of a block's signs, against its vote in the next fit
_MOST_COUNT, _NOISE_QUANTILE, _NOISE_MARGIN = 2, 0.3, 1.5
_BORDER_BLOCKS = 3
_NO_CEILING = 1e9


class MoverMap:
    def __init__(self, viewport: Viewport) -> None:
        self._in_use = in_use = viewport.in_use
        self._in_view = in_view = viewport.in_view
        self._clearness = viewport.clearness
        self._square_px, self._corner = viewport.grid.side, viewport.rectangle[:2]
        self._memory = np.zeros((MEMORY_LAYERS, *in_use.shape), np.float32)
        self._still_map, self._exposures = StillMap(in_use, in_view), 0
        self._stillness, self._inwardness = np.ones_like(in_use), _inwardness(in_use, in_view)
        self.misfit = 0.0  # the share of the view that moves otherwise, roughly

    @property
    def prior(self) -> np.ndarray:
        """Each patch's chance to show the still scene."""
        return halve(self._stillness)

    def no_movers(self) -> Movers:
        blank, novelty = np.zeros_like(self._in_use), np.zeros(np.multiply(self._in_use.shape, 2), np.float32)
        return Movers(blank, novelty, BLOCK * self._square_px, blank + _NO_CEILING, 1.0, *self._corner)

    def movers(
        self, pair: Pair, counts: Counts, steps: np.ndarray, excess: float, is_split: bool, shakes: bool
    ) -> Movers:
        """Those of an exposure, in which the scene moved by `steps` at the blocks.

        If exposures are split into short windows, they must serve until the next one ends.
        """
        speed = lengths(*steps) * pair.after.fine.shape[2] + shakes * constant("shake_speed")
        halves = counts.by_half()
        novelty = self._compare_frames(pair, steps, speed, self._density(halves))
        surplus = self._still_map.surplus(halves, steps, excess)
        scene = mean_around(self._memory[:GAIN] * self._stillness, _PARALLAX_BLURS)
        verdict = judge_blocks(Observed(self._memory, scene, speed, surplus, self._in_use, self._inwardness))
        self.misfit, self._stillness = verdict.misfit, 1 / (1 + _DOUBT_WEIGHT * verdict.signs**2)
        ceiling, mean = self._still_map.ceiling(steps if is_split else None)
        pixels = halves[0].size * self._square_px**2  # the counts are of 4 each
        return Movers(
            verdict.scores,
            novelty,
            BLOCK * self._square_px,
            ceiling * (excess / 4),
            mean * pixels / 4,
            *self._corner,
        )

    def _density(self, halves: np.ndarray) -> np.ndarray:
        """Of the events in each block, beyond the noise."""
        density = halve(np.minimum(halves[0] + halves[1], _MOST_COUNT), 2)
        noise = quantile(blur(density, 1 / 3)[self._in_use > 0], _NOISE_QUANTILE)
        return np.maximum(density - _NOISE_MARGIN * noise, 0)

    def _compare_frames(
        self, pair: Pair, steps: np.ndarray, speed: np.ndarray, density: np.ndarray
    ) -> np.ndarray:
        """Remember what they show, and return the later one's novelty."""
        moved = warp(pair.before.fine, steps / pair.parts, pair.after.fine, self._in_view)
        if (clear := self._clearness) is not None:  # nothing is known of what lies or lay behind a mask
            unknown = 1 - clear * warp(clear, steps / pair.parts, clear, self._in_view)
            moved += unknown * (pair.after.fine - moved)
        local = blur(tensors(moved, pair.after.fine, BLOCK), 0.3)
        fine = best_match(moved, pair.after.fine, _FINE_RADIUS, BLOCK)
        coarse = best_match(coarser(moved), pair.after.coarse, _COARSE_RADIUS, BLOCK // 2)
        in_place = best_match(pair.before.coarse, pair.after.coarse, 0, BLOCK // 2)
        followed_gain, is_followed = followed_signs(coarse[0], in_place[0])
        gain = np.maximum(gains(fine, coarse, speed, pair.parts), followed_gain)
        self._memory = warp(self._memory, steps * (1 - is_followed), self._memory)
        self._exposures += 1
        remember(self._memory, local, gain, density, pair.parts, self._exposures)
        return novelty_of(moved, pair.after.fine)


def _inwardness(in_use: np.ndarray, in_view: tuple[float, float]) -> np.ndarray:
    """From 0 where things enter the view, at its border or a mask's, to 1."""
    rows, columns = (round(length * share) for length, share in zip(in_use.shape, in_view[::-1], strict=True))
    inside, depth = np.zeros_like(in_use), np.zeros_like(in_use)
    inside[:rows, :columns] = in_use[:rows, :columns]
    for _ in range(_BORDER_BLOCKS):
        padded = np.pad(inside, 1)
        inner = np.min([padded[y:, x:][: len(inside), : inside.shape[1]] for y, x in np.ndindex(3, 3)], 0)
        depth, inside = depth + (inside + inner) / (2 * _BORDER_BLOCKS), inner
    return depth
