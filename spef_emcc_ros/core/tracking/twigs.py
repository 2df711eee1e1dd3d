"""Twigs. A piece of a tree that sways shows all the signs of an object, but it goes nowhere."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.clusters import are_within
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.track import journey_of

_LEAST_TREE_PIXELS = 100  # so that the many specks of noise cost no time
_PIXEL_RATIO = 8  # of a tree to its twig; an object's own parts differ less
_MOST_JOURNEY = 0.5  # lengths


@inner
def expose_twigs(tracks: np.ndarray) -> None:
    """What stays in place beside something far larger that is no object is left to the clutter map."""
    for tree in tracks:
        if tree.doubt and not tree.missed_s and tree.pixels > _LEAST_TREE_PIXELS:
            half_side = (tree.right - tree.left + tree.bottom - tree.top) / 4
            for track in tracks:
                is_small = _PIXEL_RATIO * track.pixels < tree.pixels
                if is_small and journey_of(track) < _MOST_JOURNEY and are_within(tree, track, half_side):
                    track.protection = 0
