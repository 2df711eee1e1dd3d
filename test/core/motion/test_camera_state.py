import numpy as np
import pytest
from scenarios import InMemory, all_events
from yardstick.protocol import truth_of
from yardstick.scenes import SOURCE, open_scene
from yardstick.sets import entering_balls
from yardstick.variations import close_up, in_noise

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.motion.camera_state import Patches, scene_signs
from spef_emcc_ros.core.motion.fit_schedule import FitSchedule
from spef_emcc_ros.recordings.loads import SWARM_OBJECTS, dense_load, swarm_load
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene, swaying
from spef_emcc_ros.recordings.simulation import Mover, Scene


def test_a_swarm_in_lanes_is_not_the_scene():
    results = list(detections(swarm_load(500_000), load_preset()))
    assert not any(result.window.flow for result in results)
    assert min(len(result.boxes) for result in results[8:-1]) > 0.85 * SWARM_OBJECTS


@pytest.mark.parametrize("box", [(60, 110, 200, 200), (100, 250, 260, 260)])
@pytest.mark.parametrize("mask", [[0, 0, 0, 0], [0, 0, 30, 30]])
def test_a_large_rigid_object_that_leaves_three_sides_of_the_view_clear_is_not_the_scene(box, mask):
    mover = Mover([0, 1e6], [box, (box[0] + 50, *box[1:])], contrast=0.8)
    results = list(
        detections(
            RenderedScene(640, 480, 666_660, [mover], seed=1), load_preset().updated({"spef.mask": mask})
        )
    )
    assert not any(result.window.flow for result in results)
    assert all(result.boxes for result in results[8:])


def test_hot_lines_do_not_slide():
    rng = np.random.default_rng(0)
    x, y, t, p = rng.integers(0, (346, 260, 2_000_000, 4), (36_000, 4)).T
    x[::2], y[1::2] = 150, 100
    order = t.argsort()
    lines = InMemory((346, 260), Events(x[order], y[order], t[order], p[order] > 0))
    assert not any(result.window.flow for result in list(detections(lines, load_preset()))[10:])


def skips(counts, surely_stands=True):
    schedule, skipped = FitSchedule(), ""
    for count in counts:
        skipped += ".s"[schedule.skips_next(surely_stands)]
        schedule.count(count)
    return skipped


def test_a_camera_that_surely_stands_is_fitted_now_and_then_and_when_the_events_grow():
    assert [len(pause) for pause in skips([100] * 194).split("..")] == [0, 8, 16, 32, 64, 64]
    assert skips([100] * 4 + [200] * 4) == "..sss..s"
    assert skips([100] * 5, surely_stands=False) == "....."


def test_the_sides_of_a_small_sensor_are_shallow():
    """Objects one patch in from every side do not run off the view."""
    inner, everywhere = np.pad(np.ones((4, 6)), 1), np.ones((6, 8))
    cars, scene = (
        scene_signs(own, Patches(own, everywhere, 0 * own), everywhere, True).evidence()
        for own in (inner, everywhere)
    )
    assert scene > cars + constant("scene_sides")


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize("mask", [[0, 90, 240, 90], [0, 0, 120, 180]])
def test_what_a_mask_covers_bears_out_that_the_camera_moves(mask):
    """What is left of this view is one patch of texture, as an object would be."""
    scene = open_scene(SOURCE / "real_moving" / "pan_tilt_1")
    results = list(detections(scene, load_preset().updated({"spef.mask": mask})))[5:-3]
    assert all(result.window.flow and not result.boxes for result in results)


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
def test_a_real_person_who_fills_the_view_is_seldom_taken_for_the_scene():
    scene = SOURCE / "real_still" / "sit_and_stand"
    near, _ = close_up(open_scene(scene), truth_of(scene))
    assert np.mean([result.window.flow is not None for result in detections(near, load_preset())]) < 0.25


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize("name", ["thrown_ball", "shapes_rotation"])
def test_noise_does_not_hide_that_a_real_camera_moves(name):
    scene = SOURCE / "real_moving" / name
    dim, _ = in_noise(open_scene(scene), truth_of(scene), hz=5)
    results = list(detections(dim, load_preset()))[5:]
    assert np.mean([result.window.flow is not None for result in results]) > 0.5


@pytest.mark.parametrize("size", [(128, 128), (346, 260), (330, 250), (542, 371)])
@pytest.mark.parametrize("hz", [3, 6, 10, 20])
def test_noise_is_no_moving_scene(size, hz):
    """All sizes but the first leave the motion stage's squares some padding."""
    x, y, t, p = np.random.default_rng(0).integers(0, (*size, 500_000, 2), (hz * size[0] * size[1] // 2, 4)).T
    results = list(detections(InMemory(size, Events(x, y, np.sort(t), p)), load_preset()))
    assert len(results) >= 15
    assert not any(result.window.flow for result in results)


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize("name", ["night_person", "empty_night"])
@pytest.mark.parametrize("hz", [3, 10])
def test_a_real_still_camera_stands_in_the_noise_of_dim_light(name, hz):
    scene = SOURCE / "real_still" / name
    dim, _ = in_noise(open_scene(scene), truth_of(scene), hz)
    assert not any(result.window.flow for result in detections(dim, load_preset()))


def test_a_masked_part_that_slides_is_not_the_scene():
    sliding = all_events(RenderedScene(346, 260, 999_990, [], swaying))
    ball = Scene(346, 260, 999_990, [Mover([0, 1e6], [(250, 20, 50, 40), (20, 20, 50, 40)])])
    events = Events.concatenate([sliding[sliding.y >= 80], all_events(ball)])
    masked = load_preset().updated({"spef.mask": [0, 80, 346, 180]})
    assert any(result.window.flow for result in detections(InMemory((346, 260), events), load_preset()))
    results = list(detections(InMemory((346, 260), events), masked))[5:-1]
    assert all(result.boxes and not result.window.flow for result in results)


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
def test_a_real_ball_that_enters_the_view_keeps_its_box():
    first_boxes_ms = [sorted(set(boxed_ms))[:4] for boxed_ms in entering_balls(load_preset())]
    assert all(boxed_ms[0] < 15 for boxed_ms in first_boxes_ms)
    assert sum(np.diff(boxed_ms) == pytest.approx(5) for boxed_ms in first_boxes_ms) >= 4


def test_edges_all_over_the_view_wait_for_the_first_fit():
    edges = dense_load(event_count=800_000).events
    most_of_view = InMemory((1280, 720), edges[edges.x < 900])
    results = list(detections(most_of_view, load_preset().updated({"spef.window_us": 2000})))
    assert len(results[0].window.events) > 0
    assert not any(len(result.window.events) for result in results[2:15])
