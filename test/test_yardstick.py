"""The sets of real events hold their committed means. `make yardstick` scores the others too."""

import numpy as np
import pytest
from yardstick import protocol
from yardstick.motion_clips import Replay, state_clip
from yardstick.scenes import SOURCE, open_scene, script
from yardstick.sets import all_sets, means, measure
from yardstick.table import is_worse, read_table

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.recordings.processing import detections


@pytest.mark.parametrize(
    "name",
    sorted({name for name, _ in read_table() if name.startswith(("real", "evuav v", "entering", "small"))}),
)
def test_a_real_set_holds_its_mean(data, name):
    table, now = read_table(), means(measure({name: all_sets()[name]}, load_preset()))
    assert set(now) == {key for key in table if key[0] == name}
    assert {key: value for key, value in now.items() if is_worse(key[1], value, table[key])} == {}


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_the_noise_in_a_fast_balls_wake_gets_no_box(data, seed):
    rng = np.random.default_rng(seed)
    assert [script("reaction")["throw"](rng, 2000)[2] for _ in range(12)] == [0] * 12


def test_a_sparse_walker_is_found_in_noise(data):
    assert all_sets()["real_still, in noise"]["walker_1"](load_preset())["F1"] > 0.6


def test_a_walker_who_fills_the_view_and_passes_for_the_scene_is_not_learned_as_clutter_afterwards(data):
    assert all_sets()["real_still, close up"]["walker_1"](load_preset())["F1"] > 0.8


def test_the_clips_for_the_search_of_constants_replay_what_the_detector_does(data):
    scene, params = open_scene(SOURCE / "real_moving" / "thrown_ball"), load_preset()
    replayed = map(BoxFinder(scene.width, scene.height, params).find, Replay(scene, params))
    assert [result.boxes for result in replayed] == [result.boxes for result in detections(scene, params)]
    assert [state_clip("", scene, params, moves).score(params) for moves in (False, True)] == [0, 1]


@pytest.mark.parametrize("name", ["walker_shadow_1", "night_person"])
def test_our_scorer_agrees_with_the_scenes_own(data, name):
    scene, theirs = SOURCE / "real_still" / name, script("score")
    params = load_preset().updated({"emcc.link_ratio": 0.1, "emcc.min_score": 0.2})  # for errors of all kinds
    found = protocol.found_in(detections(open_scene(scene), params))
    boxes = {}
    for window, *edges, track_id in found:
        boxes.setdefault(window, []).append(theirs["Box"](*edges, False, track_id))
    truth = theirs["truth_of"](scene)
    expected = theirs["f1"](*theirs["tally"](boxes, truth, 0.5)), theirs["idf1"](boxes, truth)
    assert 0 < min(expected) < 1
    np.testing.assert_allclose(
        list(protocol.figures(found, protocol.truth_of(scene), 0.5).values()), expected
    )
