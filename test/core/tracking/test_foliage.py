import numpy as np
import pytest
from hard_scenes import bush

from spef_emcc_ros import load_preset
from spef_emcc_ros.recordings.processing import detections


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("cover", "sway_px", "branch_px"), [(0.15, 3, 20), (0.07, 2.5, 12)], ids=["full", "bare"]
)
def test_a_bush_in_the_middle_of_the_view_is_learned_as_clutter(cover, sway_px, branch_px, seed):
    recording = bush(np.random.default_rng(seed), 2, cover, sway_px, branch_px)
    results = list(detections(recording, load_preset()))
    assert np.mean([bool(result.boxes) for result in results[-60:]]) < 0.2
