"""A camera that vibrates, as on a drone, goes nowhere in an exposure: its edges fire both ways on the spot.

So does a scene under a lamp that flickers, and so do noisy pixels. But at any instant, the pixels of a shaken
edge agree in polarity, which noise does not, and opposite edges disagree, which a lamp's do not.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.motion.camera_state import MOST_NATS, SceneSigns
from spef_emcc_ros.core.motion.exposure import BLOCK
from spef_emcc_ros.core.motion.viewport import Viewport

_INSTANT_US, _MOST_EVENTS, _SAMPLE = 2000, 2000, 500
_CHANCE_VOTES, _DENSITY_NATS = 5, 40


def shake_evidence(signs: SceneSigns, events: Events, viewport: Viewport) -> float:
    """The log odds that the camera vibrates, from an exposure's `signs` and its last window's events.

    Edges that only tremble are left to the clutter map, which keeps sparser objects than the movers' path.
    """
    evidence = min(
        signs.rigid_evidence() - constant("shake_doubt"),
        _DENSITY_NATS * (signs.density - constant("least_shake_density")),
    )
    if evidence <= 0 or signs.mixing < constant("least_shake_mixing"):  # nearly always
        return -np.inf
    instant = _busiest_instant(viewport.crop(viewport.mask.apply(events)))
    agreement = edge_agreement(instant, signs.support, 2 * BLOCK * viewport.grid.side)
    return min(evidence, MOST_NATS * (agreement / constant("least_shake_agreement") - 1))


def may_tremble(signs: SceneSigns, squares_per_s: float) -> bool:
    """Whether the scene is slow and sparse enough for its echoes to say if it goes anywhere."""
    return squares_per_s < constant("tremble_speed") and signs.density < constant("tremble_density")


def edge_agreement(events: Events, support: np.ndarray, patch_px: int) -> float:
    """How much more the polarities of two pixels agree in one square of 2x2 than anywhere: 1 at most.

    Each square with two pixels has one vote, times its patch's `support`: an object's edges agree too.
    """
    x, y = events.x.astype(np.int64), events.y.astype(np.int64)
    first = np.unique(y << 16 | x, return_index=True)[1]  # a pixel's bursts agree with themselves
    x, y, polarities = x[first], y[first], 2.0 * events.p[first] - 1
    _, one_each, squares = np.unique(y // 2 << 16 | x // 2, return_index=True, return_inverse=True)
    counts, sums = np.bincount(squares), np.bincount(squares, polarities)
    votes = support[y[one_each] // patch_px, x[one_each] // patch_px] * (counts > 1)
    near = votes @ ((sums**2 - counts) / np.maximum(counts * (counts - 1), 1)) / (votes.sum() + _CHANCE_VOTES)
    return float(near - (sums.sum() / (len(first) + 1)) ** 2)


def _busiest_instant(events: Events) -> Events:
    """Where the camera turns back, nothing fires."""
    if not len(events):
        return events
    instants, counts = np.unique(events.t[:: len(events) // _SAMPLE + 1] // _INSTANT_US, return_counts=True)
    start_us = instants[counts.argmax()] * _INSTANT_US
    return events[np.flatnonzero((events.t >= start_us) & (events.t < start_us + _INSTANT_US))[:_MOST_EVENTS]]
