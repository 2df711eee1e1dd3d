import numpy as np
import pytest

from spef_emcc_ros import Box, load_preset
from spef_emcc_ros.core.clusters import clusters_of
from spef_emcc_ros.core.tracking.tracker import Tracker

RATES_HZ = pytest.mark.parametrize("hz", [30, 200])


def times_to_contact(sides_at, seconds, hz, centre=(320, 240)):
    """For each window, of a box whose (width, height) is a function of the time. It is cut to the view."""
    tracker, told = Tracker(640, 480, load_preset()), []
    for k in range(round(seconds * hz) + 1):
        half = np.divide(sides_at(k / hz), 2)
        low, high = np.clip(np.round([centre - half, centre + half]), 0, (640, 480)).astype(int).tolist()
        tracker.predict(1 / hz)
        boxes = tracker.update(clusters_of([Box(*low, high[0] - low[0], high[1] - low[1], 0.9)], 40))
        told.append(min((box.time_to_contact_s for box in boxes), default=np.inf))
    return np.array(told)


@RATES_HZ
@pytest.mark.parametrize(("contact_s", "seconds"), [(4.0, 3.0), (1.5, 1.0), (0.4, 0.2)])
def test_a_steady_approach_is_timed(hz, contact_s, seconds):
    told = times_to_contact(lambda s: np.array([30, 20]) / (1 - s / contact_s), seconds, hz)
    assert told[-1] == pytest.approx(contact_s - seconds, rel=0.2)


@RATES_HZ
def test_it_runs_down_after_the_border_has_cut_one_side(hz):
    told = times_to_contact(lambda s: np.array([20, 40]) / (1 - s), 0.8, hz, centre=(320, 420))
    assert told[-1] == pytest.approx(0.2, rel=0.2)


@RATES_HZ
@pytest.mark.parametrize("centre", [(320, 480), (0, 240)])
def test_an_object_that_the_border_cuts_from_the_start_is_timed_by_its_whole_side(hz, centre):
    told = times_to_contact(lambda s: np.array([40, 60]) / (1 - s / 1.5), 1.1, hz, centre)
    assert told[-1] == pytest.approx(0.4, rel=0.25)


@RATES_HZ
@pytest.mark.parametrize(("radius", "speed"), [(10, 100), (40, 100), (40, 500), (100, 500)])
def test_a_ball_that_enters_the_view_is_not_about_to_hit(hz, radius, speed):
    def sides_at(seconds):
        depth = 1 + speed * seconds
        return 2 * depth, 2 * np.sqrt(radius**2 - max(radius - depth, 0) ** 2)

    assert times_to_contact(sides_at, 2 * radius / speed, hz, centre=(0, 240)).min() > 0.5


@RATES_HZ
def test_a_part_that_joins_early_does_not_spoil_it(hz):
    told = times_to_contact(lambda s: np.array([15 + 15 * (s > 0.5), 24]) / (1 - s / 1.5), 1.2, hz)
    assert told[-1] == pytest.approx(0.3, rel=0.25)


NO_APPROACH = {
    "it stays": lambda s: (50, 50),
    "it recedes": lambda s: (90 / (1 + s), 60 / (1 + s)),
    "it turns side on": lambda s: (30 + 60 * s, 40),
    "a part joins": lambda s: (30 + 20 * (s > 1), 40),
    "its legs swing": lambda s: (40 + 15 * np.sin(12 * s), 100),
}


@RATES_HZ
@pytest.mark.parametrize("case", NO_APPROACH)
def test_a_change_of_shape_is_no_approach(hz, case):
    assert set(times_to_contact(NO_APPROACH[case], 2, hz)) == {np.inf}


@RATES_HZ
def test_an_object_that_stops_short_is_no_longer_about_to_hit(hz):
    told = times_to_contact(lambda s: np.array([30, 20]) / (1 - min(s, 0.7)), 2, hz)
    assert told[round(0.7 * hz)] < 0.4
    assert set(told[round(1.2 * hz) :]) == {np.inf}


@RATES_HZ
@pytest.mark.parametrize("seed", range(4))
def test_a_box_whose_sides_jump_about_is_seldom_about_to_hit(hz, seed):
    sides = np.exp(np.random.default_rng(seed).normal(0, 0.2, (151, 2))) * (40, 90)
    assert np.mean(times_to_contact(lambda s: sides[int(30 * s)], 5, hz) < 1) <= 0.03
