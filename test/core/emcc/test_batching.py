"""Short windows that wait for each other, when the pool is large."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import blobs_in_noise, feed

from spef_emcc_ros import Detector, Events, load_preset
from spef_emcc_ros.core.emcc.batching import Batch
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.core.windows.tally import cells_of

SIZE, SIDE = (640, 480), 40
SHORT = load_preset().updated({"spef.window_us": 2000, "motion.enabled": False})
STARTS = np.array([(x, y) for x in (20, 200, 380) for y in (20, 130, 240)])


def squares(starts, first_us, last_us, px_per_s=300):
    rng, t = (
        np.random.default_rng(0),
        np.linspace(first_us, last_us - 1, len(starts) * (last_us - first_us) // 20),
    )
    x, y = (starts[rng.integers(0, len(starts), len(t))] + rng.integers(0, SIDE, (len(t), 2))).T
    return Events(x + (px_per_s * t / 1e6).astype(int), y, t.astype(int), rng.integers(0, 2, len(t)))


@settings(max_examples=30)
@given(st.integers(0, 999), st.integers(0, 600))
def test_joined_cells_are_those_of_the_joined_events(seed, cut):
    events, grid = blobs_in_noise(seed, 64, 48, 600, 4000), grid_over(64, 48)
    first, second = (Batch(0, 0, cells_of(part, grid), None) for part in (events[:cut], events[cut:]))
    joined, expected = first.joined(second).cells, cells_of(events, grid)
    assert joined[["record", "column", "row"]].tolist() == expected[["record", "column", "row"]].tolist()
    np.testing.assert_allclose(joined["evidence"], expected["evidence"], rtol=1e-5)


def test_between_two_groupings_the_boxes_move_on():
    results = feed(Detector(*SIZE, SHORT), squares(STARTS, 0, 480_000))[125:]
    for result in results:
        found = sorted((box.y // 100, box.x + box.w / 2) for box in result.boxes)
        expected = sorted((y // 100, x + SIDE / 2 + 300 * result.t_end_us / 1e6) for x, y in STARTS)
        np.testing.assert_allclose([x for _, x in found], [x for _, x in expected], atol=4)
    assert len({box.track_id for result in results for box in result.boxes}) == len(STARTS)
    is_predicted = "".join("p" if result.boxes[0].predicted else "." for result in results)
    steps = np.diff([np.mean([box.x for box in result.boxes]) for result in results])
    assert np.mean(steps[np.array(list(is_predicted[1:])) == "p"]) == pytest.approx(0.6, abs=0.15)
    assert "pp" in is_predicted
    assert "ppppp" not in is_predicted


def test_few_objects_are_measured_in_every_window():
    results = feed(Detector(*SIZE, SHORT), squares(STARTS[:1], 0, 300_000))[50:]
    assert [[box.predicted for box in result.boxes] for result in results] == [[False]] * 100


@pytest.mark.parametrize("stop_us", [300_000, 302_000, 304_000])
def test_no_box_outlasts_a_restart(stop_us):
    detector = Detector(*SIZE, SHORT)
    assert feed(detector, squares(STARTS, 0, stop_us))[-1].boxes
    detector.spef.restart()
    assert [result.boxes for result in feed(detector, Events([1, 9], [1, 9], [0, 2500], [0, 1]))] == [[], []]
