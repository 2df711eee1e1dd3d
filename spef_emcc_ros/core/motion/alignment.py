"""Fits the scene's flow (see `flow_at`) between two frames, against the objects in them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS, flow_at
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.motion.frames import Frame
from spef_emcc_ros.core.motion.images import blur, halve, lengths
from spef_emcc_ros.core.motion.matching import tensors
from spef_emcc_ros.core.motion.normal_equations import fitted_step
from spef_emcc_ros.core.motion.warping import warp

_BUSY_ENERGY = 0.3  # a busy neighbourhood shares its vote, so that sparse edges far apart outweigh an object
_TOLERANCE, _TOLERANCE_SHARE = 0.33, 0.08  # in squares, and of the step
_THICK_WEIGHT, _LEAST_COUNT = 1.5, 0.1
_OVERSHOOT = 1.1  # noise in the gradients makes each step too short
_FIRST_GUESS_BONUS = 1.05
_SAME_GUESS_SQUARES = 0.7
_MAX_SHIFT_SHARE = 8  # of the width


class Fit(NamedTuple):
    flow: np.ndarray
    agreement: np.ndarray  # how well each patch of 2x2 blocks bears it out
    quality: float
    edges: np.ndarray  # each patch's first three `tensors`

    def step_across_edges(self, steps: np.ndarray) -> float:
        """That of most patches that agree. A step along an edge, or a hot line, does not show."""
        (xx, xy, yy), (right, down), weights = self.edges, steps, self.agreement + 1e-9
        across = lengths(xx * right + xy * down, xy * right + yy * down) / (xx + yy + 0.01)
        return float((np.sqrt(across) * weights).sum() / weights.sum()) ** 2


class Alignment:
    """`prior` is each patch's chance to show the still scene. `bend` is a known flow to add there."""

    def __init__(self, before: Frame, after: Frame, prior: np.ndarray, bend: np.ndarray) -> None:
        self.before, self.after, self._prior, self._bend = before, after, prior, bend
        energy = blur(halve(after.coarse[0] ** 2 + after.coarse[1] ** 2, 2), 1 / 3, 2)
        self._votes = prior * _BUSY_ENERGY / (energy + _BUSY_ENERGY)
        self._guesses: list[np.ndarray] = []
        self._best_quality, self._best_flow = -1.0, np.zeros(FLOW_TERMS)
        self._fit: Fit | None = None

    def fit(self, *guesses: np.ndarray) -> Fit:
        """From the best of these guesses and of those given before."""
        for guess in guesses:
            self._try_coarsely(guess)
        if self._fit is None:
            flow, before, after = self._best_flow, self.before.fine, self.after.fine
            tolerance = _TOLERANCE + _TOLERANCE_SHARE * math.hypot(flow[0], flow[3]) * after.shape[2]
            for slack in (2, 1):
                flow, agreement, patches = self._refine(before, after, flow, slack * tolerance)
            self._fit = Fit(flow, agreement, _quality(agreement, self._prior), patches[:3])
        return self._fit

    def _try_coarsely(self, flow: np.ndarray) -> None:
        before, after, earlier = self.before.coarse, self.after.coarse, self._guesses
        self._guesses = [*earlier, flow]
        if any(np.abs(flow - other).max() * after.shape[2] < _SAME_GUESS_SQUARES for other in earlier):
            return
        for tolerance in (1.0, 0.5):
            flow, agreement, _ = self._refine(before, after, flow, tolerance)
        quality = _quality(agreement, self._prior) * (1 if earlier else _FIRST_GUESS_BONUS)
        if quality > self._best_quality:
            self._best_quality, self._best_flow, self._fit = quality, flow, None

    def _refine(
        self, before: np.ndarray, after: np.ndarray, flow: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One Gauss-Newton step, reweighted once."""
        columns, votes = before.shape[2], self._votes
        moved = warp(before, flow_field(flow, *votes.shape) + self._bend)
        patches = tensors(moved, after, columns // votes.shape[1])
        step, agreement = fitted_step(patches, votes, columns * flow, tolerance)
        return flow + _OVERSHOOT / columns * step, agreement, patches


def thinness(counts: np.ndarray, texture: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """A factor for each patch's `prior`: an object fires more thickly than most of the scene's texture."""
    weights = texture * texture * prior + 1e-9
    usual = ((np.sqrt(counts) * weights).sum() / weights.sum()) ** 2 + _LEAST_COUNT
    factors = 1 / (1 + _THICK_WEIGHT * (counts / usual) ** 2)
    return factors * (prior.sum() / (factors * prior).sum())


def best_shift(before: Frame, after: Frame) -> np.ndarray:
    """A guess that needs no history: the peak of the frames' correlation."""
    from scipy import fft  # slow to import, and a quiet view does not need it

    rows, columns = after.coarse.shape[1:]
    off, on = after.spectrum * before.spectrum.conj()
    correlation, reach = fft.irfft2(off + on, (rows, columns)), max(columns // _MAX_SHIFT_SHARE, 1)
    correlation[reach:-reach] = correlation[:, reach:-reach] = 0
    down, right = divmod(int(correlation.argmax()), columns)
    flow = np.zeros(FLOW_TERMS)
    flow[0] = ((right + columns // 2) % columns - columns // 2) / columns
    flow[3] = ((down + rows // 2) % rows - rows // 2) / columns
    return flow


@kernel
def flow_field(flow: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The steps at the centres of a grid over the image."""
    steps = np.empty((2, rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            x, y = (column + 0.5 - columns / 2) / columns, (row + 0.5 - rows / 2) / columns
            steps[0, row, column], steps[1, row, column] = flow_at(flow, x, y)
    return steps


def _quality(agreement: np.ndarray, prior: np.ndarray) -> float:
    """The root favours a fit that holds a little everywhere over one that holds well in one place."""
    return float(np.sqrt(blur(agreement * prior, 0.25)).sum()) / prior.size
