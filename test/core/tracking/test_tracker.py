import numpy as np
import pytest

from spef_emcc_ros import Box, load_preset
from spef_emcc_ros.core.clusters import clusters_of
from spef_emcc_ros.core.tracking import kalman
from spef_emcc_ros.core.tracking.tracker import Tracker

STRONG, WEAK = 0.9, 0.2


def track(windows, flow=None, **settings):
    tracker, found = Tracker(640, 480, load_preset("default").updated(settings)), []
    for boxes in windows:
        tracker.predict(1 / 30, flow)
        found.append(tracker.update(clusters_of(boxes, 40)))
    return found


def ids(found):
    return [[box.track_id for box in sorted(boxes, key=lambda box: box.x)] for boxes in found]


def test_a_weak_box_is_published_once_it_has_travelled_and_never_if_it_stays():
    found = track([[Box(100 + 2 * k, 100, 6, 6, WEAK), Box(400 + k % 2, 300, 6, 6, WEAK)] for k in range(30)])
    assert ids(found)[:2] == [[]] * 2
    assert ids(found)[10:] == [[1]] * 20


def test_travel_counts_against_the_scene_and_velocity_is_in_the_image():
    windows = [[Box(100 + 4 * k, 100, 6, 6, WEAK), Box(300, 300, 6, 6, WEAK)] for k in range(30)]
    [box] = track(windows, flow=(4 / 640, 0, 0, 0, 0, 0, 0, 0))[-1]
    assert (box.x, box.vx) == (300, pytest.approx(0, abs=1))
    [box] = track(windows)[-1]
    assert (box.y, box.vx) == (100, pytest.approx(120, rel=0.01))


def test_when_the_camera_starts_old_tracks_go_on_and_the_newest_begin_afresh():
    tracker, found = Tracker(640, 480, load_preset("default")), []
    for k in range(40):
        tracker.predict(1 / 30, (1 / 640, 0, 0, 0, 0, 0, 0, 0) if k >= 23 else None)
        boxes = [Box(100 + 6 * k, y, 50, 30, STRONG) for y in (100, 300)[: 1 + (k >= 20)]]
        found.append(sorted(box.track_id for box in tracker.update(clusters_of(boxes, 40))))
    assert (found[22], found[-1]) == ([1, 2], [1, 3])


@pytest.mark.parametrize(("resting_windows", "last_id"), [(30, 1), (90, 2)])
def test_an_object_that_stops_keeps_its_id_for_a_while(resting_windows, last_id):
    driving = [[Box(100 + 6 * k, 100, 50, 30, STRONG)] for k in range(40)]
    found = track(driving[:20] + [[]] * resting_windows + driving[20:])
    assert not any(found[20 : 20 + resting_windows])
    assert ids(found)[-1] == [last_id]


def test_an_object_that_falls_into_parts_for_a_moment_keeps_its_id():
    """The new track's part is the larger one, and so the more like the whole."""
    whole = [[Box(100 + k, 100, 30, 90, STRONG)] for k in range(70)]
    head = [[Box(100 + k, 100, 30, 25, STRONG)] for k in range(70)]
    both = [[*head[k], Box(100 + k, 135, 30, 55, STRONG)] for k in range(70)]
    found = track(whole[:45] + head[45:50] + both[50:56] + whole[56:])
    assert sorted(ids(found)[55]) == [1, 2]
    assert ids(found)[56:] == [[1]] * 14


def test_the_scraps_that_fire_on_a_resting_object_do_not_wear_its_box_down():
    tracker = Tracker(640, 480, load_preset("default"))
    for k in range(70):
        clusters = clusters_of([Box(100, 100, 40, 80, STRONG) if k < 30 else Box(118, 136, 4, 8, 0.02)], 40)
        clusters["claimant"] = -(k == 0)
        tracker.predict(1 / 30)
        assert len(tracker.update(clusters)) == (k < 30)
    [resting] = tracker.candidates()
    assert (resting.box.track_id, resting.box.w > 30, resting.box.h > 60) == (1, True, True)


def test_a_box_gives_back_a_sudden_gain_sooner_than_a_part_that_it_has_long_had():
    def width_after(wide_windows):
        widths = [40] * (40 - wide_windows) + [100] * wide_windows + [40] * 6
        return track([[Box(100 + 2 * k, 100, w, 80, STRONG)] for k, w in enumerate(widths)])[-1][0].w

    assert width_after(3) < 55
    assert width_after(40) > 80


def test_each_of_thousands_keeps_its_own_id():
    corners = [(11 * column, 9 * row) for column in range(56) for row in range(53)]
    found = track([[Box(x + k, y, 4, 4, STRONG) for x, y in corners] for k in range(8)])
    first, last = ({box.track_id: (box.x - k, box.y) for box in found[k]} for k in (0, 7))
    assert first == last
    assert len(last) == len(corners)


def test_the_kalman_filter_is_the_textbooks():
    rng, state = np.random.default_rng(0), np.zeros(1, kalman.FILTER).view(np.recarray)[0]
    kalman.start(state, 5.0, 2.0, 30.0)
    mean, covariance = np.array([5.0, 0]), np.diag([4.0, 900])
    for dt, noise, value, variance in rng.uniform((0.001, 1, 0, 0.1), (0.1, 1000, 10, 5), (50, 4)):
        kalman.advance(state, dt, noise)
        kalman.observe(state, value, variance)
        step = np.array([[1, dt], [0, 1]])
        mean = step @ mean
        covariance = step @ covariance @ step.T + noise * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        gain = covariance[:, 0] / (covariance[0, 0] + variance)
        mean, covariance = mean + gain * (value - mean[0]), covariance - np.outer(gain, covariance[0])
    np.testing.assert_allclose(state.tolist(), [*mean, *covariance[0], covariance[1, 1]])


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_an_object_that_leaves_the_view_keeps_its_velocity(is_mirrored):
    spans = [(max(120 - 4 * k, 0), 240 - 4 * k) for k in range(52)]
    spans = [(640 - right, 640 - left) for left, right in spans] if is_mirrored else spans
    [box] = track([[Box(left, 100, right - left, 60, STRONG)] for left, right in spans])[-1]
    assert box.vx == pytest.approx(120 if is_mirrored else -120, rel=0.1)
    assert (box.x, box.x + box.w) == pytest.approx(spans[-1], abs=3)


def test_a_scrap_in_an_objects_place_is_not_the_object():
    tracker = Tracker(640, 480, load_preset("default"))
    for k, pixels in enumerate([3000] * 5 + [10]):
        clusters = clusters_of([Box(100 + 5 * k, 100, 60, 60, STRONG)], 40)
        if pixels == 10:
            clusters["left"], clusters["top"] = clusters["right"] - 15, clusters["bottom"] - 15
        clusters["pixels"], clusters["claimant"] = pixels, -(k == 0)
        clusters["evidence"] = clusters["new_evidence"] = 2 * pixels
        tracker.predict(1 / 30)
        assert len(tracker.update(clusters)) == (pixels > 10)


@pytest.mark.parametrize("seconds", [0.002, 0.005])
@pytest.mark.parametrize(("w", "h", "is_object"), [(1, 2, False), (3, 3, True)])
def test_a_pair_of_hot_pixels_is_no_object_that_the_camera_follows(w, h, is_object, seconds):
    tracker, boxed = Tracker(640, 480, load_preset("default")), []
    for _ in range(round(1 / seconds)):
        clusters = clusters_of([Box(300, 200, w, h, WEAK)], 40)
        clusters["pixels"] = w * h
        clusters["evidence"] = clusters["new_evidence"] = 2.5 * w * h
        tracker.predict(seconds, (60 * seconds / 640, 0, 0, 0, 0, 0, 0, 0))
        boxed += tracker.update(clusters)
    assert bool(boxed) == is_object


def test_hot_pixels_gain_no_evidence_from_short_windows():
    """Before a moving camera they travel against the scene, and they fire in every window."""

    def last_odds(seconds):
        tracker = Tracker(640, 480, load_preset("default"))
        for _ in range(round(1 / seconds)):
            clusters = clusters_of([Box(300, 200, 1, 3, WEAK)], 40)
            tracker.predict(seconds, (60 * seconds / 640, 0, 0, 0, 0, 0, 0, 0))
            tracker.update(clusters)
        return tracker.tracks["odds"].item()

    assert last_odds(0.002) == pytest.approx(last_odds(1 / 30), rel=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_no_two_boxes_of_a_window_share_an_id_however_objects_come_and_go(seed):
    rng = np.random.default_rng(seed)
    starts, steps, sides = (
        rng.uniform(200, 280, (12, 2)),
        rng.uniform(-3, 3, (12, 2)),
        rng.integers(6, 40, 12),
    )
    are_seen = np.repeat(rng.random((10, 12)) < 0.5, 6, axis=0)
    found = track(
        [
            Box(*(starts[i] + k * steps[i]).astype(int), sides[i], sides[i], STRONG)
            for i in np.flatnonzero(seen)
        ]
        for k, seen in enumerate(are_seen)
    )
    assert sum(map(len, found)) > 200
    assert all(len(set(own)) == len(own) and all(own) for own in ids(found))


def test_a_long_memory_does_not_hand_an_id_to_what_appears_far_away():
    first, second = ([[Box(x + k, 100, 20, 20, STRONG)] for k in range(20)] for x in (450, 100))
    found = ids(track(first + [[]] * 500 + second, **{"tracker.memory_s": 20}))
    assert (found[19], found[-1]) == ([1], [2])
