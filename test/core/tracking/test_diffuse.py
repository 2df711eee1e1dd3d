"""Thin activity over a wide area, which comes too suddenly to be learned."""

import numpy as np
import pytest
from hard_scenes import DURATION_US, SIZE, straight
from scenarios import InMemory, all_events
from scipy import ndimage

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene

DEFAULT = load_preset()
CARS = RenderedScene(
    *SIZE, DURATION_US, [straight((20, 40, 50, 30), (100, 0)), straight((240, 150, 50, 30), (-100, 0))]
)


def under_a_cloud(seed, hz):
    """For a second, the bright patches of the scene dim."""
    rng = np.random.default_rng(seed)
    is_bright = ndimage.gaussian_filter(rng.normal(size=SIZE), 5) > 0
    x, y, t = rng.integers((0, 0, 500_000), (*SIZE, 1_500_000), (hz * is_bright.size, 3)).T
    events = Events.concatenate([all_events(CARS), Events(x, y, t, 0 * t)[is_bright[x, y]]])
    return list(detections(InMemory(SIZE, events), DEFAULT))


@pytest.mark.parametrize("seed", range(3))
def test_a_cloud_does_not_join_objects(seed):
    assert score(CARS.labels, under_a_cloud(seed, hz=4)).f1 >= 0.95


def test_a_thin_cloud_is_no_motion_of_the_camera():
    assert not any(result.window.flow for result in under_a_cloud(0, hz=2))
