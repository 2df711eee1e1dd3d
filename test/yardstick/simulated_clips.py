"""The simulated scenes that take part in the fit. The tests use other seeds."""

import hard_scenes
import numpy as np
from hard_scenes import DURATION_US, NUISANCES, SIZE, beside_a_bird, straight
from scenarios import InMemory, all_events, in_memory, noisy_bat, swaying_turn
from turning import Turn, edge_points

from spef_emcc_ros import Events, Lens
from spef_emcc_ros.recordings.rendering import RenderedScene, swaying
from spef_emcc_ros.recordings.simulation import Scene
from yardstick.scenes import DATA

_SEED = 5
THROW_SIZE = 160, 120


def before_a_still_camera():
    """(name, scene)."""
    for kind in ("close_traffic", "crowd", "large_and_faint"):
        yield kind, in_memory(getattr(hard_scenes, kind)(_SEED))
    for kind in ("tree", "lit wall", "noisy patch", "rain"):
        yield kind, beside_a_bird(NUISANCES[kind](np.random.default_rng(_SEED)))
    rng = np.random.default_rng(_SEED)
    yield (
        "glare",
        beside_a_bird(Events(*rng.integers((99, 150, 0, 1), (115, 166, DURATION_US, 2), (6000, 4)).T)),
    )
    car = in_memory(RenderedScene(*SIZE, DURATION_US, [straight((20, 90, 50, 34), (100, 0))], seed=_SEED))
    for polarity in (0, 1):
        yield f"polarity {polarity}", InMemory(SIZE, car.events[car.events.p == polarity], car.labels)
    for rate in (0, 500_000, 4_000_000):
        yield f"bat in {rate}", noisy_bat(DATA, rate, seed=_SEED)


def before_a_moving_camera():
    path, cameras = (
        ((250, 180, 32, 24), (-110, -70)),
        {"sway": swaying, "pan": lambda s: (70 * s - 50, 30 * s, 0, 1)},
    )
    for name, camera in cameras.items():
        yield name, in_memory(RenderedScene(*SIZE, 1_500_000, [straight(*path)], camera, seed=_SEED))
    bird = Scene(*SIZE, 1_500_000, [straight(*path, flutter=200)], seed=_SEED)
    turn = Turn(SIZE, Lens(280.0, 280.0, 160.0, 120.0, (-0.2, 0.0, 0.0, 0.0, 0.0)), 1_500_000, swaying_turn)
    yield "lens", InMemory(SIZE, Events.concatenate([all_events(bird), edge_points(turn, 1000)]), bird.labels)


def throw(seed, size=THROW_SIZE, flight_us=16_000, noise_hz=0.5):
    """A ball that enters the view, and the time at which it does."""
    rng = np.random.default_rng(seed)
    radius, speed = rng.uniform(4, 20), np.exp(rng.uniform(np.log(500), np.log(4000)))
    start_us = rng.uniform(1e5, 14e4)
    (width, height), end_us = size, start_us + flight_us
    y, x = np.repeat(np.mgrid[:height, :width].reshape(2, -1), 2, axis=1)
    half = np.sqrt(np.maximum(radius**2 - (y - height / 2) ** 2, 0))
    noise_events = round(noise_hz * width * height * end_us / 1e6)
    parts = [rng.integers(0, (width, height, end_us, 2), (noise_events, 4)).T]
    for polarity, edge in enumerate((-half, half)):
        t = start_us + 1e6 * (x + radius + edge) / speed + rng.exponential(300, len(x))
        parts.append(np.array([x, y, t, 0 * x + polarity], int)[:, (half > 0) & (t < end_us)])
    return InMemory(size, Events(*np.hstack(parts))), start_us


def edges_of_throw(seed):
    """The ball's front and its tail, each as (px/us, place at time 0), fitted to the events of one row."""
    events = throw(seed, flight_us=120_000, noise_hz=0)[0].events
    row = events[events.y == THROW_SIZE[1] // 2]
    fits = (np.polyfit(row.x[row.p == polarity], row.t[row.p == polarity], 1) for polarity in (0, 1))
    return [(1 / us_per_px, -start_us / us_per_px) for us_per_px, start_us in fits]
