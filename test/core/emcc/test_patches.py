import numpy as np
import pytest

from spef_emcc_ros import Events, Window, load_preset
from spef_emcc_ros.core.clusters import PREDICTED
from spef_emcc_ros.core.emcc.stage import EmccStage
from spef_emcc_ros.core.window import Rectangle

PANNING = (0.01, *[0.0] * 7)


def clusters_of_two_patches(width, flow, extent=None):
    """They are over 120 px long and 5 px apart, and a tenth of their pixels fire."""
    rng = np.random.default_rng(0)
    x, y = np.mgrid[20:272, 40:100].reshape(2, -1)
    fires = (rng.random(len(x)) < 0.1) & (abs(x - 146) > 2)
    events = Events(x, y, 0 * x, rng.integers(0, 2, len(x)))[fires]
    stage, window = (
        EmccStage(width, 240, load_preset().emcc),
        Window(0, 33_333, events, 0, flow=flow, extent=extent),
    )
    return len(stage.clusters(window, stage.pool(stage.batch(window)), np.zeros(0, PREDICTED)))


@pytest.mark.parametrize(
    ("width", "flow", "extent", "count"),
    [
        (320, None, None, 2),
        (320, PANNING, None, 1),
        (1280, PANNING, None, 2),
        (1280, PANNING, Rectangle(0, 0, 320, 240), 1),
    ],
    ids=["still camera", "moving camera", "a larger view", "its region of interest"],
)
def test_patches_that_are_large_in_a_moving_view_are_one_object(width, flow, extent, count):
    assert clusters_of_two_patches(width, flow, extent) == count
