"""What the presets find on real recordings."""

import numpy as np
import pytest
from hard_scenes import lamp
from scenarios import HD, InMemory, bat, etram_paths, noisy_bat

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.recordings.processing import detections


def run(recording, preset="default", **settings):
    return list(detections(recording, load_preset(preset).updated(settings)))


def test_the_papers_method_finds_the_bat(data):
    recording = bat(data)
    assert score(recording.labels, run(recording, "paper")).f1 >= 0.95


@pytest.mark.parametrize(("end", "share"), [("top", 0.46), ("bottom", 0.89)])
def test_each_reading_of_top_k_keeps_its_share_of_the_bat(data, end, share):
    windows = [result.window for result in run(bat(data), "paper", **{"spef.top_k_from": end})]
    assert sum(len(w.events) for w in windows) / sum(w.input_count for w in windows) == pytest.approx(
        share, abs=0.01
    )


@pytest.mark.parametrize("noise_per_s", [0, 500_000, 8_000_000])
def test_the_bat_is_one_track_under_real_noise(data, noise_per_s):
    recording = noisy_bat(data, noise_per_s)
    results = run(recording)
    assert score(recording.labels, results).f1 >= 0.9
    assert {box.track_id for result in results for box in result.boxes} == {1}


@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize("offset_us", [0, 11_000, 22_000])
def test_sensor_noise_gives_no_box(data, tracking, offset_us):
    settings = {"tracker.enabled": tracking, "spef.window_offset_us": offset_us}
    results = run(open_recording(data / "bags/hd_noise"), **settings)
    assert len(results) > 35
    assert not any(result.boxes for result in results)


def test_the_room_gives_no_box_and_the_person_gives_one(data):
    results = run(open_recording(data / "bags/person"))
    assert not any(result.boxes for result in results[:21])
    for result in results[25:31] + results[37:45]:
        [box] = result.boxes
        assert box.track_id == results[25].boxes[0].track_id
        assert (box.y < 20, box.h > 270, 290 < box.x < box.x + box.w < 430) == (True, True, True)


@pytest.mark.parametrize("offset_us", range(0, 33_000, 5500))
def test_the_rooms_flicker_is_no_echo_and_leaves_the_person_one_id(data, offset_us):
    params = load_preset().updated({"spef.window_offset_us": offset_us})
    results = detections(open_recording(data / "bags/person"), params)
    assert len({box.track_id for result in results for box in result.boxes}) == 1


def test_the_cradles_balls_are_boxed_in_every_window(data):
    results = run(open_recording(data / "recordings/cradle.aedat4"))
    assert len(results) == 16
    for result in results:
        row = [box for box in result.boxes if box.y < 157 < box.y + box.h]
        # The balls may have a box each, with gaps between.
        assert np.mean([any(box.x <= x < box.x + box.w for box in row) for x in range(95, 245)]) > 0.85


def test_simulated_vehicles_on_real_paths_keep_their_ids(data):
    metrics, scene = pytest.importorskip("tracking_metrics"), etram_paths(data)
    assert min(metrics.hota_and_idf1(scene.labels, run(scene))) > 0.6


@pytest.mark.parametrize("window_us", [5000, 100_000])
def test_with_short_and_long_windows_the_bat_is_found_and_a_lamp_is_not(data, window_us):
    light = lamp(np.random.default_rng(0), (600, 500, 40, 40))
    scene = InMemory(HD, Events.concatenate([bat(data).events, light]))
    results = [r for r in run(scene, **{"spef.window_us": window_us}) if 200_000 < r.t_end_us <= 1_800_000]
    assert not any(box.y > 400 for result in results for box in result.boxes)
    assert np.mean([len(result.boxes) == 1 for result in results]) >= 0.95


@pytest.mark.parametrize("window_us", [33_333, 100_000])
def test_a_fast_object_is_not_taken_for_a_lamp_without_a_tracker(data, window_us):
    results = run(bat(data), **{"spef.window_us": window_us, "tracker.enabled": False})
    assert all(result.boxes for result in results if 170_000 < result.t_end_us < 1_900_000)
