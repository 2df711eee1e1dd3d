"""Foliage fires in scattered tufts. Each has one polarity, so together they show contrast by chance."""

from __future__ import annotations

from typing import Any

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.track import journey_of


@inner
def scatter_of(track: Any, c: Any) -> float:
    """From 0 to 1: whether many of its pixels lie apart from its main body."""
    return track.scattered**2 / (track.scattered**2 + c.foliage_pixels**2)


@inner
def chance_contrast(track: Any, c: Any) -> float:
    """What its tufts explain. If it is all tufts and goes nowhere, few of them explain more than many."""
    tuftedness = min(track.scattered / track.pixels, 1.0) ** 4 * (1 - journey_of(track))
    of_branches = c.foliage_contrast * (1.0 if track.doubt else c.staying_share)
    return scatter_of(track, c) * (of_branches + tuftedness * c.tuft_contrast / track.pixels)
