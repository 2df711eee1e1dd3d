"""A camera that travels through a simulated world with depth. The seeds are not the yardstick's."""

import numpy as np
import pytest
from journeys import JOURNEYS, Journey, travel
from yardstick.protocol import Truth, figures, found_in

from spef_emcc_ros import load_preset
from spef_emcc_ros.core.motion.alignment import Fit, flow_field
from spef_emcc_ros.core.motion.frames import Frame
from spef_emcc_ros.core.motion.images import blur
from spef_emcc_ros.core.motion.parallax import Parallax
from spef_emcc_ros.core.motion.scene_flow import Pair
from spef_emcc_ros.core.motion.warping import warp
from spef_emcc_ros.recordings.processing import detections

WINDOWS, BLOCKS, COLUMNS = 30, (30, 40), 160
ZOOM = np.array([0, 0.02, 0, 0, 0, 0.02, 0, 0])
HIGH, LOW = np.s_[:, 1:5, 4:12], np.s_[:, 25:29, 4:12]  # blocks off to a side


def steps_found(flow, true_steps):
    """In squares, between two frames of noise, after a second on that course."""
    before = blur(np.random.default_rng(0).normal(0, 3, (2, 120, COLUMNS)).astype(np.float32), 1 / 3, 2)
    pair = Pair(Frame(before), Frame(warp(before, true_steps)), Fit(flow, None, 1.0, None), 1.0)
    parallax = Parallax(*BLOCKS)
    return COLUMNS * [parallax.added_to(flow_field(flow, *BLOCKS), pair, 1 / 30) for _ in range(30)][-1]


@pytest.mark.parametrize("zoom", [ZOOM, -ZOOM], ids=["ahead", "back"])
@pytest.mark.parametrize(("nearness", "blocks"), [(0, HIGH), (1, HIGH), (1, LOW), (2.3, LOW)])
def test_a_still_thing_gets_its_own_step_however_near_it_is(zoom, nearness, blocks):
    true_steps = flow_field(nearness * zoom, *BLOCKS)
    assert np.abs(steps_found(zoom, true_steps) - COLUMNS * true_steps)[blocks].mean() < 0.3


def test_what_the_camera_follows_over_the_ground_is_not_taken_for_the_horizon():
    assert np.hypot(*steps_found(ZOOM, flow_field(0 * ZOOM, *BLOCKS))[LOW]).min() > 1


def test_what_moves_across_that_line_gets_no_step_of_its_own():
    across = flow_field(ZOOM + np.array([0, 0, -0.03, 0, 0.03, 0, 0, 0]), *BLOCKS)
    assert np.hypot(*(steps_found(ZOOM, across) - COLUMNS * across)[LOW]).min() > 1.5


def test_a_camera_that_only_turns_sees_no_parallax():
    turn = np.array([0.02, 0, -0.01, 0.01, 0.01, 0, 0.02, 0.01])
    found = steps_found(turn, flow_field(2 * turn, *BLOCKS))
    np.testing.assert_array_equal(found, COLUMNS * flow_field(turn, *BLOCKS))


@pytest.mark.parametrize(
    ("journey", "seed", "size"),
    [
        (JOURNEYS["car"], 30, (320, 240)),
        (JOURNEYS["car"], 31, (320, 180)),
        (JOURNEYS["park"], 31, (320, 240)),
        (JOURNEYS["oblique"], 31, (320, 240)),
        (Journey("street", 1.4, (0, 0, 4), pitch=18), [0, 7], (320, 240)),
    ],
    ids=["street", "wide sensor", "park", "oblique", "looking down"],
)
def test_near_ground_walls_and_posts_get_no_box(journey, seed, size):
    recording, _ = travel(journey, seed, movers=0, size=size, windows=WINDOWS)
    results = list(detections(recording, load_preset()))[5:WINDOWS]
    assert all(result.window.flow for result in results)
    assert np.mean([bool(result.boxes) for result in results]) <= 0.1


def test_someone_who_crosses_the_way_is_still_found():
    recording, boxes = travel(JOURNEYS["corridor"], 30, movers=1, windows=WINDOWS)
    truth = Truth(boxes[boxes[:, 0] >= 5], WINDOWS - 1)
    assert figures(found_in(detections(recording, load_preset())), truth, 0.3)["F1"] > 0.8
