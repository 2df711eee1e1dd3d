"""Seeded event streams, and ways to feed them, for the tests of the core."""

from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

from spef_emcc_ros import Events


def blobs_in_noise(seed, width, height, count, duration_us):
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0, (width, height), (4, 2))
    points = centres[rng.integers(0, 4, count)] + rng.normal(0, rng.uniform(0.5, 6), (count, 2))
    noise = rng.random(count) < 0.3
    points[noise] = rng.uniform(0, (width, height), (noise.sum(), 2))
    x, y = np.clip(points, 0, (width - 1, height - 1)).astype(int).T
    t = np.sort(rng.integers(0, duration_us + 1, count)) + rng.integers(-(10**6), 10**15)
    return Events(x, y, t, rng.integers(0, 2, count))


@st.composite
def scenes(draw):
    width, height = draw(st.sampled_from([(1, 1), (7, 5), (64, 48), (101, 67), (346, 260)]))
    count = draw(st.sampled_from([0, 1, 2, 9, 300, 2500, 2500]))
    duration_us = draw(st.sampled_from([0, 50, 100_000, 100_000, 3_000_000]))
    return width, height, blobs_in_noise(draw(st.integers(0, 999)), width, height, count, duration_us)


def at_times(times):
    zeros = np.zeros(len(times), int)
    return Events(zeros, zeros, times, zeros)


def feed(stage, events, cuts=()):
    """Everything that a Spef or a Detector returns for `events`, cut into packets at `cuts`."""
    edges = [0, *sorted(cuts), len(events)]
    return [
        item for first, stop in pairwise(edges) for item in stage.push(events[first:stop])
    ] + stage.flush()
