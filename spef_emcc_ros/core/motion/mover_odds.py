"""From the signs in and around a block to the odds that it belongs to a mover.

An object has signs on most of its texture, has corners, and stands out where the scene is plain.
Parallax and errors of the fit give signs on single straight edges, amid other texture.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS, constant
from spef_emcc_ros.core.motion.images import blur, enlarge, halve
from spef_emcc_ros.core.motion.mover_signs import DENSITY, sum_of_signs

_AROUND_BLURS = 2
_MISFIT_WEIGHT = 4.5  # when much of the view has signs, the fit is at fault
_TEXTURED_DENSITY = 0.25
_MAX_SCORE = 3.0


class Observed(NamedTuple):
    """What is known of each block after an exposure."""

    memory: np.ndarray  # see `mover_signs`
    scene_tensors: np.ndarray  # those of the still scene all around
    speed: np.ndarray  # the scene's, in squares an exposure
    surplus: np.ndarray  # of events, over the still map's
    in_use: np.ndarray  # 1 where no mask covers it, else 0
    inwardness: np.ndarray  # from 0 where things enter the view to 1


class Verdict(NamedTuple):
    scores: np.ndarray
    signs: np.ndarray
    misfit: float  # the share of the view that moves otherwise, roughly


def judge_blocks(seen: Observed) -> Verdict:
    signs = sum_of_signs(seen.memory, seen.scene_tensors, seen.speed, seen.surplus, CONSTANTS) * seen.in_use
    misfit = float(np.minimum(signs, 1).sum() / (seen.in_use.sum() + 1))
    signs = blur(signs / (1 + _MISFIT_WEIGHT * misfit), 0.24)
    odds = np.exp(2 * np.minimum(_log_odds(seen, signs), 20))
    outline = signs**2 / (signs**2 + constant("mover_half_signs") ** 2)  # the odds spill over its edge
    scores = np.minimum(constant("mover_scale") * np.log1p(odds), _MAX_SCORE) * outline
    return Verdict(scores * seen.in_use, signs, misfit)


def mean_around(stack: np.ndarray, blurs: int) -> np.ndarray:
    return enlarge(blur(halve(stack), 1 / 3, blurs), 2)


def _log_odds(seen: Observed, signs: np.ndarray) -> np.ndarray:
    (xx, xy, yy), density = seen.memory[:3], seen.memory[DENSITY]
    textured = np.minimum(blur(density, 0.25) / _TEXTURED_DENSITY, 1)
    stack = np.array([np.minimum(signs, 1) * textured, textured, density])
    moving, texture, events = mean_around(stack, _AROUND_BLURS)
    return (
        constant("mover_share") * np.log(moving / (texture + 0.05) + 0.03)
        + constant("mover_corner") * 4 * (xx * yy - xy * xy) / ((xx + yy) ** 2 + 1e-3)
        + constant("mover_plainness") * np.log((seen.speed + 0.1) / (events + 0.02))
        + constant("mover_inward") * seen.inwardness
        + constant("mover_base")
    )
