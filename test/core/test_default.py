"""What the default preset promises, on simulated scenes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios import InMemory, all_events
from streams import feed, scenes

from spef_emcc_ros import Detector, Events, load_preset
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.simulation import Mover, Scene, demo_scene

DEFAULT = load_preset("default")


def boxes_by_window(events, params=DEFAULT, size=(320, 240)):
    return [result.boxes for result in detections(InMemory(size, events), params)]


def still_noise(duration_us, rate=30_000):
    return all_events(Scene(320, 240, duration_us, noise_rate=rate, hot_pixels=20))


def patch(rng, count, t):
    return rng.integers(100, 115, count), rng.integers(80, 95, count), rng.choice(t, count)


@given(
    scenes(),
    st.lists(st.integers(0, 2500), max_size=20),
    st.sampled_from([1000, 33_333, 100_000]),
)
def test_packets_change_nothing_and_boxes_stay_on_the_sensor(scene, cuts, window_us):
    (width, height, events), params = scene, DEFAULT.updated({"spef.window_us": window_us})
    whole, cut = (feed(Detector(width, height, params), events, at) for at in ((), cuts))
    assert [(r.window.events, r.boxes) for r in whole] == [(r.window.events, r.boxes) for r in cut]
    for box in (box for result in whole for box in result.boxes):
        assert 0 <= box.x < box.x + box.w <= width
        assert 0 <= box.y < box.y + box.h <= height
        assert 0 <= box.score <= 1


def test_the_demo_is_found_from_its_first_window_with_one_id_an_object():
    scene = demo_scene()
    results = list(detections(scene, DEFAULT))
    assert score(scene.labels, results).f1 > 0.97
    assert len(results[0].boxes) >= 2  # the large, sparse one might yet be diffuse activity
    assert len(results[1].boxes) == 3
    assert len({box.track_id for result in results[6:] for box in result.boxes}) == 3


@pytest.mark.parametrize("rate", [1000, 100_000, 2_000_000])
def test_noise_and_hot_pixels_give_no_box(rate):
    assert not any(boxes_by_window(still_noise(1_000_000, rate)))


def test_noise_that_jumps_a_hundredfold_gives_no_box():
    burst = still_noise(1_000_000, 1_000_000)
    assert not any(
        boxes_by_window(Events.concatenate([still_noise(1_500_000, 10_000), burst[burst.t > 510_000]]))
    )


def test_an_object_is_found_when_noise_fires_a_pixel_in_four():
    rng = np.random.default_rng(0)
    t = np.arange(0, 333_330, 8)
    x, y = 100 + t // 5000 + rng.integers(0, 40, len(t)), rng.integers(80, 120, len(t))
    events = Events.concatenate([still_noise(333_330, 700_000), Events(x, y, t, rng.integers(0, 2, len(t)))])
    found = boxes_by_window(events)
    assert all(len(boxes) == 1 and abs(boxes[0].y - 80) < 5 for boxes in found)


def test_a_flickering_lamp_is_no_object():
    x, y, t = patch(np.random.default_rng(0), 60_000, np.arange(1_000_000))
    events = Events.concatenate([still_noise(1_000_000), Events(x, y, t, t // 5000 % 2)])
    assert not any(boxes_by_window(events))
    assert all(boxes_by_window(events, DEFAULT.updated({"emcc.max_flicker": 1}))[:5])


@pytest.mark.parametrize("seed", range(6))
def test_glare_fades(seed):
    glare = Events(*patch(np.random.default_rng(seed), 9000, np.arange(3_000_000)), np.ones(9000))
    found = boxes_by_window(Events.concatenate([still_noise(3_000_000), glare]))
    assert not any(found[30:])


def test_a_target_of_a_few_pixels_is_found_on_an_hd_sensor_once_it_has_travelled():
    speck = Mover([0, 2e6], [(300, 300, 4, 3), (500, 340, 4, 3)], contrast=0.2)
    found = [result.boxes for result in detections(Scene(1280, 720, 2_000_000, [speck]), DEFAULT)]
    assert sum(map(bool, found[30:])) >= 27
    assert {box.track_id for boxes in found for box in boxes} == {1}


@pytest.mark.parametrize(
    ("preset", "setting"),
    [
        ("paper", {"spef.roi": [0, 300, 640, 180]}),
        ("default", {"spef.roi": [0, 300, 640, 180]}),
        ("default", {"spef.mask": [0, 0, 320, 300, 320, 0, 320, 300]}),
        ("default", {"emcc.min_box_px": 70}),
    ],
)
def test_a_region_of_interest_a_mask_and_a_size_limit_each_leave_only_the_car(preset, setting):
    params = load_preset(preset).updated(setting)
    events = all_events(demo_scene())
    boxes = [
        box for boxes in boxes_by_window(events[events.t < 999_990], params, (640, 480)) for box in boxes
    ]
    assert boxes
    assert all(box.y > 300 for box in boxes)
