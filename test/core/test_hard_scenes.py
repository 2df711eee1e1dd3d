"""`default` copes with simulated scenes of each kind that is hard. The yardstick says how well."""

import hard_scenes
import numpy as np
import pytest
from hard_scenes import NUISANCES, SIZE, beside_a_bird, straight
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover, Scene

DEFAULT = load_preset("default")


def f1(scene, min_iou=0.5, params=DEFAULT):
    return score(scene.labels, detections(scene, params), Protocol(min_iou=min_iou)).f1


@pytest.mark.parametrize("kind", ["close_traffic", "crowd", "large_and_faint"])
def test_each_object_gets_a_box_of_its_own(kind):
    still = DEFAULT.updated({"motion.enabled": False})  # a crowd all over the view can pass for a scene
    assert np.mean([f1(getattr(hard_scenes, kind)(seed), params=still) for seed in range(2)]) >= 0.75


def test_a_swarm_is_as_many_objects():
    assert f1(hard_scenes.swarm(200), min_iou=0.3) >= 0.8


@pytest.mark.parametrize("kind", NUISANCES)
def test_what_stirs_in_place_is_no_object_and_hides_none(kind):
    scenes = [beside_a_bird(NUISANCES[kind](np.random.default_rng(seed))) for seed in range(3)]
    assert np.mean([f1(scene) for scene in scenes]) >= 0.8


@pytest.mark.parametrize("window_us", [5000, 20_000, 100_000])
@pytest.mark.parametrize("hz", [100, 120])
def test_with_any_window_the_bird_is_found_and_a_lamp_is_not(window_us, hz):
    scene = beside_a_bird(hard_scenes.lamp(np.random.default_rng(0), hz=hz))
    results = list(detections(scene, DEFAULT.updated({"spef.window_us": window_us})))
    once_it_has_flickered = [result for result in results if result.t_end_us > 2e6 / hz]
    assert not any(box.y > 100 for result in once_it_has_flickered for box in result.boxes)
    assert np.mean([len(result.boxes) == 1 for result in results]) >= 0.9


@pytest.mark.parametrize(("flutter", "start"), [(130, (60, 40)), (60, (60, 40)), (500, (150, 100))])
def test_a_drone_keeps_its_box_while_it_hovers_if_it_flew_in_or_is_dense(flutter, start):
    drone = Mover([0, 1e6, 6e7], [(*start, 20, 10), *[(150, 100, 20, 10)] * 2], flutter=flutter)
    scene = Scene(*SIZE, 11_000_000, [drone], noise_rate=20_000)
    results = list(detections(scene, DEFAULT))
    assert score(scene.labels, results).f1 >= 0.97
    assert {box.track_id for result in results for box in result.boxes} == {1}


def test_ids_survive_a_crossing_in_which_two_objects_touch():
    movers = [straight((30, 100, 40, 30), (110, 0)), straight((250, 110, 40, 30), (-110, 0))]
    found = [result.boxes for result in detections(RenderedScene(*SIZE, 1_999_980, movers), DEFAULT)]
    before, after = ([box.track_id for box in sorted(found[k], key=lambda box: box.x)] for k in (15, 50))
    assert len(before) == 2
    assert after == before[::-1]
    assert any(box.predicted for boxes in found[25:35] for box in boxes)
    assert not any(box.predicted for box in found[15])


def test_a_restarted_stream_never_gets_an_old_id():
    events = all_events(RenderedScene(*SIZE, 500_000, [straight((30, 100, 40, 30), (110, 0))]))
    scene = InMemory(SIZE, Events.empty())
    scene.events = Events.concatenate([events, events])
    with pytest.warns(UserWarning, match="time jumped back"):
        ids = [{box.track_id for box in result.boxes} for result in detections(scene, DEFAULT)]
    assert ids[10]
    assert min(ids[-5]) > max(ids[10])
