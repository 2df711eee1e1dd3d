"""Simulated scenes, one for each kind of thing that is hard: crowds, clutter, faint objects."""

import numpy as np
from scenarios import InMemory, all_events
from scipy import ndimage

from spef_emcc_ros import Events
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover, Scene

SIZE, DURATION_US = (320, 240), 1_999_980


def straight(box, velocity, **options):
    end = (box[0] + 2 * velocity[0], box[1] + 2 * velocity[1], *box[2:])
    return Mover([0, 2e6], [box, end], **options)


def close_traffic(seed=0):
    """Twelve cars in four lanes, 8 to 14 px from the next one."""
    rng, movers = np.random.default_rng(seed), []
    for lane, speed in enumerate((70, 55, -60, -75)):
        left = 10 if speed > 0 else 165
        for _ in range(3):
            length = rng.uniform(30, 42)
            movers.append(straight((left, 50 + 32 * lane, length, 22), (speed, 0)))
            left += length + rng.uniform(10, 14)
    return RenderedScene(*SIZE, DURATION_US, movers, seed=seed)


def crowd(seed=0):
    """Eight walkers in two rows, who pass each other."""
    rng = np.random.default_rng(seed)
    movers = [
        straight(
            (25 + 72 * k + rng.uniform(0, 20), top + rng.uniform(0, 25), 20, 62),
            (rng.uniform(20, 32) * (-1) ** k, 0),
        )
        for top in (20, 135)
        for k in range(4)
    ]
    return RenderedScene(*SIZE, DURATION_US, movers, seed=seed)


def large_and_faint(seed=0):
    return RenderedScene(*SIZE, DURATION_US, [straight((40, 40, 110, 150), (30, 0), contrast=0.5)], seed=seed)


def swarm(count, seed=0, size=(1280, 720), duration_us=999_990):
    """Specks of 6 px that fly every which way."""
    rng = np.random.default_rng(seed)
    starts, angles = rng.uniform(70, np.subtract(size, 70), (count, 2)), rng.uniform(0, 2 * np.pi, count)
    velocities = 55 * np.column_stack([np.cos(angles), np.sin(angles)])
    movers = [
        straight((*start, 6, 6), velocity, flutter=60)
        for start, velocity in zip(starts, velocities, strict=True)
    ]
    return Scene(*size, duration_us, movers, seed=seed)


def beside_a_bird(nuisance):
    bird = RenderedScene(*SIZE, DURATION_US, [straight((10, 20, 26, 18), (135, 12))])
    return InMemory(SIZE, Events.concatenate([all_events(bird), nuisance]), bird.labels)


def noisy_patch(rng, box=(60, 110, 110, 90), hz=12):
    x, y, w, h = box
    count = round(w * h * hz * DURATION_US / 1e6)
    return Events(
        *rng.integers((x, y, 0), (x + w, y + h, DURATION_US), (count, 3)).T, rng.random(count) < 0.6
    )


def lamp(rng, box=(150, 150, 15, 15), hz=100, share=0.6):
    """All of it brightens, then dims."""
    (left, top, w, h), parts = box, []
    for k, t in enumerate(np.arange(rng.uniform(0, 5e5 / hz), DURATION_US - 2000, 5e5 / hz)):
        y, x = np.nonzero(rng.random((h, w)) < share)
        times = np.abs(t + rng.normal(0, min(400, 1e5 / hz), len(x))).astype(int)
        parts.append(Events(x + left, y + top, times, np.full(len(x), k % 2)))
    return Events.concatenate(parts)


def rain(rng, streaks=500):
    parts = []
    for x, y, t, length in rng.integers((0, 0, 0, 20), (310, 180, DURATION_US - 20_000, 60), (streaks, 4)):
        for polarity in (0, 1):
            down = np.flatnonzero(rng.random(length) < 0.7)
            parts.append(
                Events(
                    x + down // 10, y + down, t + 150 * down + 600 * polarity, np.full(len(down), polarity)
                )
            )
    return Events.concatenate(parts)


def tree(rng, box=(40, 100, 200, 120)):
    """Leaves that sway by a pixel or two, each patch in its own time."""
    left, top, w, h = box
    leaves = ndimage.gaussian_filter(rng.normal(size=(h, w)), 1.3)
    return _swaying(leaves * (0.3 / leaves.std()), (left, top), rng)


def bush(rng, clump_px, cover, sway_px, branch_px):
    """Four seconds of clumps of leaves, which `cover` a share of it, in the middle of a noisy view."""
    clumps = ndimage.gaussian_filter(rng.normal(size=(130, 220)), clump_px)
    leaves = ndimage.gaussian_filter(0.6 * (clumps > np.quantile(clumps, 1 - cover)), 0.8)
    swaying = _swaying(leaves, (50, 50), rng, sway_px, branch_px, (0.8, 1.1), 2 * DURATION_US)
    noise = Events(*rng.integers(0, (*SIZE, 2 * DURATION_US, 2), (30_000, 4)).T)
    return InMemory(SIZE, Events.concatenate([swaying, noise]))


def _swaying(leaves, corner, rng, sway_px=1.3, branch_px=6, rates_hz=(1.3, 1.9), duration_us=DURATION_US):
    phases = [
        ndimage.gaussian_filter(rng.normal(size=leaves.shape), branch_px) * 10 * branch_px for _ in rates_hz
    ]
    (left, top), level, parts = corner, None, []
    for t in range(0, duration_us - 8000, 8000):
        sway = [
            sway_px * np.sin(2 * np.pi * hz * t / 1e6 + phase)
            for hz, phase in zip(rates_hz, phases, strict=True)
        ]
        image = ndimage.map_coordinates(leaves, np.indices(leaves.shape) + sway, order=1, mode="mirror")
        level = image if level is None else level
        y, x = np.nonzero(np.abs(image - level) > 0.22)
        sign = np.sign(image - level)[y, x]
        level[y, x] += 0.22 * sign
        parts.append(Events(x + left, y + top, t + rng.integers(0, 8000, len(x)), sign))
    return Events.concatenate(parts)


NUISANCES = {
    "tree": tree,
    "rain": rain,
    "noisy patch": noisy_patch,
    "lamp": lamp,
    "LED": lambda rng: lamp(rng, (150, 150, 10, 10), rng.uniform(800, 1500), 0.5),
    "blinker": lambda rng: lamp(rng, (150, 150, 20, 20), 2.5, 1),
    "lit wall": lambda rng: lamp(rng, (60, 10, 150, 110), 120, 0.04),
}
