"""Twigs. A piece of a tree that sways shows all the signs of an object, but it goes nowhere."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.clusters import are_within
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.map_blocks import blocks_under
from spef_emcc_ros.core.tracking.track import LATELY_S, journey_of

_LEAST_TREE_PIXELS = 100  # so that the many specks of noise cost no time
_PIXEL_RATIO = 8  # of a tree to its twig; an object's own parts differ less
_MOST_JOURNEY = 0.5  # lengths
_TREE_REACH_PX = 80.0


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


@inner
def expose_twigs_of_clutter(tracks: np.ndarray, hidden: np.ndarray) -> None:
    """Likewise for a tree that the map has learned, which has no track, but `hidden` pixels in each block."""
    for track in tracks:
        if track.protection and track.missed_s < LATELY_S and journey_of(track) < _MOST_JOURNEY:
            tree_pixels = 0.0
            for row in range(*blocks_under(track.top, track.bottom, _TREE_REACH_PX, hidden.shape[0])):
                for column in range(*blocks_under(track.left, track.right, _TREE_REACH_PX, hidden.shape[1])):
                    tree_pixels += hidden[row, column]
            if tree_pixels > max(_PIXEL_RATIO * track.pixels, _LEAST_TREE_PIXELS):
                track.protection = 0
