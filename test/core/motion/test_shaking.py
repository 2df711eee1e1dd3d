import itertools

import numpy as np
import pytest
from scenarios import InMemory, all_events
from yardstick.protocol import truth_of
from yardstick.scenes import SOURCE, open_scene
from yardstick.variations import vibrating

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.core.motion.shaking import edge_agreement
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

SIZE, DURATION_US = (346, 260), 1_499_985
pytestmark = pytest.mark.filterwarnings("ignore:.*nothing was looked for")


def motors(seconds):
    return 3 * np.sin(2 * np.pi * 29 * seconds), 2 * np.sin(2 * np.pi * 37 * seconds), 0, 1


@pytest.mark.parametrize("window_us", [33_333, 5000])
def test_a_camera_that_vibrates_boxes_the_object_alone(window_us):
    mover = Mover([0, 2e6], [(280, 200, 36, 26), (20, 30, 36, 26)])
    scene = RenderedScene(*SIZE, DURATION_US, [mover], motors)
    results = list(detections(scene, load_preset().updated({"spef.window_us": window_us})))
    settled = [result for result in results[:-1] if result.t_end_us > 300_000]
    assert all(result.window.flow for result in settled)
    assert np.mean([len(result.boxes) == 1 for result in settled]) > 0.95
    if window_us == 33_333:
        assert score(scene.labels, results, Protocol(min_iou=0.3)).f1 >= 0.8


def test_the_camera_stands_again_when_the_motors_stop():
    scene = RenderedScene(*SIZE, DURATION_US, [], lambda seconds: motors(np.clip(seconds, 0.3, 1)))
    results = list(detections(scene, load_preset()))
    assert [results[k].window.flow is not None for k in (7, 25, 42)] == [False, True, False]


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize("name", ["pan_tilt_3", "empty_stripes"])
def test_real_edges_that_shake_get_no_box(name):
    scene = SOURCE / "real_moving" / name
    shaken, _ = vibrating(open_scene(scene), truth_of(scene), stroke_us=33_000)
    results = list(detections(shaken, load_preset()))[8:-1]
    assert all(result.window.flow and not result.boxes for result in results)


@pytest.mark.parametrize("cause", ["lamp", "noise"])
def test_the_same_pixels_under_a_lamp_or_at_random_are_no_vibration(cause):
    events, rng = all_events(RenderedScene(*SIZE, DURATION_US, [], motors)), np.random.default_rng(0)
    polarities = events.t // 5000 % 2 if cause == "lamp" else rng.integers(0, 2, len(events))
    scene = InMemory(SIZE, Events(events.x, events.y, events.t, polarities))
    assert np.mean([bool(result.window.flow) for result in detections(scene, load_preset())]) < 0.1


@pytest.mark.parametrize("count", [0, 1, 600])
def test_the_agreement_against_all_pairs(count):
    rng = np.random.default_rng(count)
    x, y = rng.integers(0, 32, (2, count))
    polarities, support = (x // 4 + (rng.random(count) < 0.1)) % 2, rng.random((2, 2))
    pixels, squares = {}, {}
    for pixel, polarity in zip(zip(x, y, strict=True), polarities, strict=True):
        pixels.setdefault(pixel, 2 * polarity - 1)
    for (right, down), sign in pixels.items():
        squares.setdefault((right // 2, down // 2), []).append(sign)
    votes = [
        (support[down // 8, right // 8], np.mean([a * b for a, b in itertools.combinations(signs, 2)]))
        for (right, down), signs in squares.items()
        if len(signs) > 1
    ]
    near = sum(vote * value for vote, value in votes) / (sum(vote for vote, _ in votes) + 5)
    expected = near - (sum(pixels.values()) / (len(pixels) + 1)) ** 2
    assert edge_agreement(Events(x, y, 0 * x, polarities), support, 16) == pytest.approx(expected)
