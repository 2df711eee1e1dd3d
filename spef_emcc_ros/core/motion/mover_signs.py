"""The signs that a block moves otherwise than the scene. Steps are in squares an exposure.

A block's memory is a stack: its gain, then the first five `tensors`.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel

MEMORY_LAYERS = 6

# Fast movers: another whole step matches better than the scene's.
_FINE_NOISE, _COARSE_NOISE = 0.12, 0.65
_CHANCE_GAIN, _MAX_GAIN = 0.16, 1.75
_TOLERANCE, _PARALLAX_SHARE = 0.34, 0.1  # near things shift by a share of the scene's step
_GAIN_RATE, _GAIN_WEIGHT, _PAST_GAIN_WEIGHT = 0.3, 0.95, 0.57
# Slow movers: a fraction of a square across their edges, for several exposures.
_CREEP_RATE, _CREEP_NOISE_ENERGY, _CREEP_NOISE = 0.55, 0.9, 0.085
_CREEP_TOLERANCE, _CREEP_PARALLAX_SHARE = 0.1, 0.18
_MAX_CREEP, _CREEP_WEIGHT, _PARALLAX_DAMPING = 1.25, 0.39, 0.05
# Events that the still map does not foretell.
_SURPLUS_WEIGHT, _MAX_SURPLUS = 5.0, 5.5


@kernel
def gains(fine: np.ndarray, coarse: np.ndarray, speed: np.ndarray, parts: int) -> np.ndarray:
    """From `best_match` at both sizes."""
    gain = np.empty(speed.shape, np.float32)
    for y in range(speed.shape[0]):
        for x in range(speed.shape[1]):
            fine_gain = (fine[0, y, x] - fine[1, y, x]) / (fine[1, y, x] + _FINE_NOISE)
            coarse_gain = (coarse[0, y, x] - coarse[1, y, x]) / (coarse[1, y, x] + _COARSE_NOISE)
            fine_step, coarse_step = fine[2, y, x] * 1.0, coarse[2, y, x] * 4.0
            squared_step = (coarse_step if coarse_gain > fine_gain else fine_step) * parts * parts
            tolerance = _TOLERANCE + _PARALLAX_SHARE * speed[y, x]
            beyond_tolerance = squared_step / (squared_step + tolerance * tolerance)
            gain[y, x] = min(
                max((max(fine_gain, coarse_gain) - _CHANCE_GAIN) * beyond_tolerance, 0.0), _MAX_GAIN
            )
    return gain


@kernel
def remember(memory: np.ndarray, gain: np.ndarray, tensors: np.ndarray, parts: int, exposures: int) -> None:
    """A tensor counts as far as the frames look alike there."""
    kept, news = memory.reshape((MEMORY_LAYERS, gain.size)), tensors.reshape((len(tensors), gain.size))
    likeness, flat_gain = np.empty(gain.size, np.float32), gain.reshape(gain.size)
    for i in range(gain.size):
        kept[0, i] += max(_GAIN_RATE, 1 / exposures) * (flat_gain[i] + 1e-9 - kept[0, i])
        likeness[i] = max(news[6, i] - news[5, i], np.float32(0)) / (news[6, i] + _CREEP_NOISE_ENERGY)
    for layer in range(1, MEMORY_LAYERS):
        to_exposure = 1 / (parts * parts) if layer <= 3 else 1 / parts
        for i in range(gain.size):
            kept[layer, i] += _CREEP_RATE * (
                news[layer - 1, i] * likeness[i] * to_exposure + 1e-9 - kept[layer, i]
            )


@kernel
def sum_of_signs(
    gain: np.ndarray, memory: np.ndarray, around: np.ndarray, speed: np.ndarray, surplus: np.ndarray
) -> np.ndarray:
    """`around` has the remembered tensors of the still scene all around."""
    score = np.empty(gain.shape, np.float32)
    for y in range(gain.shape[0]):
        for x in range(gain.shape[1]):
            creep = _creep(memory, around, y, x) / (_CREEP_TOLERANCE + _CREEP_PARALLAX_SHARE * speed[y, x])
            score[y, x] = (
                _GAIN_WEIGHT * gain[y, x]
                + _PAST_GAIN_WEIGHT * memory[0, y, x]
                + _CREEP_WEIGHT * min(creep, _MAX_CREEP)
                + min(_SURPLUS_WEIGHT * surplus[y, x], _MAX_SURPLUS)
            )
    return score


@inner
def _creep(memory: np.ndarray, around: np.ndarray, y: int, x: int) -> float:
    """The step across the edges. What the still scene all around shares is parallax."""
    xx, xy, yy = around[0, y, x] + _PARALLAX_DAMPING, around[1, y, x], around[2, y, x] + _PARALLAX_DAMPING
    inverse = 1 / (xx * yy - xy * xy)
    u = (yy * around[3, y, x] - xy * around[4, y, x]) * inverse
    v = (xx * around[4, y, x] - xy * around[3, y, x]) * inverse
    right = memory[4, y, x] - memory[1, y, x] * u - memory[2, y, x] * v
    down = memory[5, y, x] - memory[2, y, x] * u - memory[3, y, x] * v
    return math.sqrt(right * right + down * down) / (memory[1, y, x] + memory[3, y, x] + _CREEP_NOISE)
