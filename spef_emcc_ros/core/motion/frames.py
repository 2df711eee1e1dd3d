"""From counts to pictures that can be matched: an OFF and an ON image, with even contrast everywhere."""

from __future__ import annotations

import functools

import numpy as np

from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.motion.exposure import BLOCK
from spef_emcc_ros.core.motion.images import blur, enlarge, halve, quantile

_ROOT_OFFSET, _HIGH_PASS, _NOISE_CONTRAST = 0.15, 0.8, 0.2
_PLAIN_SHARE = 0.15  # of the blocks


class Frame:
    def __init__(self, fine: np.ndarray) -> None:
        self.fine, self.coarse = fine, coarser(fine)  # the latter is half the size

    @functools.cached_property
    def spectrum(self) -> np.ndarray:
        """Of `coarse`."""
        from scipy import fft  # slow to import, and a quiet view does not need it

        return fft.rfft2(self.coarse)


def frame_of(counts: np.ndarray) -> Frame:
    """The root evens out the counts' noise. Even contrast keeps a bright object from outvoting the scene."""
    fine = blur(_take_root(blur(counts, 0.2)), 0.15)
    energy = _high_pass(fine, enlarge(_background(fine), BLOCK))
    fine *= enlarge(1 / np.sqrt(_by_block(energy) + _NOISE_CONTRAST**2), BLOCK)
    return Frame(fine)


def coarser(stack: np.ndarray) -> np.ndarray:
    return halve(blur(stack, 0.15))


def _background(stack: np.ndarray) -> np.ndarray:
    """Most of each block's mean, and all of the plain blocks' level: two frames of noise must not match."""
    means = _by_block(stack)
    plain = np.array([quantile(layer.ravel(), _PLAIN_SHARE) for layer in means])[:, None, None]
    return plain + _HIGH_PASS * (means - plain)


def _by_block(stack: np.ndarray) -> np.ndarray:
    return blur(halve(stack, 2), 0.25)


@kernel
def _take_root(stack: np.ndarray) -> np.ndarray:
    flat = stack.reshape(stack.size)
    for i in range(len(flat)):
        flat[i] = np.sqrt(flat[i] + np.float32(_ROOT_OFFSET)) - np.sqrt(np.float32(_ROOT_OFFSET))
    return stack


@kernel
def _high_pass(stack: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """In place. Returns the energy that is left, as a stack of one."""
    energy = np.empty((1, stack.shape[1], stack.shape[2]), np.float32)
    for y in range(stack.shape[1]):
        for x in range(stack.shape[2]):
            off, on = stack[0, y, x] - smooth[0, y, x], stack[1, y, x] - smooth[1, y, x]
            stack[0, y, x], stack[1, y, x], energy[0, y, x] = off, on, off * off + on * on
    return energy
