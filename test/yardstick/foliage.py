"""Foliage in the middle of the view: a simulated bush, or the crown of the emulated `cdnet_fall`."""

import numpy as np
from hard_scenes import bush
from scenarios import InMemory

from spef_emcc_ros import Events
from yardstick.protocol import FIRST_WINDOW, WINDOW_US, Truth
from yardstick.scenes import MADE, open_scene
from yardstick.variations import excerpt, in_noise, scaled, thinned

_CROWN, _CROWN_WINDOWS = (40, 0, 400, 130), 210  # its edges, and the time before the first car comes
_WINDOWS, _SIZE = 150, (480, 360)
_NOISE_HZ = 0.1


def bush_alone(seed):
    """A recording and its truth, in which nothing else moves."""
    alone = InMemory(_SIZE, _bush(_SIZE, np.divide(_SIZE, 2), np.random.default_rng(seed)))
    return in_noise(alone, Truth(np.zeros((0, 8)), _WINDOWS - 1), _NOISE_HZ)


def simulated_bush(seed):
    """Likewise, with a random grain and wind."""
    rng = np.random.default_rng(seed)
    return bush(rng, *rng.uniform((1, 0.05, 1, 6), (5, 0.4, 3, 40))), Truth(np.zeros((0, 8)), 119)


def before_a_bush(recording, truth, seed):
    """It stands near the objects' usual place, and each hides the leaves behind its middle."""
    rng = np.random.default_rng([seed, len(recording.events)])
    recording, truth = excerpt(recording, truth, 0, _WINDOWS - 1)
    size = recording.width, recording.height
    leaves = _bush(size, np.median(truth.wanted[:, 1:5].reshape(-1, 2), 0) + rng.normal(0, 40, 2), rng)
    windows, is_hidden = leaves.t // WINDOW_US, np.zeros(len(leaves), bool)
    for window, left, top, right, bottom, *_ in truth.boxes:
        own = slice(*np.searchsorted(windows, [window, window + 1]))
        across, down = (leaves.x[own] - left) / (right - left), (leaves.y[own] - top) / (bottom - top)
        is_hidden[own] |= np.hypot(across - 0.5, down - 0.5) < 0.45
    return InMemory(size, Events.concatenate([recording.events, leaves[~is_hidden]])), truth


def _bush(size, centre, rng):
    """A piece of the crown, at a random time, scale and density."""
    crown, (left, top, right, bottom) = open_scene(MADE / "still" / "cdnet_fall").events, _CROWN
    width = rng.integers(120, right - left)
    left, start_us = rng.integers(left, right - width), rng.integers(_CROWN_WINDOWS - _WINDOWS) * WINDOW_US
    crown = crown[slice(*np.searchsorted(crown.t, [start_us, start_us + _WINDOWS * WINDOW_US]))]
    crown = crown[(crown.x >= left) & (crown.x < left + width) & (crown.y >= top) & (crown.y < bottom)]
    piece = InMemory(
        (width, bottom - top), Events(crown.x - left, crown.y - top, crown.t - start_us, crown.p)
    )
    factor, nothing = rng.uniform(0.6, 1), Truth(np.zeros((0, 8)), FIRST_WINDOW)
    piece, _ = scaled(*thinned(piece, nothing, rng.uniform(0.25, 1) * factor**2), factor)
    events = piece.events
    x, y = (
        (np.column_stack([events.x, events.y]) + centre - (piece.width / 2, piece.height / 2)).astype(int).T
    )
    is_in_view = (x >= 0) & (x < size[0]) & (y >= 0) & (y < size[1])
    return Events(x[is_in_view], y[is_in_view], events.t[is_in_view], events.p[is_in_view])
