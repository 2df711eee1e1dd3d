import numpy as np
import pytest
from streams import at_times, blobs_in_noise, feed

from spef_emcc_ros import Detector, Emcc, Events, Spef, load_preset
from spef_emcc_ros.core.windows.regions import locate


def test_other_types_are_converted_and_any_positive_polarity_is_on():
    events = Events(x=[1, 2, 3], y=np.array([4.0, 5, 6]), t=np.array([7, 8, 9], np.uint32), p=[-1, 0, 1])
    assert [column.dtype for column in (events.x, events.y, events.t)] == [np.uint16, np.uint16, np.int64]
    assert (events.y.tolist(), events.p.tolist()) == ([4, 5, 6], [0, 0, 1])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": [-1]}, "x spans -1"),
        ({"y": [65536 + 3]}, "y spans"),
        ({"t": [0.25]}, "whole microseconds"),
        ({"t": [np.nan]}, "NaN"),
        ({"t": np.array([2**63], np.uint64)}, "t spans"),
        ({"p": [1, 1]}, "differ in length"),
        ({"x": [[1]]}, "1-D"),
        ({"x": ["1"]}, "numbers"),
        ({"evidence": [-1.0]}, "evidence"),
    ],
)
def test_bad_columns_are_refused_with_the_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        Events(**{"x": [1], "y": [1], "t": [1], "p": [1], **change})


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_an_event_off_the_sensor_is_refused_before_anything_changes(preset):
    params, bad = load_preset(preset), Events([0, 64], [0, 0], [0, 1], [0, 0])
    spef = Spef(64, 48, params.spef)
    for stage in (spef.push, Emcc(64, 48, params.emcc).detect):
        with pytest.raises(ValueError, match="event 1 at x=64, y=0 lies outside the 64x48 sensor"):
            stage(bad)
    assert spef.flush() == []


@pytest.mark.parametrize("size", [(0, 10), (10, -1), (2**31, 2**31), (8192, 8192), (64.5, 48)])
def test_impossible_sensors_are_refused(size):
    with pytest.raises(ValueError, match="sensor size"):
        Detector(*size, load_preset("default"))


def test_a_packet_may_be_overwritten_after_it_was_pushed():
    params = load_preset("paper").updated({"spef.enabled": False})
    spef, packet = Spef(64, 48, params.spef), at_times([1, 2, 3])
    spef.push(packet)
    packet.x[:] = 60_000
    assert spef.flush()[0].events == at_times([1, 2, 3])


def test_windows_keep_their_events_when_the_buffer_is_used_again():
    events = blobs_in_noise(0, 64, 48, 3000, 200_000)
    windows = feed(Spef(64, 48, load_preset("paper").spef, keep_input=True), events)
    assert Events.concatenate([window.input for window in windows]) == events
    assert all(window.input[window.accepted] == window.events for window in windows)


def test_regions_are_exact_for_every_side_and_coordinate():
    x = np.arange(8192, dtype=np.uint16)
    for side in range(1, 257):
        assert np.array_equal(
            locate(x, x[::-1].copy(), side, 8192), x[::-1].astype(int) // side * 8192 + x // side
        )
