import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spef_emcc_ros import Box, Counter

STEP_US = 40_000
UPWARDS = {"gate": (100, 200, 100, 0)}  # so its left and right are the image's
SQUARE = {"bay": [(100, 50), (200, 50), (200, 150), (100, 150)]}


def follow(counter, centres, side=20, start_us=0, track_id=1):
    """One box a window; None is a window without it."""
    crossings = []
    for number, centre in enumerate(centres):
        x, y = centre if isinstance(centre, tuple) else (centre, 100)
        boxes = [] if x is None else [Box(x - side // 2, y - side // 2, side, side, 1.0, track_id)]
        crossings += counter.update(start_us + number * STEP_US, boxes)
    return crossings


def events(crossings):
    return [crossing.event for crossing in crossings]


@pytest.mark.parametrize(
    ("line", "path", "event"),
    [
        ((100, 200, 100, 0), [(60, 90), (140, 90)], "left_to_right"),  # facing up, left is left
        ((100, 0, 100, 200), [(60, 90), (140, 90)], "right_to_left"),
        ((0, 100, 200, 100), [(90, 60), (90, 140)], "left_to_right"),  # facing right, left is up
        ((200, 100, 0, 100), [(90, 60), (90, 140)], "right_to_left"),
    ],
)
def test_left_and_right_are_those_of_one_who_walks_along_the_line(line, path, event):
    assert events(follow(Counter({"gate": line}), path)) == [event]


def test_a_crossing_has_its_time_between_windows_its_id_and_its_speed():
    counter = Counter(UPWARDS)
    (crossing,) = follow(counter, range(2, 200, 8), track_id=7)
    assert crossing == (98 / 8 * STEP_US, "gate", "left_to_right", 7, pytest.approx(200), None, True)
    assert counter.totals() == {"lines": {"gate": {"left_to_right": 1, "right_to_left": 0}}, "zones": {}}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ([80, 100, 100, 120], ["left_to_right"]),
        ([80, 100, 80], []),
        ([100, 120], []),
        ([80, None, None, 120], ["left_to_right"]),
        ([80, *[None] * 100, 120], []),
        ([(80, 230), (120, 230)], []),
        ([(80, 230), (120, 230), (120, 100), (80, 100)], ["right_to_left"]),
        ([80, 120, 80, 120], ["left_to_right", "right_to_left", "left_to_right"]),
        ([80, 104, 60, 140], ["left_to_right"]),
    ],
    ids=[
        "rests",
        "touches",
        "born on it",
        "hidden",
        "too long",
        "past the end",
        "round",
        "returns",
        "hesitates",
    ],
)
def test_paths_at_a_line(path, expected):
    assert events(follow(Counter(UPWARDS), path)) == expected


@given(
    st.sampled_from([2, 6, 20, 60]),
    st.sampled_from([[], [20]]),
    st.sampled_from([[], [20], [160]]),
    st.data(),
)
def test_an_object_that_trembles_counts_once_at_most(side, arrival, departure, data):
    reach = side // 2 + 3
    trembling = data.draw(st.lists(st.integers(100 - reach, 100 + reach), min_size=2, max_size=40))
    path = [*arrival, *trembling, *departure]
    at_line, at_zone = (events(follow(c, path, side)) for c in (Counter(UPWARDS), Counter(zones=SQUARE)))
    assert len(at_line) <= 1
    if arrival and departure == [160]:
        assert at_line == ["left_to_right"]
    assert at_zone in ([], ["entry"], ["entry", "exit"])


@given(st.integers(0, 10**6))
def test_straight_paths_count_as_matplotlibs_geometry_says(seed):
    shapes = pytest.importorskip("matplotlib.path")
    rng = np.random.default_rng(seed)
    line, triangle = rng.uniform(0, 300, (2, 2)), rng.uniform(0, 300, (3, 2))
    start, step = rng.integers(0, 300, 2), rng.integers(-60, 61, 2)
    path = [tuple((start + number * step).tolist()) for number in range(-6, 7)]
    counter = Counter({"line": line}, {"zone": triangle})
    follow(counter, [*path, *[None] * 100], side=2)
    totals, way = counter.totals(), shapes.Path([path[0], path[-1]])
    assert sum(totals["lines"]["line"].values()) == way.intersects_path(shapes.Path(line), filled=False)
    outline = shapes.Path([*triangle, triangle[0]])
    visits = way.intersects_path(outline, filled=False) or outline.contains_point(path[0])
    assert totals["zones"]["zone"]["entries"] == totals["zones"]["zone"]["exits"] == visits


@given(st.lists(st.tuples(st.integers(50, 250), st.integers(0, 199)), max_size=40))
def test_on_any_path_entries_and_exits_take_turns_and_so_do_directions(path):
    crossings = follow(Counter(UPWARDS, SQUARE), [*path, *[None] * 100])
    at_line, at_zone = ([c for c in crossings if c.name == name] for name in ("gate", "bay"))
    assert all(a != b for a, b in itertools.pairwise(events(at_line)))
    assert events(at_zone) == ["entry", "exit"] * (len(at_zone) // 2)
    assert all(crossing.time_inside_s >= 0 for crossing in at_zone[1::2])


def test_the_time_inside_a_zone():
    counter = Counter(zones=SQUARE)
    entry, leaving = follow(counter, range(2, 300, 8))
    assert (entry.time_inside_s, leaving.time_inside_s) == (None, pytest.approx(0.5))
    follow(counter, range(2, 150, 8), start_us=10**7, track_id=2)
    assert counter.totals()["zones"]["bay"] == {
        "entries": 2,
        "exits": 1,
        "inside": 1,
        "mean_time_inside_s": 0.5,
    }


def test_a_fast_object_is_seen_to_pass_through_a_zone_between_two_windows():
    entry, leaving = follow(Counter(zones=SQUARE), [50, 250])
    assert (entry.t_us, leaving.t_us) == (STEP_US / 4, 3 * STEP_US / 4)


def test_a_track_that_begins_and_ends_inside_says_so():
    entry, leaving = follow(Counter(zones=SQUARE, memory_s=0.1), [150, 151, 152, None, None, None])
    assert (entry.observed, entry.speed, leaving.observed) == (False, None, False)
    assert (leaving.t_us, leaving.time_inside_s) == (2 * STEP_US, 0.08)


def test_when_time_starts_anew_no_path_joins_the_old_place_to_the_new():
    counter = Counter(UPWARDS, SQUARE)
    follow(counter, [150, 150], start_us=10**8)
    assert events(follow(counter, [50, 50])) == ["exit"]
    counter.reset()
    assert counter.totals() == Counter(UPWARDS, SQUARE).totals()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lines": {"a": (1, 2, 3)}}, "line 'a': a line takes four numbers"),
        ({"lines": {"a": (1, 2, 1, 2)}}, "line 'a': its two ends are the same"),
        ({"lines": {"a": (1, 2, 3, float("nan"))}}, "line 'a': 'nan' is not a number"),
        ({"lines": {"a": [(1, 2, 3), (4,)]}}, "line 'a': each point takes two"),
        ({"lines": {"a": None}}, "line 'a': 'None' is not a number"),
        ({"lines": [(1, 2, 3, 4)]}, "lines must map each name"),
        ({"lines": {"a\n": (1, 2, 3, 4)}}, "printable"),
        ({"zones": {"b": (0, 0, 9, 9, 9, 0, 0, 9)}}, "zone 'b': its edges cross"),
        ({"zones": {"b": (0, 0, 9, 9, 1e9, 0)}}, "zone 'b': .* far outside"),
        ({"lines": UPWARDS, "zones": {"gate": SQUARE["bay"]}}, "'gate' names both"),
        ({"memory_s": 0}, "memory_s"),
    ],
)
def test_a_bad_shape_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Counter(**arguments)


def test_only_a_shape_that_is_wholly_off_the_sensor_is_refused():
    Counter({"across": (-9, 5, 999, 5)}, {"around": (-99, -99, 999, -99, -99, 999)}).check_size(64, 48)
    with pytest.raises(ValueError, match="zone 'bay' lies outside the 64x48 sensor"):
        Counter(zones=SQUARE).check_size(64, 48)


@pytest.mark.parametrize(("ids", "message"), [([None], "track ids"), ([4, 4], "two boxes")])
def test_boxes_need_ids_of_their_own(ids, message):
    with pytest.raises(ValueError, match=message):
        Counter(UPWARDS).update(0, [Box(1, 2, 3, 4, 1.0, track_id) for track_id in ids])
