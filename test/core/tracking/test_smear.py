import numpy as np
import pytest
from scenarios import InMemory
from yardstick.scenes import SOURCE, open_scene
from yardstick.sets import entering_figures, first_velocity_error
from yardstick.simulated_clips import edges_of_throw, throw

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.recordings.processing import detections

SIZE = 320, 120
SHORT = load_preset().updated({"spef.window_us": 2000})
needs_scenes = pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")


@pytest.mark.parametrize("seed", range(6))
def test_a_ball_has_its_velocity_20_ms_after_it_enters(seed):
    assert first_velocity_error(seed, load_preset()) < 0.25


@pytest.mark.parametrize("seed", range(6))
def test_its_box_reaches_from_the_border_or_its_tail_to_its_front(seed):
    ball, start_us = throw(seed, SIZE, 70_000)
    front, tail = edges_of_throw(seed)
    for result in detections(ball, SHORT):
        if start_us + 16_000 < result.t_end_us < start_us + 70_000:
            [box] = result.boxes
            left, right = (max(np.polyval(edge, result.t_end_us), 0) for edge in (tail, front))
            assert (box.x, box.x + box.w) == pytest.approx((left, right), abs=3 + (right - left) / 5)


@needs_scenes
def test_a_real_ball_is_soon_said_to_be_as_fast_as_its_front():
    results = detections(open_scene(SOURCE / "real_still" / "fast_ball"), SHORT)
    boxes = [result.boxes[0] for result in results if result.boxes]
    front_px_s = (boxes[16].x + boxes[16].w - boxes[0].x - boxes[0].w) / 0.032
    assert boxes[8].vx == pytest.approx(front_px_s, rel=0.2)


@needs_scenes
def test_a_real_ball_that_enters_a_panning_view_mostly_has_a_box_within_10_ms():
    assert entering_figures(load_preset())["median delay, ms"] < 10


@pytest.mark.parametrize("hz", [10, 100])
@pytest.mark.parametrize("window_us", [2000, 5000])
def test_a_lamp_at_the_border_does_not_sweep_in(hz, window_us):
    y, x = np.mgrid[50:62, :12].reshape(2, -1)
    rng, turns_us = np.random.default_rng(0), range(207_000, 900_000, 500_000 // hz)
    turns = [Events(x, y, t + rng.integers(0, 500, len(x)), 0 * x + k % 2) for k, t in enumerate(turns_us)]
    lamp, params = InMemory((320, 240), Events.concatenate(turns)), {"spef.window_us": window_us}
    assert not any(result.boxes for result in detections(lamp, load_preset().updated(params)))
