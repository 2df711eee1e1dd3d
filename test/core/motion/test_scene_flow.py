"""The fits that are put off until after the boxes."""

import numpy as np
import pytest
from scenarios import all_events

from spef_emcc_ros import Detector, load_preset
from spef_emcc_ros.core.motion import scene_flow
from spef_emcc_ros.recordings.rendering import RenderedScene, swaying
from spef_emcc_ros.recordings.simulation import Mover

SIZE, WINDOW_US, WINDOWS = (346, 260), 33_333, 24


def packets_of(camera):
    """One a window."""
    mover = Mover([0, 1e6], [(280, 200, 36, 26), (100, 60, 36, 26)])
    events = all_events(RenderedScene(*SIZE, WINDOWS * WINDOW_US, [mover], camera))
    return [events[events.t // WINDOW_US == number] for number in range(WINDOWS)]


def windows_of(packets, is_ever_idle):
    denoiser = Detector(*SIZE, load_preset("moving")).spef
    for packet in packets:
        yield from denoiser.push(packet)
        if is_ever_idle:
            denoiser.catch_up()


def test_idle_moments_change_nothing():
    packets = packets_of(swaying)
    busy, idle = ([(w.flow, w.events) for w in windows_of(packets, is_idle)] for is_idle in (False, True))
    assert busy == idle
    assert sum(flow is not None and len(events) > 0 for flow, events in busy) > WINDOWS // 2


@pytest.mark.parametrize(
    ("camera", "least", "most"),
    [
        (lambda s: (90 * s - 60, 20 * s, 0, 1), 0, 3),
        (lambda s: (12 * np.sin(57 * s), 9 * np.cos(49 * s), 0, 1), WINDOWS // 2, WINDOWS),
    ],
    ids=["pan", "shake"],
)
def test_short_windows_wait_for_the_search_only_in_unsteady_motion(camera, least, most, monkeypatch):
    searches, search, waits = [], scene_flow.best_shift, 0
    monkeypatch.setattr(scene_flow, "best_shift", lambda *frames: searches.append(1) or search(*frames))
    denoiser = Detector(*SIZE, load_preset("moving").updated({"spef.window_us": WINDOW_US // 3})).spef
    for packet in packets_of(camera):
        searches.clear()
        denoiser.push(packet)
        waits += bool(searches)
        denoiser.catch_up()
    assert least <= waits <= most
