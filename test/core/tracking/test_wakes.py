import numpy as np
import pytest
from hard_scenes import SIZE, straight
from scenarios import InMemory
from yardstick.simulated_clips import throw

from spef_emcc_ros import Box, Events, load_preset
from spef_emcc_ros.core.clusters import clusters_of
from spef_emcc_ros.core.tracking.tracker import Tracker
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.simulation import Scene


@pytest.mark.parametrize(("seed", "late_share"), [(1, 0.02), (8, 0.02), (3, 0.1), (8, 0.1)])
def test_pixels_that_fire_late_behind_a_ball_get_no_box(seed, late_share):
    size, rng = (640, 120), np.random.default_rng(seed)
    ball, in_noise = (throw(seed, size, 250_000, noise_hz)[0].events for noise_hz in (0, 0.2))
    late = ball[rng.random(len(ball)) < late_share]
    late = Events(late.x, late.y, late.t + rng.exponential(30_000, len(late)).astype(int), late.p)
    scene = InMemory(size, Events.concatenate([in_noise, late[late.t <= in_noise.t.max()]]))
    results = detections(scene, load_preset().updated({"spef.window_us": 2000}))
    ids = [box.track_id for result in results for box in result.boxes]
    assert len(ids) > 50
    assert len(ids) - ids.count(1) <= 1  # the latest pixels outlast the wake


def test_a_small_object_that_follows_a_large_one_has_its_box():
    large, small = straight((70, 90, 60, 50), (150, 0)), straight((10, 110, 10, 8), (150, 0), flutter=200)
    results = list(detections(Scene(*SIZE, 1_000_000, [large, small], seed=0), load_preset()))
    assert all(sorted(box.w < 30 for box in result.boxes) == [False, True] for result in results[8:-1])


@pytest.mark.parametrize("flow", [None, (1e-4, *[0.0] * 7)], ids=["still camera", "moving camera"])
@pytest.mark.parametrize(("aside_px", "count"), [(0, 1), (100, 2)])
def test_a_speck_that_travels_behind_an_object_is_its_wake(flow, aside_px, count):
    tracker = Tracker(640, 480, load_preset())
    for k in range(20):
        tracker.predict(1 / 30, flow)
        clusters = [Box(100 + 20 * k, 100, 40, 40, 0.999)]
        clusters += [Box(70 + 20 * k, 110 + aside_px, 16, 16, 0.9)] * (k > 5)
        boxes = tracker.update(clusters_of(clusters, 40))
    assert len(boxes) == count


@pytest.mark.parametrize(("step_px", "count"), [(0, 1), (5, 2)], ids=["uncovered scene", "follower"])
def test_behind_an_object_a_moving_camera_boxes_only_what_follows_it(step_px, count):
    tracker = Tracker(640, 480, load_preset())
    for k in range(17):
        tracker.predict(1 / 30, (1e-4, *[0.0] * 7))
        clusters = [Box(100 + 5 * k, 100, 40, 40, 0.9999)]
        clusters += [Box(110 + step_px * (k - 10), 112, 12, 12, 0.999)] * (k >= 10)
        boxes = tracker.update(clusters_of(clusters, 40))
    assert len(boxes) == count
