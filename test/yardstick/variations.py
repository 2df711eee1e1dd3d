"""More scenes from the few that we have. Each variation takes and gives a recording and its truth."""

import numpy as np
from scenarios import InMemory

from spef_emcc_ros import Events
from yardstick.protocol import FIRST_WINDOW, WINDOW_US, Truth


def unchanged(recording, truth):
    return recording, truth


def backwards(recording, truth):
    """What left the view enters it, and what went away comes closer."""
    events, last = recording.events, truth.last_window
    events = events[events.t < (last + 1) * WINDOW_US]
    events = Events(
        events.x[::-1], events.y[::-1], (last + 1) * WINDOW_US - 1 - events.t[::-1], 1 - events.p[::-1]
    )
    boxes = truth.boxes[::-1].copy()
    boxes[:, 0] = last - boxes[:, 0]
    scored = Truth(boxes[boxes[:, 0] >= FIRST_WINDOW], last - FIRST_WINDOW)
    return _with(recording, events), scored


def on_its_side(recording, truth):
    (x, y, t, p), order = (getattr(recording.events, name) for name in "xytp"), [0, 2, 1, 4, 3, 5, 6, 7]
    turned = InMemory((recording.height, recording.width), Events(y, x, t, p))
    return turned, truth._replace(boxes=truth.boxes[:, order].copy())


def in_noise(recording, truth, hz=0.5):
    rng, ends = np.random.default_rng(0), (recording.width, recording.height, recording.events.t[-1], 2)
    noise = Events(*rng.integers(0, ends, (round(hz * np.prod(ends[:3]) / 1e6), 4)).T)
    return _with(recording, Events.concatenate([recording.events, noise])), truth


def thinned(recording, truth):
    """Half of the events, as with higher thresholds."""
    is_kept = np.random.default_rng(0).random(len(recording.events)) < 0.5
    return _with(recording, recording.events[is_kept]), truth


def _with(recording, events):
    return InMemory((recording.width, recording.height), events)
