"""Time to contact. A box's sides are inverse to the distance, which falls steadily in an approach.

A box also grows when a limb swings out, a part joins it, or it enters the view. But only an approach scales
both sides alike, so each side has a filter of the distance, and the two must agree.
"""

from __future__ import annotations

import math
from typing import Any

from spef_emcc_ros.core.clusters import agreed
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking import kalman
from spef_emcc_ros.core.windows.beat import BEAT_S

_SIDE_NOISE_PX, _SIDE_NOISE_SHARE = 0.7, 0.05
_FILLING_NOISE = 0.1  # a share of the side, while a new track's outline fills in
_FIRST_GROWTH_PER_S = 2.0  # its deviation
_LASTING_SHARE = 0.5  # of a change of shape's square; the rest is gone in the next window
_SURE_DEVIATIONS = 2.0
_SURE_DEVIATIONS_ALONE = math.sqrt(2) * _SURE_DEVIATIONS  # one witness has twice the variance of two


@inner
def begin_looming(track: Any, cluster: Any) -> None:
    by_width, by_height = _distances(cluster)
    kalman.start(track.by_width, by_width, by_width, _FIRST_GROWTH_PER_S * by_width)
    kalman.start(track.by_height, by_height, by_height, _FIRST_GROWTH_PER_S * by_height)
    track.contact_s = math.inf


@inner
def follow_looming(track: Any, cluster: Any, cuts: tuple[bool, ...], seconds: float, c: Any) -> None:
    """Set the track's `contact_s` and `looming`. A side that the view's border cuts says nothing."""
    by_width, by_height = _distances(cluster)
    has_width, has_height = not (cuts[0] or cuts[2]), not (cuts[1] or cuts[3])
    across = _advance(track.by_width, by_width, track.missed_s, c) * has_width
    down = _advance(track.by_height, by_height, track.missed_s, c) * has_height
    scaling = agreed(across, down)
    noise = _SIDE_NOISE_SHARE**2 + _FILLING_NOISE**2 * math.exp(-track.age_s / c.longest_life_s)
    repeats = max(BEAT_S / seconds, 1.0)  # short windows share their pixels
    if has_width:
        _observe(track.by_width, by_width, abs(across - scaling), noise, repeats)
    if has_height:
        _observe(track.by_height, by_height, abs(down - scaling), noise, repeats)
    growth, track.looming = _growth(track.by_width, track.by_height)
    is_sure = track.looming > _SURE_DEVIATIONS
    if has_width != has_height and not is_sure:
        whole = track.by_width if has_width else track.by_height
        growth, deviations = _growth(whole, whole)
        is_sure = deviations > _SURE_DEVIATIONS_ALONE
    track.contact_s = 1 / growth if is_sure else math.inf


@inner
def _distances(box: Any) -> tuple[float, float]:
    """In units of the object's size over the focal length. Each is also one pixel's share of its side."""
    return 1 / max(box.right - box.left, 1.0), 1 / max(box.bottom - box.top, 1.0)


@inner
def _advance(distance: Any, seen: float, seconds: float, c: Any) -> float:
    """Returns the relative surprise at what is `seen`."""
    kalman.advance(distance, seconds, c.agility_growth**2 * (seen**2 + distance.rate**2))
    return (seen - distance.value) / max(seen, distance.value)


@inner
def _observe(distance: Any, seen: float, reshaping: float, noise: float, repeats: float) -> None:
    """What lasts of a change of shape, beyond a pixel, moves the distance and leaves its rate alone."""
    distance.variance += _LASTING_SHARE * (seen * max(reshaping - seen, 0.0)) ** 2
    noise += (_SIDE_NOISE_PX * seen) ** 2 + (1 - _LASTING_SHARE) * reshaping**2
    kalman.observe(distance, seen, seen**2 * noise * repeats)


@inner
def _growth(one: Any, other: Any) -> tuple[float, float]:
    """The inverse of the time to contact, and by how many deviations both sides bear it out."""
    if min(one.value, other.value) <= 0:  # the contact has passed while the border cut the box
        return 0.0, 0.0
    growths = -one.rate / one.value, -other.rate / other.value
    growth = (growths[0] + growths[1]) / 2
    deviation = math.sqrt((one.rate_variance / one.value**2 + other.rate_variance / other.value**2) / 2)
    return growth, (growth + min(growths)) / 2 / deviation
