"""Compares the gyroscope with the turn that the events show, and names the likely cause when they differ."""

from __future__ import annotations

import itertools
import math
from collections import deque

import numpy as np

from spef_emcc_ros.core.motion.gyroscope import Gyroscope, rotation_matrix
from spef_emcc_ros.core.params import MotionParams

_EXPOSURES, _FIRST_VERDICT = 20, 6
_MAX_MISFIT, _EXPLAINED_MISFIT = 0.5, 0.3  # relative to the turns themselves
_OFFSETS_US = np.arange(-300_000, 300_001, 10_000)


class GyroCheck:
    def __init__(self, gyroscope: Gyroscope) -> None:
        self._gyroscope = gyroscope
        self._spans: deque[tuple[int, int]] = deque(maxlen=_EXPOSURES)
        self._turns: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_EXPOSURES)
        self.agrees = True

    @property
    def is_proven(self) -> bool:
        return self.agrees and len(self._turns) >= _FIRST_VERDICT

    @property
    def has_seen_enough(self) -> bool:
        return len(self._turns) == _EXPOSURES

    def compare(self, start_us: int, end_us: int, told: np.ndarray, seen: np.ndarray) -> None:
        """Turns in the optical frame, in an exposure whose fit is beyond doubt."""
        self._spans.append((start_us, end_us))
        self._turns.append((told, seen))
        if len(self._turns) >= _FIRST_VERDICT:
            self.agrees = _misfit(*np.swapaxes(self._turns, 0, 1)) < _MAX_MISFIT

    def likely_cause(self, params: MotionParams) -> str:
        told, seen = np.swapaxes(self._turns, 0, 1)
        to_camera = rotation_matrix(params.imu_to_camera)
        causes = [
            (_misfit(told @ to_camera @ rotation_matrix(q).T, seen), _axes_cause(q))
            for q in _square_mountings()
        ]
        spans = np.array(self._spans) - params.time_offset_us
        for offset_us, turns in zip(
            _OFFSETS_US, self._gyroscope.turns(spans - _OFFSETS_US[:, None, None]), strict=True
        ):
            known = np.isfinite(turns[:, 0])
            if known.sum() >= _EXPOSURES // 2:
                cause = f"its clock is off: try motion.time_offset_us {offset_us + params.time_offset_us}"
                causes.append((_misfit(turns[known] @ to_camera.T, seen[known]), cause))
        scale = float((told * seen).sum() / max((seen * seen).sum(), 1e-18))
        if scale > 0:
            cause = f"it reads {scale:.2g} times the turn: check the focal length, and that it is in rad/s"
            causes.append((_misfit(told / scale, seen), cause))
        misfit, cause = min(causes, key=lambda item: item[0])
        return (
            cause
            if misfit < _EXPLAINED_MISFIT
            else "the camera vibrates or travels more than it turns, or the IMU is not fixed to it"
        )


def _misfit(told: np.ndarray, seen: np.ndarray) -> float:
    return math.sqrt(((told - seen) ** 2).sum() / max((told**2).sum(), (seen**2).sum(), 1e-18))


def _axes_cause(quaternion: tuple[float, ...]) -> str:
    return (
        f"its axes are not the camera's: try motion.imu_to_camera {[round(part, 4) for part in quaternion]}"
    )


def _square_mountings() -> list[tuple[float, ...]]:
    """The 24 rotations that take axes to axes, each under both of its quaternions."""
    signs = (s for s in itertools.product((1, 0, -1), repeat=4) if sum(map(abs, s)) in (1, 2, 4))
    return [tuple(part / math.hypot(*s) for part in s) for s in signs]
