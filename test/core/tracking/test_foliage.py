import numpy as np
import pytest
from hard_scenes import bush

from spef_emcc_ros import load_preset
from spef_emcc_ros.recordings.processing import detections


@pytest.mark.parametrize("seed", range(3))
def test_a_bush_in_the_middle_of_the_view_is_learned_as_clutter(seed):
    results = list(detections(bush(np.random.default_rng(seed), 2, 0.15, 3, 20), load_preset()))
    assert np.mean([bool(result.boxes) for result in results[-60:]]) < 0.2
