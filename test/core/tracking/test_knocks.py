import numpy as np
import pytest
from yardstick.protocol import truth_of
from yardstick.scenes import SOURCE, open_scene
from yardstick.variations import with_effect

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.tracking.clutter import ClutterMap
from spef_emcc_ros.core.tracking.track import TRACK
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.recordings.processing import detections


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
def test_real_glare_is_still_known_after_a_knock():
    scene = SOURCE / "real_still" / "empty_night"
    knocked, _ = with_effect(open_scene(scene), truth_of(scene), "bump")
    results = list(detections(knocked, load_preset()))
    last_moved = max(k for k, result in enumerate(results) if result.window.flow)
    assert len(results) > last_moved + 30
    assert not any(result.boxes for result in results[last_moved:])


@pytest.mark.parametrize("term", [0, 3, 1, 4], ids=["pan", "tilt", "stretch", "shear"])
def test_the_map_holds_only_if_the_view_comes_back(term):
    tracks, step = np.zeros(0, TRACK), 0.1 * np.eye(8)[term]
    clutter, verdicts = ClutterMap(grid_over(640, 480), tracks, camera_moved=False), []
    for flow in (step, -0.95 * step):
        clutter.note(tracks, 0.033, tuple(flow))
        verdicts.append(clutter.is_back_in_place())
    assert verdicts == [False, True]
