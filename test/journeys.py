"""Simulated journeys: a camera travels through a world of textured boxes, so near things show parallax.

The world's axes are those of a level camera: x right, y down, z ahead. The ground is at y = 0. Lengths are
in metres, and a box is its two corners.
"""

import itertools
from typing import NamedTuple

import numpy as np
from ray_casting import cast_rays, dead_leaves, outlines_of
from scenarios import InMemory
from scipy import ndimage
from scipy.spatial.transform import Rotation

from spef_emcc_ros import Events
from spef_emcc_ros.recordings.rendering import crossings
from spef_emcc_ros.recordings.simulation import WINDOW_US

_STEPS = 6  # in a window
_THRESHOLD, _NOISE_HZ = 0.22, 0.2
_LEAST_EVENTS = 30  # in a window, of an object that is asked for


class Journey(NamedTuple):
    world: str  # a key of WORLDS
    height: float
    velocity: tuple[float, float, float]
    yaw: float = 0.0  # degrees to the right of z
    pitch: float = 0.0  # degrees down


JOURNEYS = {
    "robot": Journey("street", 0.9, (0, 0, 1.8)),
    "car": Journey("street", 1.4, (0, 0, 7)),
    "corridor": Journey("corridor", 0.8, (0, 0, 1.2)),
    "park": Journey("park", 1.6, (0, 0, 3.5), yaw=10),
    "drone": Journey("park", 7, (0, 0, 6), pitch=22),
    "reversing": Journey("street", 1.0, (0, 0, -2.5)),
    "oblique": Journey("park", 1.6, (1.5, 0, 1.5)),
    "sideways": Journey("park", 1.6, (1.5, 0, 0)),
}


def _upright(x, z, width, height, depth, lift=0.0):
    return np.array([[x - width / 2, -height - lift, z], [x + width / 2, -lift, z + depth]])


def _street(rng):
    for side in (-1, 1):
        for z in np.cumsum(rng.uniform(8, 16, 7)) - 20:
            yield _upright(side * rng.uniform(12, 14), z, 10, rng.uniform(4, 12), 8)
        for z in np.cumsum(rng.uniform(5, 14, 6)) - 8:
            yield _upright(side * 3.6, z, 1.7, 1.4, 4) if rng.random() < 0.5 else _post(rng, side * 3.2, z)


def _corridor(rng):
    yield _upright(0, -5, 9, 1, 40, lift=2.7)
    yield _upright(0, 22, 9, 3, 1)
    for side in (-1, 1):
        yield _upright(side * 2.7, -5, 1, 3, 40)
        for z in np.cumsum(rng.uniform(2, 5, 4)):
            yield _upright(side * 1.9, z, 0.6, rng.uniform(0.7, 2), rng.uniform(0.4, 1.2))


def _park(rng):
    for x in np.arange(-90, 90, 12):
        yield _upright(x, rng.uniform(60, 80), 11, rng.uniform(3, 12), 5)
    for _ in range(30):
        x, z = rng.choice([-1, 1]) * rng.uniform(3, 22), rng.uniform(6, 45)
        yield _post(rng, x, z) if rng.random() < 0.6 else _upright(x, z, *rng.uniform(0.8, 2.2, 3))


def _post(rng, x, z):
    width = rng.uniform(0.15, 0.6)
    return _upright(x, z, width, rng.uniform(3, 6), width)


WORLDS = {"street": _street, "corridor": _corridor, "park": _park}


def _movers(journey, rng, seconds):
    """(box, velocity) of someone who crosses the way, and of something that flies over it."""
    own, side = np.array(journey.velocity, float), rng.choice([-1, 1])
    scale = max(journey.height / 2, 1)  # from high up, they are vehicles
    for size, lift, speed in (((0.6, 1.7, 0.4), 0, 1.4), ((0.5, 0.25, 0.4), 1.9, 2.2)):
        z, side = 4 * scale * rng.uniform(1, 1.4) + max(own[2], 0) * seconds, -side
        velocity = np.array([side * speed, 0, rng.uniform(-0.5, 0.5)]) * rng.uniform(0.7, 1.3) * scale
        x = (own[0] - velocity[0]) * seconds / 2 + rng.uniform(-0.15, 0.15) * z
        yield _upright(x, z, *np.multiply(size, scale), lift * scale), velocity


def _views(journey, rng, movers, size, windows):
    """At each step, the flat log brightness and the number of the mover at each pixel."""
    ground = np.array([[-500, 0, -500], [500, 1, 500]])
    boxes = np.array([*(box for box, _ in movers), ground, *WORLDS[journey.world](rng)], float)
    speeds = np.zeros((len(boxes), 1, 3))
    speeds[: len(movers), 0] = np.reshape([velocity for _, velocity in movers], (-1, 3))
    looks = np.c_[rng.normal(-0.3, 0.35, len(boxes)), rng.uniform(0.08, 0.35, len(boxes))]
    looks[: len(movers), 0] = rng.choice([-1.1, 0.6], len(movers))
    texture, fine = dead_leaves(rng), np.multiply(size, 2)
    focal_px, sway = 0.8 * fine[0], rng.choice([0.1, 0.4, 1.2])
    hz, phase = rng.uniform(0.3, 1.8, 3), rng.uniform(0, 2 * np.pi, 3)
    y, x = np.mgrid[: fine[1], : fine[0]] + 0.5
    rays = np.dstack([x - fine[0] / 2, y - fine[1] / 2, np.full_like(x, focal_px)]) / focal_px
    for seconds in np.arange(windows * _STEPS + 1) * WINDOW_US / _STEPS / 1e6:
        angles = (journey.yaw, -journey.pitch, 0) + sway * np.sin(2 * np.pi * hz * seconds + phase)
        rotation = Rotation.from_euler("YXZ", angles, degrees=True).as_matrix()
        placed = boxes + (speeds - journey.velocity) * seconds + (0, journey.height, 0)
        outlines = outlines_of(placed, rotation, focal_px, fine)
        image, owner = cast_rays(rays @ rotation.T, placed, outlines, looks, texture, 2 / focal_px)
        yield ndimage.gaussian_filter(image, 1.2)[::2, ::2].ravel(), owner[::2, ::2]


def travel(journey, seed, movers=2, size=(320, 240), windows=60):
    """A recording, and its true boxes as rows (window, left, top, right, bottom, id, 0, unasked)."""
    rng = np.random.default_rng(seed)
    moving = list(itertools.islice(_movers(journey, rng, windows * WINDOW_US / 1e6), movers))
    views = _views(journey, rng, moving, size, windows)
    before, thresholds = next(views)[0], rng.normal(_THRESHOLD, 0.03, np.prod(size)).clip(0.1)
    level, duration_us = before + rng.uniform(-0.6, 0.6, before.shape) * thresholds, windows * WINDOW_US
    noise = round(_NOISE_HZ * before.size * duration_us / 1e6)
    parts, owners = [rng.integers(0, (*size, duration_us, 2), (noise, 4))], []
    for step, (after, owner) in enumerate(views):
        for pixels, phase, is_on in crossings(before, after, level, thresholds):
            y, x = np.divmod(pixels, size[0])
            parts.append(np.c_[x, y, (step + phase) * WINDOW_US / _STEPS, is_on].astype(int))
        before = after
        owners.append(owner)
    recording = InMemory(size, Events(*np.concatenate(parts).T))
    return recording, np.reshape(list(_true_boxes(recording.events, owners, movers)), (-1, 8)).astype(float)


def _true_boxes(events, owners, count):
    for window, k in np.ndindex(len(owners) // _STEPS, count):
        swept = np.any(np.equal(owners[window * _STEPS :][:_STEPS], k), 0)
        if swept.any():
            seen, own = np.argwhere(swept)[:, ::-1], events[events.t // WINDOW_US == window]
            yield window, *seen.min(0), *seen.max(0) + 1, k, 0, swept[own.y, own.x].sum() < _LEAST_EVENTS
