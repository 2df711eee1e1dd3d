import pickle

import numpy as np
import pytest
from hard_scenes import noisy_patch
from hypothesis import given
from hypothesis import strategies as st
from scenarios import all_events
from streams import feed, scenes

from spef_emcc_ros import Detector, Events, Spef, Window, load_preset
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.spef.kept_events import DeferredEvents
from spef_emcc_ros.core.windows.cells import BORDER, grid_over
from spef_emcc_ros.core.windows.tally import cells_of
from spef_emcc_ros.recordings.simulation import Mover, Scene

DEFAULT = load_preset("default")


def busy_scene():
    movers = [Mover([0, 1e6], [(20, 60, 90, 70), (200, 90, 90, 70)], contrast=8)]
    return all_events(Scene(320, 240, 333_330, movers, noise_rate=200_000))


@given(scenes())
def test_a_cell_holds_the_pixels_that_fired_and_its_last_event(scene):
    width, height, events = scene
    expected = {}
    for x, y, t, p in zip(*(getattr(events, name).tolist() for name in "xytp"), strict=True):
        cell, pixel = (y // 4 + BORDER, x // 4 + BORDER), x % 4 + 4 * (y % 4)
        expected[cell] = expected.get(cell, 0) % 2**32 | 1 << pixel + 16 * p | p << 32 | t % 2**31 << 33
    cells = cells_of(events, grid_over(width, height))[["row", "column", "record"]].tolist()
    assert [((row, column), record) for row, column, record in cells] == sorted(expected.items())


@given(scenes(), st.sampled_from([2000, 33_333]))
def test_the_kept_events_alone_give_the_same_boxes(scene, window_us):
    width, height, events = scene
    params = DEFAULT.updated({"spef.window_us": window_us, "spef.mask": [3, 3, 20, 9]})
    finder = BoxFinder(width, height, params)
    for result in feed(Detector(width, height, params), events):
        window = Window(result.t_start_us, result.t_end_us, result.window.events, 0, flow=result.window.flow)
        assert finder.find(window).boxes == result.boxes


@pytest.mark.parametrize("hz", [0.1, 1, 5])
def test_little_of_uniform_noise_passes(hz):
    noise = all_events(Scene(320, 240, 999_990, noise_rate=round(hz * 320 * 240), hot_pixels=20))
    assert sum(len(window.events) for window in feed(Spef(320, 240, DEFAULT.spef), noise)) < 0.02 * len(noise)


@pytest.mark.parametrize("mask", [[0, 0, 0, 0], [50, 0, 30, 100]])
def test_events_gathered_late_are_those_gathered_at_once(mask, monkeypatch):
    monkeypatch.setattr("spef_emcc_ros.core.spef.kept_events._MAX_DEFERRED_EVENTS", 0)
    monkeypatch.setattr("spef_emcc_ros.core.windows.cutter._LARGE_WINDOW", 0)
    monkeypatch.setattr("spef_emcc_ros.core.windows.cutter._FIRST_CAPACITY", 1000)
    events, params = busy_scene(), DEFAULT.updated({"spef.mask": mask}).spef
    cuts = range(0, len(events), 3000)
    late, early = (feed(Spef(320, 240, params, keep_input=keep), events, cuts) for keep in (False, True))
    assert all(isinstance(window.events, DeferredEvents) for window in late)
    assert [window.events._source is None for window in late] == [True] * 8 + [False] * 2
    for ours, expected in zip(late, early, strict=True):
        assert len(ours.events) == len(expected.events) > 1000
        copy = pickle.loads(pickle.dumps(ours.events))
        assert copy == expected.events == expected.input[expected.accepted]
        assert np.array_equal(copy.evidence, expected.events.evidence)


@pytest.mark.parametrize("window_us", [1000, 33_333])
@pytest.mark.parametrize("packet_events", [100, 20_000])
def test_a_caller_may_overwrite_its_packet_before_it_reads_the_kept_events(window_us, packet_events):
    events, params = busy_scene(), DEFAULT.updated({"spef.window_us": window_us}).spef
    spef, windows = Spef(320, 240, params), []
    for first in range(0, len(events), packet_events):
        packet = Events.concatenate([events[first : first + packet_events]])
        windows += spef.push(packet)
        packet.x[:] = packet.y[:] = packet.t[:] = packet.p[:] = 0
    expected = feed(Spef(320, 240, params, keep_input=True), events)
    assert [window.events for window in windows + spef.flush()] == [window.events for window in expected]
    assert sum(len(window.events) for window in windows) > 1000


def test_skipping_keeps_the_background_and_restarting_forgets_it():
    patch = noisy_patch(np.random.default_rng(0), hz=1.5)
    patch, kept = patch[np.argsort(patch.t)], {}
    for action in ("skip", "restart"):
        spef = Spef(320, 240, DEFAULT.updated({"spef.foreground_learning": 1}).spef)
        spef.push(patch[patch.t < 1_500_000])
        getattr(spef, action)()
        kept[action] = len(feed(spef, patch[patch.t >= 1_799_982])[0].events)
    assert kept["skip"] < 0.1 * kept["restart"]


@pytest.mark.parametrize(
    ("preset", "change"),
    [
        ("default", {"spef.significance": 1000}),
        ("default", {"spef.min_background_hz": 1000}),
        ("default", {"spef.mask": [0, 0, 320, 240]}),
        ("paper", {"spef.acceptance": "fixed", "spef.fixed_threshold": 1}),
    ],
)
def test_a_change_at_run_time_applies_to_the_open_window(preset, change):
    events, params = busy_scene(), load_preset(preset)
    spef = Spef(320, 240, params.spef)
    assert all(len(window.events) for window in spef.push(events[events.t < 150_000]))
    spef.reconfigure(params.updated(change).spef)
    assert Events.concatenate([w.events for w in feed(spef, events[events.t >= 150_000])]) == Events.empty()


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_window_from_elsewhere_is_checked_against_the_sensor(preset):
    window = Window(0, 33_333, Events([400] * 9, range(9), range(9), [1] * 9), 9)
    with pytest.raises(ValueError, match="outside the 320x240 sensor"):
        BoxFinder(320, 240, load_preset(preset)).find(window)
