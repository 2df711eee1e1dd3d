"""An exposure's counts against plain numpy."""

import numpy as np
import pytest
from scipy import ndimage
from streams import blobs_in_noise

from spef_emcc_ros import Events
from spef_emcc_ros.core.motion.exposure import Exposure, squares_over


def plain_counts(events, middle_us, grid):
    """By half, polarity, row and column."""
    counts = np.zeros((2, 2, grid.rows, grid.columns))
    np.add.at(
        counts, (1 * (events.t >= middle_us), events.p, events.y // grid.side, events.x // grid.side), 1
    )
    counts = np.minimum(counts * 4 / grid.side**2, 30)
    total = counts.sum((0, 1))
    neighbours = ndimage.convolve(np.minimum(total, 4), [[1, 1, 1], [1, 0, 1], [1, 1, 1]], mode="nearest")
    return counts * np.minimum(2 * neighbours / (total + 1e-3), 1) * np.minimum(neighbours / 2, 1)


@pytest.mark.parametrize("size", [(1, 1), (17, 300), (346, 260), (640, 480), (1280, 720)])
def test_counts(size):
    events, exposure = blobs_in_noise(0, *size, 30_000, 33_333), Exposure(squares_over(*size))
    middle_us = int(events.t[12_000])
    exposure.add(events[:5000], middle_us)
    exposure.add(events[5000:], middle_us)
    counts, expected = exposure.take(), plain_counts(events, middle_us, exposure.grid)
    assert expected.any()
    assert np.allclose(counts.by_polarity(), expected.sum(0), atol=1e-3)
    assert np.allclose(counts.by_half(), expected.sum(1), atol=1e-3)
    assert np.allclose([counts.first_half(), counts.second_half()], expected, atol=1e-3)


def test_a_count_does_not_wrap():
    x, zeros, exposure = np.tile([50, 52], 2**16), np.zeros(2**17, int), Exposure(squares_over(346, 260))
    exposure.add(Events(x, zeros + 50, zeros, zeros), 1)
    assert exposure.take().first_half()[0, 25, 25:27].min() > 5


def test_after_a_dense_exposure_a_sample_stands_for_all_events_whatever_the_packets():
    x, y, t, p = np.random.default_rng(0).integers(0, (128, 128, 33_333, 2), (90_000, 4)).T
    events, samples = Events(x, y, np.sort(t), p), []
    for cut in (0, 1001):
        exposure = Exposure(squares_over(128, 128))
        exposure.add(events, 16_666)
        whole = exposure.take().by_polarity()
        exposure.add(events[:cut], 16_666)
        exposure.add(events[cut:], 16_666)
        samples.append(exposure.take().by_polarity())
    assert np.array_equal(*samples)
    assert np.allclose(samples[0], 3 * plain_counts(events[::3], 16_666, exposure.grid).sum(0), atol=0.1)
    assert samples[0].mean() == pytest.approx(whole.mean(), rel=0.01)
