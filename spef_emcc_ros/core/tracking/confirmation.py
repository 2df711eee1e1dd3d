"""The sequential test that confirms a track.

    odds = evidence × signs of an object × consistency × trust / clutter around

Evidence says that something is there, and saturates: a tree has plenty. The signs say that it moves as
one thing: its ON and OFF edges lie apart, it travels or looms, it is dense and compact, or
its edge sweeps on faster than any clutter. A change of light has one polarity, and an object has both.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from spef_emcc_ros.core.clusters import area_of, fill_of, length_of, shared_sides, solidity_of
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.doubts import FEW_PIXELS, FLICKERS, IN_CLUTTER, NOT_AN_OBJECT
from spef_emcc_ros.core.tracking.foliage import chance_contrast, scatter_of
from spef_emcc_ros.core.tracking.track import LATELY_S
from spef_emcc_ros.core.windows.beat import BEAT_S, gain_in

_SIGNS_GAIN = 0.2  # for a beat
_MAX_TRAVEL, _SURE_TRAVEL = 10.0, 3.0  # in units; a lamp counts once it has come this far
_ROUNDING_PX = 0.6  # so much of a way may come from whole pixels
_PADDING_PX = 2.0  # so that the overlap of two specks does not hang on one pixel
_COMPACT_PX = 6.0  # added to the length: a few pixels are compact by chance
_HASTE_PX_S = 1000.0  # only a short window can show an edge to be this fast
_HASTE_MEMORY_S = 0.01  # an edge crosses a cell in some short windows, and none in others
_STILL_FIRING_S = 0.0004  # before the window's end: a lamp seldom turns just then
_SCENE_MARGIN = 2.0  # times the scene's speed, an edge may be a near part of it
_USUAL_EVIDENCE = 2.0  # nats, of a pixel
_MOST_MOVER_EVIDENCE = 3.5  # likewise; beyond it, a front's weight shapes the box, and is no density
_CHANCE_LOOMING = 0.5  # deviations


class Standards(NamedTuple):
    min_odds: float
    half_score_evidence: float
    max_flicker: float
    travel_weight: float
    min_hits: float
    camera_moves: float


@inner
def gather_signs(track: Any, cluster: Any, is_at_border: bool, seconds: float, c: Any) -> None:
    """Add a cluster to the track's running means, before the track is corrected with it."""
    elapsed, share_of_beat = track.missed_s, min(seconds / BEAT_S, 1.0)
    if track.hits == 0:
        track.pixels, track.contrast, track.one_sided = cluster.pixels, cluster.contrast, cluster.one_sided
        track.scattered = cluster.scattered
        if is_at_border and cluster.idle_s < _STILL_FIRING_S:  # it sweeps in; a lamp has turned, and is done
            track.haste = _haste(track, cluster, seconds)
    else:
        overlap = _overlap(track, cluster) * min(
            max(seconds, BEAT_S) / elapsed, 1.0
        )  # a miss overlaps nothing
        track.consistency += gain_in(min(elapsed, 2 * BEAT_S), c.consistency_gain) * (
            overlap - track.consistency
        )
        track.haste = max(_haste(track, cluster, elapsed), track.haste * math.exp(-elapsed / _HASTE_MEMORY_S))
    cluster.flicker *= 1 - math.sqrt(track.haste)  # a fast edge too fires in unison, but in new places
    _earn_trust(track, elapsed, c)
    gain = gain_in(elapsed, _SIGNS_GAIN)
    weight = gain * min(cluster.pixels / track.pixels, 1.0)  # a scrap says little
    track.contrast += weight * (cluster.contrast - track.contrast)
    track.scattered += weight * (cluster.scattered - track.scattered)
    # What comes straight at us has only leading edges.
    track.one_sided += weight * ((0.0 if _looming(track) else cluster.one_sided) - track.one_sided)
    # A lamp's unison does not show in every window.
    track.flicker += (share_of_beat if cluster.flicker > track.flicker else weight / 3) * (
        cluster.flicker - track.flicker
    )
    is_silent = cluster.new_evidence <= c.silent_evidence * share_of_beat
    track.silent_s = (track.silent_s + elapsed) * is_silent
    track.pixels += gain * (cluster.pixels - track.pixels)
    track.evidence = track.evidence * math.exp(-elapsed / c.evidence_memory_s) + cluster.new_evidence


@inner
def judge(track: Any, cluster: Any, is_at_border: bool, standards: Standards, c: Any) -> None:
    """Set the odds of a corrected track, its doubt, and how far it is protected from the clutter map."""
    units, solidity = _travel_units(track, standards.min_hits, c), solidity_of(cluster)
    if not standards.camera_moves:  # what has only leading edges shows no contrast, and travels towards us
        units = max(units, min(c.looming_units * _looming(track) * cluster.one_sided, _MAX_TRAVEL))
    travel = 2 * units * track.consistency * standards.travel_weight
    signs = _signs(track, cluster, travel, standards.camera_moves > 0, c) * solidity
    presence = _presence(track, cluster, standards, c)
    clutter = 1 + c.clutter_weight * cluster.clutter
    doubt = clutter**2
    density = min(
        cluster.evidence / cluster.pixels, _MOST_MOVER_EVIDENCE if standards.camera_moves else math.inf
    )
    liveliness = c.consistency_weight * track.consistency + c.density_weight * (density - _USUAL_EVIDENCE)
    track.odds = c.prior_odds * presence * signs * math.exp(liveliness) / doubt
    sureness = _sure_signs(track, cluster, travel, is_at_border, c) * solidity * math.sqrt(presence) / clutter
    track.protection = 1 - 1 / (1 + (sureness / c.protection_level) ** 3)
    if max(track.flicker, cluster.flicker) > standards.max_flicker and units < _SURE_TRAVEL:
        track.doubt, track.protection = FLICKERS, 0
    elif track.silent_s > BEAT_S / 2:  # the pool still holds it
        track.doubt = FEW_PIXELS
    elif track.odds >= standards.min_odds * (c.staying_share if track.id else 1.0):
        track.doubt = 0
    else:  # the weakest of the three factors
        shown = min(c.prior_odds * signs, 1.0)
        if presence < min(shown, 1 / doubt):
            track.doubt = FEW_PIXELS
        else:
            track.doubt = NOT_AN_OBJECT if shown < 1 / doubt else IN_CLUTTER


@inner
def _presence(track: Any, cluster: Any, standards: Standards, c: Any) -> float:
    """From 0 to 1: whether something is there now. Neither a hot pixel nor an object's wake is much."""
    # A pixel counts once a beat, however many windows it fires in.
    evidence = min(track.evidence, cluster.evidence * (1 + c.evidence_memory_s / BEAT_S))
    # A hot spot too moves against a moving scene, but never in haste.
    needed = standards.half_score_evidence * c.mover_caution ** (standards.camera_moves * (1 - track.haste))
    evidence /= 1 + standards.camera_moves * (c.hot_spot_pixels / cluster.pixels) ** 4
    return evidence / (evidence + needed) / (1 + (c.scrap_share * track.pixels / cluster.pixels) ** 2)


@inner
def _travel_units(track: Any, min_hits: float, c: Any) -> float:
    """An object that has come further than its own length keeps credit for that while it hovers."""
    way = max(math.hypot(track.travel_x, track.travel_y) - _ROUNDING_PX, 0.0)
    track.has_arrived |= way * track.consistency > track.longest + _COMPACT_PX
    units = min(way / (c.travel_unit_px + c.travel_unit_share * track.longest), _MAX_TRAVEL)
    return max(units * (track.hits >= min_hits), _SURE_TRAVEL * track.has_arrived)


@inner
def _looming(track: Any) -> float:
    return max(track.looming - _CHANCE_LOOMING, 0.0)


@inner
def _signs(track: Any, cluster: Any, travel: float, camera_moves: bool, c: Any) -> float:
    signs = c.compact_weight * _compactness(cluster) ** 2
    signs += c.haste_weight * track.haste * fill_of(cluster) ** 2
    if camera_moves:  # the motion stage has vouched for its pixels, and the scene's edges are among them
        signs += c.mover_signs + c.mover_travel_weight * travel
    else:
        signs += track.contrast + c.travel_weight * travel
        signs *= math.exp(-c.one_sided_doubt * track.one_sided)
    return signs * (1 + c.trust_weight * track.trust**2)


@inner
def _sure_signs(track: Any, cluster: Any, travel: float, is_at_border: bool, c: Any) -> float:
    """Those that protect it from the clutter map.

    What stirs on the spot and runs off the image's edge is more likely scenery. The box of foliage wanders as
    its tufts come and go. What hovers is compact, and unlike noise or glare its pixels fire both ways.
    """
    if is_at_border:
        contrast = c.border_protection * track.contrast
    else:
        contrast = max(track.contrast - chance_contrast(track, c), 0.0)
    return (
        contrast * track.pixels / (track.pixels + c.protection_pixels)
        + c.lasting_weight * travel**2 * (1 - scatter_of(track, c) if track.doubt else 1.0)
        + c.hover_weight * _compactness(cluster) * cluster.both_ways**4
    ) * math.exp(-c.one_sided_doubt * track.one_sided)


@inner
def _compactness(cluster: Any) -> float:
    return cluster.pixels / (length_of(cluster) + _COMPACT_PX) ** 2


@inner
def _earn_trust(track: Any, seconds: float, c: Any) -> None:
    """Clutter shows sure signs now and then, and an object for seconds on end."""
    weight = track.evidence / (track.evidence + c.trust_evidence * (track.doubt > 0) + 1e-9)
    earned = track.protection * weight * (seconds < LATELY_S)
    track.trust += (1 - math.exp(-seconds / c.trust_memory_s)) * (earned - track.trust)


@inner
def _haste(track: Any, cluster: Any, seconds: float) -> float:
    """From 0 to 1: how fast the cluster has spread beyond its last box, and filled that with new pixels."""
    w, h = shared_sides(track.seen, cluster)
    swept = min(area_of(cluster) - w * h, cluster.pixels * cluster.new_evidence / cluster.evidence)
    speed = swept / (length_of(cluster) + _COMPACT_PX) / seconds - _SCENE_MARGIN * math.hypot(
        track.scene_vx, track.scene_vy
    )
    return min(max(speed, 0.0) / _HASTE_PX_S, 1.0) ** 2


@inner
def _overlap(track: Any, cluster: Any) -> float:
    """The intersection over the union of the predicted box and the measured one."""
    w, h = shared_sides(track, cluster, _PADDING_PX)
    own = (track.right - track.left + _PADDING_PX) * (track.bottom - track.top + _PADDING_PX)
    seen = (cluster.right - cluster.left + _PADDING_PX) * (cluster.bottom - cluster.top + _PADDING_PX)
    return w * h / (own + seen - w * h)
