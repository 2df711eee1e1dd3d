"""Simulated events of a still, cluttered world before a turning camera. Shares no code with the stage."""

from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation

from spef_emcc_ros import Events, GyroSample, Lens

STEP_US = 2000
_PANORAMA_PX_PER_RAD = 1000


@dataclass
class Turn:
    """`rate(seconds)` is the camera's angular velocity. The gyroscope has noise and a bias."""

    size: tuple
    lens: Lens
    duration_us: int
    rate: object = lambda seconds: np.array([0.5, 0.5, 0.5])

    def poses(self):
        """Camera-to-world rotations at each step."""
        poses = [Rotation.identity()]
        for t in range(0, self.duration_us, STEP_US):
            poses.append(poses[-1] * Rotation.from_rotvec(self.rate((t + STEP_US / 2) / 1e6) * STEP_US / 1e6))
        middle = poses[len(poses) // 2].inv()
        return np.array([(middle * pose).as_matrix() for pose in poses])

    def motion(self, seed=0, imu_to_camera=(0, 0, 0, 1), delay_us=0):
        rng, to_imu = np.random.default_rng(seed), Rotation.from_quat(imu_to_camera).inv()
        return [self.lens] + [
            GyroSample(t + delay_us, *(to_imu.apply(self.rate(t / 1e6)) + rng.normal(0.003, 0.005, 3)))
            for t in range(0, self.duration_us + 50_000, 5000)
        ]


def edge_points(turn, segments, events_per_px=0.5, seed=0):
    """Quick: points along random line segments fire in proportion to their speed in the image."""
    rng, lens, poses = np.random.default_rng(seed), turn.lens, turn.poses()
    starts = rng.normal(size=(segments, 1, 3))
    starts /= np.linalg.norm(starts, axis=-1, keepdims=True)
    directions = np.cross(starts, rng.normal(size=(segments, 1, 3)))
    directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
    lines = starts + directions * np.arange(60)[:, None] / lens.fx
    polarities, rows = rng.integers(0, 2, segments), []
    for step, (earlier, pose) in enumerate(pairwise(poses)):
        middles = _pixels(lines[:, 30] @ pose, lens)
        near = np.all((middles > -60) & (middles < np.add(turn.size, 60)), axis=1)
        world, polarity = lines[near].reshape(-1, 3), np.repeat(polarities[near], 60)
        before, after = _pixels(world @ earlier, lens), _pixels(world @ pose, lens)
        seen = np.flatnonzero(np.all((after >= 0) & (after < turn.size) & np.isfinite(before), axis=1))
        point = np.repeat(seen, rng.poisson(events_per_px * np.hypot(*(after[seen] - before[seen]).T)))
        phase = rng.random(len(point))
        xy = (
            before[point]
            + phase[:, None] * (after[point] - before[point])
            + rng.normal(0, 0.3, (len(point), 2))
        )
        rows.append(np.column_stack([xy.round(), (step + phase) * STEP_US, polarity[point]]).astype(int))
    rows = np.concatenate(rows)
    return Events(*rows[np.all((rows[:, :2] >= 0) & (rows[:, :2] < turn.size), axis=1)].T)


def _pixels(rays, lens):
    """The radial part of the plumb-bob model; NaN far outside the view."""
    depth = np.where(rays[:, 2] > 0.6, rays[:, 2], np.nan)
    flat = rays[:, :2] / depth[:, None]
    k1, k2 = (*lens.distortion, 0, 0)[:2]
    r2 = (flat**2).sum(1, keepdims=True)
    return flat * (1 + k1 * r2 + k2 * r2**2) * (lens.fx, lens.fy) + (lens.cx, lens.cy)


def rendered(turn, shapes=2500, seed=0):
    """Slow: a pinhole camera's pixels fire as a textured panorama's brightness crosses their thresholds."""
    rng, lens = np.random.default_rng(seed), turn.lens
    panorama = np.zeros((3200, 4000), np.float32)
    for _ in range(shapes):
        (top, left), (height, width) = rng.integers(0, panorama.shape), rng.integers(10, 160, 2)
        patch, (y, x) = panorama[top : top + height, left : left + width], np.ogrid[:height, :width]
        inside = np.hypot(2 * y / height - 1, 2 * x / width - 1) < rng.choice([1, 2])
        texture = gaussian_filter(rng.normal(0, 1.2, inside.shape), 2) * (rng.random() < 0.25)
        cut = np.s_[: patch.shape[0], : patch.shape[1]]
        patch[inside[cut]] = (rng.normal(0, 0.25) + texture)[cut][inside[cut]]
    thresholds = rng.normal(0.3, 0.03, turn.size[::-1])
    y, x = np.indices(thresholds.shape)
    rays = np.stack([(x - lens.cx) / lens.fx, (y - lens.cy) / lens.fy, np.ones(x.shape)], -1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    panorama, poses = gaussian_filter(panorama, 0.8), turn.poses()
    before = _view(panorama, rays, poses[0])
    level, parts = before + rng.uniform(-1, 1, before.shape) * thresholds, []
    for step, pose in enumerate(poses[1:]):
        after = _view(panorama, rays, pose)
        y, x = np.nonzero(np.abs(after - level) >= thresholds)
        while len(y):
            sign = np.sign(after[y, x] - level[y, x])
            level[y, x] += sign * thresholds[y, x]
            phase = np.clip((level[y, x] - before[y, x]) / (after[y, x] - before[y, x]), 0, 0.999)
            parts.append(Events(x, y, ((step + phase) * STEP_US).astype(int), sign))
            again = np.abs(after[y, x] - level[y, x]) >= thresholds[y, x]
            y, x = y[again], x[again]
        before = after
    return Events.concatenate(parts)


@numba.njit(fastmath=True)
def _view(panorama, rays, pose):
    image = np.empty(rays.shape[:2])
    for row, column in np.ndindex(image.shape):
        a, b, c = rays[row, column, 0], rays[row, column, 1], rays[row, column, 2]
        scale = 2 * _PANORAMA_PX_PER_RAD / (1 + pose[2, 0] * a + pose[2, 1] * b + pose[2, 2] * c)
        x = min(max(2000 + scale * (pose[0, 0] * a + pose[0, 1] * b + pose[0, 2] * c), 0), 3998)
        y = min(max(1600 + scale * (pose[1, 0] * a + pose[1, 1] * b + pose[1, 2] * c), 0), 3198)
        i, j = int(y), int(x)
        top = panorama[i, j] + (x - j) * (panorama[i, j + 1] - panorama[i, j])
        low = panorama[i + 1, j] + (x - j) * (panorama[i + 1, j + 1] - panorama[i + 1, j])
        image[row, column] = top + (y - i) * (low - top)
    return image
