"""The signs that a block moves otherwise than the scene. Steps are in squares an exposure.

A block's memory is a stack: the first five `tensors`, its gain, and its density of events.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.motion.images import blur

GAIN, DENSITY, MEMORY_LAYERS = 5, 6, 7
_MEMORY_GAIN = 0.25  # for an exposure

# Fast movers: another whole step matches better than the scene's.
_FINE_NOISE, _COARSE_NOISE = 0.12, 0.65
_CHANCE_GAIN, _MAX_GAIN = 0.16, 1.8
_TOLERANCE, _PARALLAX_SHARE = 0.34, 0.1  # near things shift by a share of the scene's step
# Slow movers: a fraction of a square across their edges, for several exposures.
_CREEP_NOISE_ENERGY, _CREEP_NOISE, _MAX_CREEP, _PARALLAX_DAMPING = 0.9, 0.085, 2.5, 0.05


@kernel
def gains(fine: np.ndarray, coarse: np.ndarray, speed: np.ndarray, parts: float) -> np.ndarray:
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


def followed_signs(with_scene: np.ndarray, in_place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the camera follows matches better in place than moved with the scene, however fast that is.

    From the two errors: each block's gain, and from 0 to 1 how surely it is followed.
    """
    gain = np.maximum(with_scene - in_place, 0) / (in_place + _COARSE_NOISE)
    around = blur(gain * gain, 0.3, 2)
    sureness = around / (around + constant("followed_gain") ** 2)
    return np.minimum(constant("followed_weight") * gain, _MAX_GAIN), sureness


@kernel
def remember(
    memory: np.ndarray,
    tensors: np.ndarray,
    gain: np.ndarray,
    density: np.ndarray,
    parts: float,
    exposures: int,
) -> None:
    """Running means. A tensor counts as far as the frames look alike there."""
    rate, tiny = np.float32(max(_MEMORY_GAIN, 1 / exposures)), np.float32(1e-9)
    kept, news = memory.reshape((MEMORY_LAYERS, gain.size)), tensors.reshape((len(tensors), gain.size))
    likeness, gains, densities = np.empty(gain.size, np.float32), gain.ravel(), density.ravel()
    for i in range(gain.size):
        kept[GAIN, i] += rate * (gains[i] + tiny - kept[GAIN, i])
        kept[DENSITY, i] += rate * (densities[i] + tiny - kept[DENSITY, i])
        likeness[i] = max(news[6, i] - news[5, i], np.float32(0)) / (news[6, i] + _CREEP_NOISE_ENERGY)
    for layer in range(GAIN):
        to_exposure = np.float32(1 / (parts * parts) if layer < 3 else 1 / parts)
        for i in range(gain.size):
            kept[layer, i] += rate * (news[layer, i] * likeness[i] * to_exposure + tiny - kept[layer, i])


@kernel
def sum_of_signs(
    memory: np.ndarray, around: np.ndarray, speed: np.ndarray, surplus: np.ndarray, constants: np.ndarray
) -> np.ndarray:
    """`around` has the remembered tensors of the still scene all around."""
    signs, c = np.empty(speed.shape, np.float32), constants[0]
    for y in range(speed.shape[0]):
        for x in range(speed.shape[1]):
            creep = _creep(memory, around, y, x) / (c.creep_tolerance + c.creep_parallax * speed[y, x])
            signs[y, x] = (
                c.mismatch_weight * memory[GAIN, y, x]
                + c.creep_weight * min(creep, _MAX_CREEP)
                + c.surplus_weight * min(surplus[y, x], 1.0)
            )
    return signs


@inner
def _creep(memory: np.ndarray, around: np.ndarray, y: int, x: int) -> float:
    """The step across the edges. What the still scene all around shares is parallax."""
    xx, xy, yy = around[0, y, x] + _PARALLAX_DAMPING, around[1, y, x], around[2, y, x] + _PARALLAX_DAMPING
    inverse = 1 / (xx * yy - xy * xy)
    u = (yy * around[3, y, x] - xy * around[4, y, x]) * inverse
    v = (xx * around[4, y, x] - xy * around[3, y, x]) * inverse
    right = memory[3, y, x] - memory[0, y, x] * u - memory[1, y, x] * v
    down = memory[4, y, x] - memory[1, y, x] * u - memory[2, y, x] * v
    return math.sqrt(right * right + down * down) / (memory[0, y, x] + memory[2, y, x] + _CREEP_NOISE)
