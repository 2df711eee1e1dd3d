import numpy as np
import pytest
from hard_scenes import SIZE, straight
from hypothesis import given
from hypothesis import strategies as st
from scenarios import InMemory, all_events

from spef_emcc_ros import Emcc, Events, load_preset
from spef_emcc_ros.core.emcc.cuts import flush_pixels
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene

DEFAULT = load_preset("default")
WORDS, LINES = st.integers(0, 2**32 - 1), st.integers(0, 3)


def image_of(word):
    """[polarity, row, column]"""
    return (word >> np.arange(32) & 1).reshape(2, 4, 4)


@given(WORDS, LINES, WORDS, LINES)
def test_flush_pixels_are_those_of_the_images(before, last, after, first):
    one, other = image_of(before), image_of(after)
    for is_below, flush in (
        (False, one[..., last] & other[..., first]),
        (True, one[:, last] & other[:, first]),
    ):
        found = image_of(flush_pixels(before, 8 + last, after, 12 + first, is_below))
        assert np.array_equal(found.sum(1 if is_below else 2), flush)


def boxes_of(x, y, p, is_turned):
    events = Events(*((y, x) if is_turned else (x, y)), 0 * x, p)
    return Emcc(240, 240, DEFAULT.emcc).detect(events)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("gap_px", [1, 2, 5, 12])
def test_a_dense_object_is_one_wherever_a_wire_cuts_it(gap_px, is_turned):
    x, y = np.mgrid[40:120, 50:90].reshape(2, -1)
    for left in range(72, 76):
        shows = (x < left) | (x >= left + gap_px)
        assert len(boxes_of(x[shows], y[shows], y[shows] // 10 % 2, is_turned)) == 1


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("gap_px", [8, 12])
def test_neighbours_that_taper_or_differ_in_polarity_are_two(gap_px, is_turned):
    x, y = np.mgrid[40:80, 50:90].reshape(2, -1)
    for shows, second in ((np.hypot(x - 59.5, y - 69.5) < 20, y // 10), (x > 0, y // 10 + 1)):
        pair = np.hstack([np.array(own)[:, shows] for own in ((x, y, y // 10), (x + 40 + gap_px, y, second))])
        assert len(boxes_of(pair[0], pair[1], pair[2] % 2, is_turned)) == 2


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("side_px", [20, 40, 80])
def test_cars_in_a_queue_are_two_though_they_face_each_other_with_one_polarity(side_px, is_turned):
    x, y = np.mgrid[:side_px, :side_px].reshape(2, -1)
    front = x >= side_px / 2
    pair = np.hstack([(x, y, front), (x + side_px + 14, y, ~front)])
    assert len(boxes_of(pair[0] + 20, pair[1] + 50, pair[2], is_turned)) == 2


@pytest.mark.parametrize("gap_px", [1, 2, 3])
def test_a_fast_object_keeps_one_box_and_its_id_behind_railings(gap_px):
    events = all_events(RenderedScene(*SIZE, 600_000, [straight((10, 90, 70, 50), (380, 40))]))
    results = list(detections(InMemory(SIZE, events[events.x % 45 >= gap_px]), DEFAULT))
    assert {tuple(box.track_id for box in result.boxes) for result in results[2:-1]} == {(1,)}
