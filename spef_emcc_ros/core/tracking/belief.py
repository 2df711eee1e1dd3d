"""Whether a track is an object. Clutter fires in place; an object drifts one way, and gets somewhere."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from spef_emcc_ros.core.clusters import MAX_LAMP_CONTRAST
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.track import CONFIDENCE_S, sure_travel
from spef_emcc_ros.core.windows.beat import BEAT_S


class Standards(NamedTuple):
    min_odds: float
    min_hits: int
    max_flicker: float
    standing_weight: float  # of a cluster's odds, before it has drifted or travelled
    travel_weight: float
    travel_unit_px: float  # with a share of the object's length, the travel that counts as one
    side: int
    max_rotor_px: float


_CHURN_WEIGHT, _CHURN_DISTRUST = 20.0, 15.0
_TRAVEL_UNIT_SHARE, _MAX_TRAVEL_UNITS = 0.13, 20.0
_LAMP_TRAVEL = 0.5  # of its length, before a light counts as moving
_DRIFT_WEIGHT = 7.6
_CHANCE_DRIFT = 3.4  # beats' worth
_STAYING_SHARE = 0.7  # of the least odds, for a track that is believed already
_SPARED_TRAVEL_UNITS, _SPARED_DRIFT = 0.23, 0.3
# A wide patch without edges is noise or flicker, and the stir map learns it in a few windows.
_NOISE_PACE, _EDGE_CONTRAST, _WIDE_PIXELS = 6.0, 0.09, 600
_ROTOR_FILL, _ROTOR_PIXELS, _ROTOR_FLICKER = 0.33, 40, 0.45
_ROTOR_FRESHNESS = 0.7


@inner
def judge(track: Any, cluster: Any, churn: float, seconds: float, standards: Standards) -> None:
    """Set the odds of a track that has just been corrected with `cluster`, and its pace for the stir map."""
    own = cluster.odds / (1 + _CHURN_WEIGHT * churn)
    trust = cluster.strength / (cluster.strength + _CHURN_DISTRUST * churn)
    track.confidence += own
    unit = standards.travel_unit_px + _TRAVEL_UNIT_SHARE * track.longest
    travel = sure_travel(track, trust, standards.side)
    is_lamp = track.flicker > standards.max_flicker and track.contrast < MAX_LAMP_CONTRAST
    travelled = (
        0.0 if is_lamp and travel < _LAMP_TRAVEL * track.longest else min(travel / unit, _MAX_TRAVEL_UNITS)
    )
    travelled *= cluster.freshness  # amid clutter, a box wanders by chance
    chance = 1 + _CHANCE_DRIFT * cluster.drift_most * BEAT_S / seconds
    drift = math.hypot(track.drift_x, track.drift_y) / (track.drift_most + chance)

    if seconds < BEAT_S / 2:  # short windows pool their evidence
        own = max(own, track.confidence * (1 - math.exp(-BEAT_S / CONFIDENCE_S)))
    odds = 0.0 if is_lamp else own * (standards.standing_weight + _DRIFT_WEIGHT * drift * drift)
    if track.hits >= standards.min_hits or (
        track.hits > 1 and track.hits * seconds > standards.min_hits * BEAT_S
    ):
        odds = max(odds, track.confidence * standards.travel_weight * travelled)
    odds *= cluster.freshness
    track.odds = odds if odds >= standards.min_odds * (_STAYING_SHARE if track.id else 1.0) else -1.0

    noisiness = max(1 - track.contrast / _EDGE_CONTRAST, 0.0) * min(track.pixels / _WIDE_PIXELS, 1.0)
    track.stir_pace = (1 + _NOISE_PACE * noisiness) * max(1 - drift * trust / _SPARED_DRIFT, 0.0)
    if travelled * trust >= _SPARED_TRAVEL_UNITS or (
        cluster.freshness > _ROTOR_FRESHNESS and _is_rotor(track, standards.max_rotor_px)
    ):
        track.stir_pace = 0


@inner
def _is_rotor(track: Any, max_px: float) -> bool:
    """Small and dense, with neither edges nor a lamp's unison: it hovers, even if we never saw it come."""
    area = (track.right - track.left) * (track.bottom - track.top)
    is_dense = track.pixels >= max(_ROTOR_FILL * area, _ROTOR_PIXELS) and track.longest <= max_px
    return is_dense and track.contrast < _EDGE_CONTRAST and track.flicker < _ROTOR_FLICKER
