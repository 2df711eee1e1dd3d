"""From samples of angular velocity to the camera's turn, and from that to the scene's flow."""

from __future__ import annotations

import bisect
import functools
import math
import operator
from collections.abc import Sequence

import numpy as np

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import MAX_ABS_TIME_US
from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.motion.alignment import flow_field
from spef_emcc_ros.core.motion.exposure import BLOCK
from spef_emcc_ros.core.windows.cells import Grid

_MAX_SAMPLES = 200_000
_MAX_RAD_PER_S = 1000.0
_STEPS = 16


class Gyroscope:
    def __init__(self) -> None:
        self._times: list[int] = []
        self._rates: list[tuple[float, float, float]] = []

    def __bool__(self) -> bool:
        return bool(self._times)

    @property
    def latest_us(self) -> int:
        return self._times[-1]

    def add(self, sample: GyroSample) -> None:
        """A sample that no gyroscope could give counts as missing."""
        rate = sample.x, sample.y, sample.z
        if not math.hypot(*rate) < _MAX_RAD_PER_S or abs(sample.t_us) > MAX_ABS_TIME_US:
            return
        while self._times and self._times[-1] >= sample.t_us:  # time went back
            del self._times[-1], self._rates[-1]
        if len(self._times) >= _MAX_SAMPLES:
            del self._times[: _MAX_SAMPLES // 2], self._rates[: _MAX_SAMPLES // 2]
        self._times.append(sample.t_us)
        self._rates.append(rate)

    def turn(self, start_us: int, end_us: int, max_gap_us: int) -> np.ndarray | None:
        """Radians about the IMU's axes; None if the samples leave too long a gap."""
        first = max(
            bisect.bisect_right(self._times, start_us) - 1,
            bisect.bisect_left(self._times, start_us - max_gap_us),
        )
        stop = min(
            bisect.bisect_left(self._times, end_us) + 1, bisect.bisect_right(self._times, end_us + max_gap_us)
        )
        bounds = [start_us, *(min(max(t, start_us), end_us) for t in self._times[first:stop]), end_us]
        if first >= stop or max(map(operator.sub, bounds[1:], bounds)) > max_gap_us:
            return None
        step_us = (end_us - start_us) / _STEPS
        rates = [self._rate_at(start_us, (step + 0.5) * step_us, first, stop) for step in range(_STEPS)]
        return np.array([sum(axis) * step_us / 1e6 for axis in zip(*rates, strict=True)])

    def _rate_at(self, start_us: int, later_us: float, first: int, stop: int) -> Sequence[float]:
        """Between the samples `first` to `stop`. Each box waits for this, and `np.interp` is slow to call."""
        after = bisect.bisect_right(self._times, start_us + int(later_us), first, stop)
        if after in (first, stop):
            return self._rates[min(after, stop - 1)]
        before_us, after_us = self._times[after - 1 : after + 1]
        share = (start_us - before_us + later_us) / (after_us - before_us)
        return [a + share * (b - a) for a, b in zip(*self._rates[after - 1 : after + 1], strict=True)]

    def turns(self, spans_us: np.ndarray) -> np.ndarray:
        """Like `turn` for many (start, end) at once, across gaps; NaN beyond the samples."""
        first = max(bisect.bisect_left(self._times, spans_us.min()) - 1, 0)
        stop = bisect.bisect_right(self._times, spans_us.max()) + 1
        times, rates = (
            np.array(self._times[first:stop]) - self._times[first],
            np.array(self._rates[first:stop]),
        )
        angles = np.cumsum(rates * np.diff(times, prepend=0)[:, None] / 1e6, 0)
        at_ends = [np.interp(spans_us - self._times[first], times, axis, np.nan, np.nan) for axis in angles.T]
        return np.stack([angle[..., 1] - angle[..., 0] for angle in at_ends], -1)


@functools.lru_cache(maxsize=1)
def rotation_matrix(quaternion: tuple[float, ...]) -> np.ndarray:
    x, y, z, w = np.array(quaternion) / math.hypot(*quaternion)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * w * cross + 2 * cross @ cross


class TurnFlow:
    """The flow of a small turn through a lens, for each radian about the optical frame's axes.

    `terms` (8x3) is the part that a fit can express.
    """

    def __init__(self, lens: Lens, grid: Grid) -> None:
        rows, columns, block_px = grid.rows // BLOCK, grid.columns // BLOCK, BLOCK * grid.side
        y, x = (np.indices((rows, columns)) + 0.5) * block_px - 0.5
        with np.errstate(all="ignore"):
            rays = np.nan_to_num(lens.rays(x, y))
            by_pixel = np.nan_to_num(np.stack([lens.rays(x + 1, y) - rays, lens.rays(x, y + 1) - rays], -1))
        by_turn = np.stack([np.cross(rays, axis) for axis in np.eye(3)], -1)
        steps = np.moveaxis(np.linalg.pinv(by_pixel) @ by_turn, 2, 0) / (columns * block_px)
        # Where a calibration folds over, in the corners, its steps are boundless.
        steps = steps.clip(-(limit := 4 * np.median(np.abs(steps).max((0, 3)))), limit).reshape(-1, 3)
        basis = np.stack([flow_field(term, rows, columns).ravel() for term in np.eye(FLOW_TERMS)], -1)
        self.terms = np.linalg.lstsq(basis, steps, rcond=None)[0]
        self._bends = (steps - basis @ self.terms).T.reshape(3, 2, rows, columns).astype(np.float32, "C")
        self._to_turn = np.linalg.pinv(basis @ self.terms) @ basis

    def bend(self, turn: np.ndarray) -> np.ndarray:
        """The rest of a turn's flow at the blocks: distortion."""
        x, y, z = turn.tolist()
        return x * self._bends[0] + y * self._bends[1] + z * self._bends[2]

    def turn_of(self, flow: np.ndarray) -> np.ndarray:
        """The turn that comes nearest to a flow."""
        return self._to_turn @ flow
