"""Exposures that end before their window does."""

import numpy as np
import pytest
from scenarios import swaying_turn
from streams import feed
from turning import Turn, edge_points

from spef_emcc_ros import Detector, Events, Lens, load_preset
from spef_emcc_ros.core.motion.ego_motion import EgoMotion
from spef_emcc_ros.core.motion.estimate import MotionEstimate
from spef_emcc_ros.core.window import RawWindow, View
from spef_emcc_ros.core.windows.pixel_mask import PixelMask

SIZE, WINDOW_US = (346, 260), 33_333
TURN = Turn(SIZE, Lens(280.0, 270.0, 180.0, 125.0), 15 * WINDOW_US, swaying_turn)
EVENTS = edge_points(TURN, 1200)
PACKETS = [EVENTS[EVENTS.t // 1000 == ms] for ms in range(TURN.duration_us // 1000 + 1)]


@pytest.fixture
def developed(monkeypatch):
    spans, add = [], MotionEstimate.add
    monkeypatch.setattr(MotionEstimate, "add", lambda *own: (spans.append(own[2]), add(*own)))
    return spans


def outcomes(results):
    return [(result.window.flow, result.window.events) for result in results]


def with_gyroscope(delay_us):
    """The results, with each sample given so late, but before its window closes."""
    detector, (lens, *samples), results = Detector(*SIZE, load_preset()), TURN.motion(), []
    detector.add_motion(lens)
    for packet in filter(len, PACKETS):
        due_us = max(packet.t.max() - delay_us, packet.t.max() // WINDOW_US * WINDOW_US + 1000)
        while samples and samples[0].t_us <= due_us:
            detector.add_motion(samples.pop(0))
        results += detector.push(packet)
    return results


def test_while_the_camera_moves_no_box_waits_for_its_frames_to_be_matched(developed):
    detector, waited = Detector(*SIZE, load_preset()), []
    for packet in PACKETS:
        before = len(developed)
        waited += [len(developed) > before for result in detector.push(packet) if result.window.flow]
    assert len(waited) > 10
    assert not any(waited[1:])


@pytest.mark.parametrize("later_window_us", [2000, 25_000, WINDOW_US, 100_000])
def test_exposures_follow_each_other_without_a_gap_when_the_window_changes(developed, later_window_us):
    detector = Detector(*SIZE, load_preset())
    for ms, packet in enumerate(PACKETS):
        if ms == 150:
            detector.spef.reconfigure(load_preset().updated({"spef.window_us": later_window_us}).spef)
        detector.push(packet)
    starts_us, ends_us, _ = np.transpose(developed)
    assert np.array_equal(starts_us[1:], ends_us[:-1])
    assert min(ends_us - starts_us) > WINDOW_US / 2
    assert ends_us[-1] > TURN.duration_us - 2 * max(later_window_us, WINDOW_US)


def test_packets_change_nothing_even_if_the_events_are_out_of_order():
    jitter_us = np.random.default_rng(0).integers(0, 3000, len(EVENTS))
    events = Events(EVENTS.x, EVENTS.y, EVENTS.t + jitter_us, EVENTS.p)
    whole, cut = (
        outcomes(feed(Detector(*SIZE, load_preset()), events, cuts))
        for cuts in ((), range(0, len(events), 97))
    )
    assert whole == cut
    assert sum(flow is not None for flow, _ in whole) > 10


@pytest.mark.filterwarnings("error")
def test_an_exposure_waits_for_a_gyroscope_whose_samples_come_only_before_the_close():
    prompt, late = (outcomes(with_gyroscope(delay_us)) for delay_us in (0, WINDOW_US))
    assert prompt == late
    assert prompt != outcomes(feed(Detector(*SIZE, load_preset()), EVENTS))[: len(prompt)]


def test_the_stage_does_not_fall_asleep_by_what_spef_kept_while_the_camera_moved(developed):
    stage, mask = EgoMotion(*SIZE, load_preset().motion), PixelMask(*SIZE, load_preset().spef)
    events, moved = EVENTS[EVENTS.t < 6 * WINDOW_US], []
    for k in range(14):
        raw = RawWindow(k * WINDOW_US, (k + 1) * WINDOW_US, events[events.t // WINDOW_US == k])
        moved.append(
            stage.annotate(
                raw, View(mask, None, 0.0, busy_share=float(k == 0), swing=0.0, sift=lambda events: events)
            ).flow
            is not None
        )
    first_still = moved.index(False, 5)
    assert all(moved[1:6])
    assert developed[-1].end_us == (first_still + 2) * WINDOW_US
