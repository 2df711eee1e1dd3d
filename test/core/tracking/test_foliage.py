import functools

import numpy as np
import pytest
from hard_scenes import bush
from yardstick.scenes import SOURCE
from yardstick.sets import scene_figures
from yardstick.variations import slowed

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


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize(("name", "factor"), [("walker_1", 4), ("turning_box", 6)])
def test_a_real_object_that_is_slow_and_sparse_is_no_foliage(name, factor):
    vary = functools.partial(slowed, factor=factor)
    assert scene_figures(SOURCE / "real_still" / name, 0.5, {}, load_preset(), vary=vary)["F1"] > 0.6
