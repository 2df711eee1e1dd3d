import numpy as np
import pytest

from spef_emcc_ros import Events
from spef_emcc_ros.core.spef.autocorrelation import add_cells, correlations_of, new_sums
from spef_emcc_ros.core.spef.pixel_history import LAGS, new_history
from spef_emcc_ros.core.windows.blocks import blocks_over
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.core.windows.tally import cells_of

SIDE = 64
GRID = grid_over(SIDE, SIDE)
VIEW = GRID.columns, blocks_over(GRID, np.ones((SIDE, SIDE), bool)).of_cell


def add(image, beat, history):
    """The sums for an image of -1, 0 and 1."""
    (y, x), sums = np.nonzero(image), new_sums()
    add_cells(cells_of(Events(x, y, 0 * x, image[y, x] > 0), GRID), VIEW, beat, 1, history, sums)
    return sums


def by_square(image, side):
    return image.reshape(len(image) // side, side, -1, side).sum((1, 3))


@pytest.mark.parametrize("seed", range(3))
def test_the_sums_are_those_of_plain_images_across_gaps_and_turns_of_the_ring(seed):
    rng, history, images = np.random.default_rng(seed), tuple(new_history(GRID.size)), {}
    for beat in np.cumsum(rng.choice([1, 2, 7, LAGS - 1, LAGS, 200], 50, p=[0.6, 0.1, 0.1, 0.1, 0.05, 0.05])):
        images[beat] = now = rng.choice([-1, 0, 1], (SIDE, SIDE), p=[0.03, 0.9, 0.07])
        is_early = rng.random(now.shape) < 0.5  # two windows of one beat
        sums = add(now * is_early, beat, history) + add(now * ~is_early, beat, history)
        expected = [by_square(abs(now), 8).ravel()]
        for past in (images.get(beat - lag, 0 * now) for lag in range(1, LAGS)):
            by_cell = by_square(now * past, 4) - by_square(now, 4) * by_square(past, 4) / 16
            expected.append(by_square(by_cell, 2).ravel())
        np.testing.assert_allclose(sums, np.transpose(expected), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_mean_leaves_out_six_blocks_of_each_sign(seed):
    rng, sums = np.random.default_rng(seed), new_sums()
    sums[:] = rng.normal(rng.normal(0, 3, LAGS), 2, sums.shape)
    sums[:, 0] = rng.integers(1, 30, len(sums))
    sums[rng.random(len(sums)) < 0.3 * seed] = 0
    shares = np.sort(sums / (sums[:, :1] + 4), 0)
    expected = (shares.clip(0)[:-6].sum(0) + shares.clip(None, 0)[6:].sum(0)) / 52
    np.testing.assert_allclose(correlations_of(sums), [0, *expected[1:]], atol=1e-5)


@pytest.mark.parametrize("polarities", [[-1, 1], [1]])
def test_pixels_that_fire_at_random_are_uncorrelated_even_with_one_polarity(polarities):
    rng, history = np.random.default_rng(0), tuple(new_history(GRID.size))
    images = rng.choice(polarities, (80, SIDE, SIDE)) * (rng.random((80, SIDE, SIDE)) < 0.3)
    sums = [add(image, beat, history) for beat, image in enumerate(images)]
    assert abs(correlations_of(sum(sums[-10:]))).max() < 0.015
