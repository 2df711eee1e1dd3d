import numpy as np
import pytest
from scipy import ndimage

from spef_emcc_ros.core.motion.novelty import novelty_of


@pytest.mark.parametrize("shape", [(16, 16), (24, 40), (136, 176)])
def test_novelty_against_scipy(shape):
    rng = np.random.default_rng(0)
    moved, after = rng.normal(size=(2, 2, *shape)).astype("f4") ** 3
    news = (np.maximum(after - moved, 0) ** 2).sum(0).reshape(shape[0] // 2, 2, -1, 2).mean((1, 3))
    news = ndimage.convolve(news, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")
    most = ndimage.maximum_filter(news.reshape(shape[0] // 4, 2, -1, 2).max((1, 3)), 5)
    expected = news / ndimage.zoom(most, 2, order=1, mode="nearest", grid_mode=True)
    assert novelty_of(moved, after) == pytest.approx(expected, rel=1e-3)
    assert expected.max() <= 1 + 1e-6


def test_the_place_that_a_mover_has_left_is_not_new():
    moved, after = np.zeros((2, 2, 32, 32), "f4")
    moved[1, 10:12, 10:12] = after[1, 10:12, 18:20] = 1
    novelty = novelty_of(moved, after)
    assert (novelty[5, 5], novelty[5, 9]) == pytest.approx((0, 1))
