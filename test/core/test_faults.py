"""What sensors and sites do to a stream, on simulated scenes: each kind must cost the boxes little."""

import numpy as np
import pytest
from hard_scenes import DURATION_US, SIZE, straight, tree
from scenarios import InMemory, all_events
from streams import feed
from yardstick.simulated_clips import throw

from spef_emcc_ros import Detector, Emcc, Events, load_preset
from spef_emcc_ros.evaluation.scoring import score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Scene

DEFAULT = load_preset("default")
CAR = RenderedScene(*SIZE, DURATION_US, [straight((10, 30, 60, 36), (110, 0))])
SPECK = Scene(*SIZE, DURATION_US, [straight((40, 60, 4, 3), (60, 20), flutter=25)], noise_rate=3000)


def f1(scene, events, size=SIZE):
    return score(scene.labels, detections(InMemory(size, events), DEFAULT)).f1


def noise(rng, count, start_us, end_us, size=SIZE, on_share=0.5):
    x, y, t = rng.integers((0, 0, start_us), (*size, end_us), (count, 3)).T
    return Events(x, y, t, rng.random(count) < on_share)


def row_flashes(rng):
    flashes = rng.integers((0, 0), (SIZE[1], DURATION_US), (40, 2))
    x = np.flatnonzero(rng.random(SIZE[0]) < 0.7)
    return Events.concatenate([Events(x, 0 * x + row, 0 * x + t, 0 * x + 1) for row, t in flashes])


def mains_flicker(rng):
    y, x = np.nonzero(rng.random(SIZE[::-1]) < 0.05)
    turns = [(k, rng.random(len(x)) < 0.7) for k in range(DURATION_US // 5000)]
    return Events.concatenate(
        [
            Events(x[on], y[on], 5000 * k + rng.integers(0, 2000, on.sum()), 0 * x[on] + k % 2)
            for k, on in turns
        ]
    )


TWO_PATCHES = pytest.mark.xfail(reason="only two dense patches of it fire, and each gets a box", strict=True)


@pytest.mark.parametrize("polarity", [0, pytest.param(1, marks=TWO_PATCHES)])
def test_one_polarity_is_enough(polarity):
    events = all_events(CAR)
    assert f1(CAR, events[events.p == polarity]) >= 0.85


def test_with_one_polarity_an_edge_that_fills_its_box_is_not_the_whole_object():
    """In two windows of five, only the front third of it fires."""
    rng, t = np.random.default_rng(0), np.arange(0, 1_500_000, 20)
    x = 50 + t // 10_000 - rng.integers(0, np.where(t // 33_333 % 5 < 3, 24, 8))
    events = Events(x, rng.integers(80, 130, len(t)), t, 0 * t + 1)
    widths = [box.w for result in detections(InMemory(SIZE, events), DEFAULT) for box in result.boxes]
    assert len(widths) > 40
    assert min(widths[10:]) > 20


def test_a_dense_square_of_one_polarity_is_found_at_once_in_heavy_noise():
    rng, t = np.random.default_rng(0), np.arange(0, 500_000, 4)
    square = Events(60 + t // 10_000 + rng.integers(0, 80, len(t)), rng.integers(80, 160, len(t)), t, 0 * t)
    recording = InMemory(SIZE, Events.concatenate([square, noise(rng, 100_000, 0, 500_000)]))
    found = [result.boxes for result in detections(recording, DEFAULT)]
    assert all(len(boxes) == 1 and abs(boxes[0].h - 80) < 8 for boxes in found[1:-1])


def test_empty_rows_do_not_cut_a_car():
    events = all_events(CAR)
    is_lost = np.random.default_rng(0).random((61, SIZE[1] // 2)) < 0.25
    assert f1(CAR, events[~is_lost[events.t // 33_333, events.y // 2]]) >= 0.9


@pytest.mark.parametrize(("rows", "count"), [(0, 1), (6, 1), (30, 2)])
def test_a_few_empty_rows_are_no_gap_even_in_a_dense_object(rows, count):
    y, x = np.mgrid[:40, :40].reshape(2, -1)
    events = Events(
        100 + x,
        60 + y + rows * (y >= 20),
        20 * np.arange(len(x)),
        np.random.default_rng(0).integers(0, 2, len(x)),
    )
    assert len(Emcc(*SIZE, DEFAULT.emcc).detect(events)) == count


@pytest.mark.parametrize("window_us", [33_333, 5000])
@pytest.mark.parametrize("is_column", [False, True])
def test_a_hot_line_is_no_part_of_what_crosses_it(is_column, window_us):
    events, line = all_events(CAR), noise(np.random.default_rng(0), 18_000, 0, DURATION_US)
    line.x[:], line.y[:] = (150, line.y) if is_column else (line.x, 50)
    recording = InMemory(SIZE, Events.concatenate([events, line]))
    results = list(detections(recording, DEFAULT.updated({"spef.window_us": window_us})))
    late = [result for result in results if 500_000 < result.t_end_us < 1_900_000]
    assert all([box.w < 75 and box.h < 45 for box in result.boxes] == [True] for result in late)
    kept = Events.concatenate([result.window.events for result in late])
    assert np.count_nonzero(kept.y > 80 if is_column else kept.x > 300) < 0.02 * len(line)


@pytest.mark.parametrize(("start_us", "end_us"), [(600_000, 1_200_000), (0, 300_000)])
def test_a_burst_of_noise_does_not_outlast_itself(start_us, end_us):
    rng, speck = np.random.default_rng(0), all_events(SPECK)[::3]
    burst = noise(rng, 80_000, start_us, end_us)

    def kept_afterwards(*parts):
        results = detections(InMemory(SIZE, Events.concatenate(parts)), DEFAULT)
        return sum(
            r.window.events.evidence.sum() for r in results if 150_000 < r.t_start_us - end_us < 800_000
        )

    assert kept_afterwards(speck, burst) > 0.75 * kept_afterwards(speck) > 0


@pytest.mark.parametrize(
    "fault",
    [row_flashes, mains_flicker, lambda rng: noise(rng, 150_000, 700_000, 760_000, on_share=0.9)],
    ids=["row flashes", "mains flicker", "burst"],
)
def test_a_speck_is_followed_through(fault):
    events = Events.concatenate([all_events(SPECK), fault(np.random.default_rng(0))])
    late = [r for r in detections(InMemory(SIZE, events), DEFAULT) if 1e6 < r.t_end_us <= DURATION_US]
    places = [(42 + 60 * r.t_end_us / 1e6, 61 + 20 * r.t_end_us / 1e6) for r in late]
    hits = [
        [np.hypot(b.x + b.w / 2 - x, b.y + b.h / 2 - y) < 6 for b in r.boxes] == [True]
        for r, (x, y) in zip(late, places, strict=True)
    ]
    assert np.mean(hits) >= 0.85


def test_trees_do_not_hide_a_car_elsewhere():
    events = Events.concatenate([all_events(CAR), tree(np.random.default_rng(0), (40, 136, 240, 100))])
    results = list(detections(InMemory(SIZE, events), DEFAULT))[2:-1]
    assert all(any(abs(box.y - 30) < 5 and box.h < 45 for box in result.boxes) for result in results)


def test_the_sensors_size_changes_no_box():
    events = all_events(CAR)
    assert f1(CAR, events, (1280, 720)) == pytest.approx(f1(CAR, events), abs=0.03)


def test_a_region_of_interest_in_the_sensor_is_found_and_acts_as_a_smaller_one():
    rng = np.random.default_rng(0)
    events = Events.concatenate([noise(rng, 10_000, 0, 1_000_000), noise(rng, 300_000, 500_000, 1_000_000)])
    events.x[:], events.y[:] = events.x + 400, events.y + 200
    results = list(detections(InMemory((1280, 720), events), DEFAULT))
    assert results[-1].window.extent == (400, 200, 400 + SIZE[0], 200 + SIZE[1])
    assert sum(len(result.window.events) for result in results[10:]) < 0.02 * len(events)
    assert not any(result.boxes for result in results[10:])


def test_an_object_without_noise_is_not_taken_for_the_whole_view():
    square = noise(np.random.default_rng(0), 100_000, 0, 1_000_000, (80, 80))
    assert {result.window.extent for result in detections(InMemory(SIZE, square), DEFAULT)} == {None}


def test_a_small_roi_gives_no_box_when_the_noise_jumps():
    rng = np.random.default_rng(0)
    events = Events.concatenate([noise(rng, 10_000, 0, 1_000_000), noise(rng, 300_000, 500_000, 1_000_000)])
    results = detections(InMemory(SIZE, events), DEFAULT.updated({"spef.roi": [100, 80, 100, 80]}))
    assert not any(result.boxes for result in results)


@pytest.mark.parametrize(("off_us", "keeps_id"), [(200_000, True), (1_000_000, False)])
def test_tracks_age_while_the_tracker_is_off(off_us, keeps_id):
    events, params = all_events(CAR), DEFAULT.updated({"tracker.memory_s": 0.5})
    detector = Detector(*SIZE, params)
    [before] = detector.push(events[events.t < 500_000])[-1].boxes
    detector._finder.reconfigure(params.updated({"tracker.enabled": False}))
    detector.push(events[(events.t >= 500_000) & (events.t < 500_000 + off_us)])
    detector._finder.reconfigure(params)
    [after] = feed(detector, events[events.t >= 500_000 + off_us])[5].boxes
    assert (after.track_id == before.track_id) == keeps_id


@pytest.mark.parametrize("window_us", [1000, 5000])
def test_the_window_sets_only_how_often_we_answer(window_us):
    results = list(detections(CAR, DEFAULT.updated({"spef.window_us": window_us})))
    for result in (r for r in results if 300_000 < r.t_end_us < 1_900_000):
        [box] = result.boxes
        assert (box.x, box.w, box.vx) == pytest.approx(
            (10 + 110 * result.t_end_us / 1e6, 60, 110), abs=6, rel=0.1
        )
    assert len({box.track_id for result in results for box in result.boxes}) <= 3


def test_a_thrown_ball_has_a_box_within_milliseconds():
    params = DEFAULT.updated({"spef.window_us": 2000})
    delays_us = [
        min(result.t_end_us for result in detections(ball, params) if result.boxes) - start_us
        for ball, start_us in map(throw, range(20, 40))
    ]
    assert 0 < min(delays_us) <= np.median(delays_us) <= 4500
    assert max(delays_us) <= 12_000


@pytest.mark.parametrize("window_us", [2000, 33_333])
def test_a_dark_ball_that_looms_is_found_though_the_sensor_gives_both_polarities(window_us):
    rng = np.random.default_rng(0)
    x, y = np.indices(SIZE).reshape(2, -1).repeat(2, axis=1)
    t = 1_500_000 - 12e6 / np.hypot(x - 170, y - 170).clip(1) + rng.exponential(300, len(x))
    ball = Events(x, y, t.astype(int), 0 * x)[(t > 500_000) & (t < 1_350_000)]
    events = Events.concatenate([all_events(CAR), ball, noise(rng, 70_000, 0, DURATION_US)])
    results = detections(InMemory(SIZE, events), DEFAULT.updated({"spef.window_us": window_us}))
    for result in (r for r in results if 950_000 < r.t_end_us < 1_300_000):
        [box] = [box for box in result.boxes if box.y > 80]
        assert box.time_to_contact_s == pytest.approx(1.5 - result.t_end_us / 1e6, rel=0.25)


@pytest.mark.parametrize("window_us", [2000, 5000])
def test_a_car_that_passes_by_is_not_about_to_hit(window_us):
    results = detections(CAR, DEFAULT.updated({"spef.window_us": window_us}))
    assert min(box.time_to_contact_s for r in results if r.t_end_us > 400_000 for box in r.boxes) > 2


def test_a_value_that_no_longer_acts_gives_one_warning(monkeypatch):
    monkeypatch.setattr("spef_emcc_ros.core.params._told", set())
    with pytest.warns(UserWarning, match="no longer acts") as caught:
        DEFAULT.updated({"spef.region_px": 8}).updated({"spef.region_px": 3, "spef.surroundings": False})
    assert [str(warning.message).split()[0] for warning in caught] == ["spef.region_px", "spef.surroundings"]


def test_clutter_that_has_died_down_hides_no_speck():
    rng, speck = np.random.default_rng(0), all_events(SPECK)[::2]
    gust = tree(rng, (20, 30, 180, 110))
    events = Events.concatenate([gust[gust.t < 800_000], speck[speck.t > 1_200_000]])
    late = [r for r in detections(InMemory(SIZE, events), DEFAULT) if 1.5e6 < r.t_end_us <= DURATION_US]
    assert np.mean([len(result.boxes) == 1 for result in late]) >= 0.85


@pytest.mark.parametrize("side", [40, 100, 160])
def test_a_thin_outline_is_confirmed_at_once_at_any_size(side):
    t = np.sort(np.random.default_rng(0).integers(0, 1_000_000, 50 * side))
    angle = np.random.default_rng(1).uniform(0, 2 * np.pi, len(t))
    x, y = 110 + t / 25_000 + side / 2 * np.cos(angle), 120 + side / 2 * np.sin(angle)
    ring = InMemory((640, 480), Events(x.astype(int), y.astype(int), t, np.cos(angle) > 0))
    assert all(result.boxes for result in list(detections(ring, DEFAULT))[1:-1])
