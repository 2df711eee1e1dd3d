"""From parts to objects: two parts are linked if the gap between them is within their reach.

The reach is their own scale. It grows with their length and falls with their pixels, so a sparse outline
bridges wide gaps, and two dense neighbours bridge none, unless the gap is a cut (see `cuts`).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import area_of, joint_sides, length_of, shared_sides
from spef_emcc_ros.core.emcc.cuts import is_cut_from
from spef_emcc_ros.core.emcc.parts import MAX_GAP_PX, absorb
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.ordering import counting_order, find_root
from spef_emcc_ros.core.windows.cells import CELL_PX

_SCRAP_EVIDENCE = 2.0  # nats; a weaker part is linked only to its own claimant, or across a cell
_NEIGHBOUR_GAP, _NEIGHBOUR_EVIDENCE = 0.4, 0.2  # shares of the stronger part's length and evidence
_SLACK_PX = 8.0  # on each side's length: a speck's box doubles by chance


@kernel
def link_parts(
    forest: tuple[np.ndarray, np.ndarray, np.ndarray],
    predicted: np.ndarray,
    log_scale: float,
    patchy_px: float,
    constants: np.ndarray,
    parts: np.ndarray,
) -> None:
    """Narrow gaps close first. `forest` comes from `find_parts`, and `log_scale` adds to every log reach.

    Before a moving camera, a part that is longer than `patchy_px` may be a patch of a larger object.
    """
    (parent, pairs, gaps), c = forest, constants[0]
    order = counting_order(gaps, 2 * MAX_GAP_PX)
    for is_last in (False, True):  # a second round, since a part that has grown reaches further
        refused = -1, -1
        for k in order:
            i, j = find_root(parent, np.int64(pairs[k, 0])), find_root(parent, np.int64(pairs[k, 1]))
            if parts[i].pixels > parts[j].pixels:
                i, j = j, i
            small, large, gap, is_below = parts[i], parts[j], gaps[k] >> 1, gaps[k] & 1 > 0
            is_scrap = (
                min(small.evidence, large.evidence) < _SCRAP_EVIDENCE and small.claimant != large.claimant
            )
            if i == j or (is_scrap and gap > CELL_PX):
                continue
            was_cut = pairs[k, 2] and not is_last and is_cut_from(parts, i, j, pairs[k, 2], gap, is_below, c)
            if not was_cut and (i, j) == refused:
                continue
            length = length_of(large)
            patchy = c.link_patchy * math.log(length / patchy_px) if length > patchy_px else 0.0
            if was_cut or _reaches(small, large, gap, is_below, predicted, log_scale + patchy, c):
                handed_on = _handed_on(small, c) + _handed_on(large, c)
                absorb(large, small)
                large.parts_wholeness = handed_on / large.pixels
                large.scattered += small.pixels if gap > CELL_PX and not was_cut else small.scattered
                parent[i] = j
            else:
                refused = i, j
                if is_last:
                    _note_neighbours(small, large, gap)


@inner
def _reaches(
    small: Any, large: Any, gap: int, is_below: bool, predicted: np.ndarray, log_scale: float, c: Any
) -> bool:
    if min(small.claimant, large.claimant) < 0:
        claimant = max(small.claimant, large.claimant)
        if claimant >= 0 and _would_engulf(small, large, predicted[claimant], c):
            return False
        if gap == 0:
            return True
    log_reach = log_scale + _by_shape(small, large, c) + _by_tracks(small, large, predicted, c)
    return math.log(gap + 1) < log_reach + (c.link_upright if is_below else -c.link_upright)


@inner
def _would_engulf(small: Any, large: Any, box: Any, c: Any) -> bool:
    """What suddenly fires all around a known object is the scene, at a knock or in a change of light."""
    w, h = joint_sides(small, large)
    known = (box.right - box.left + _SLACK_PX) * (box.bottom - box.top + _SLACK_PX)
    return box.is_established > 0 and (w + _SLACK_PX) * (h + _SLACK_PX) > c.most_growth * known


@inner
def _by_shape(small: Any, large: Any, c: Any) -> float:
    """A whole object has as many ON as OFF pixels, since it leaves the scene as bright as it found it."""
    (shared_w, shared_h), (joint_w, joint_h) = shared_sides(small, large), joint_sides(small, large)
    padding = 2 * CELL_PX**2
    return (
        c.link_base
        + c.link_small_length * math.log(length_of(small) + CELL_PX)
        + c.link_large_length * math.log(length_of(large) + CELL_PX)
        - c.link_pixels * math.log(small.pixels * large.pixels)
        + c.link_nested * shared_w * shared_h / min(area_of(small), area_of(large))
        + c.link_aligned
        * math.log((area_of(small) + area_of(large) + padding) / (joint_w * joint_h + padding))
        + c.link_one_sided * (_one_sidedness(small) + _one_sidedness(large))
        - c.link_whole
        * min(max(_wholeness(small), small.parts_wholeness), max(_wholeness(large), large.parts_wholeness))
    )


@inner
def _one_sidedness(part: Any) -> float:
    return min(abs(part.on_excess) / (part.pixels + CELL_PX), 1.0)


@inner
def _wholeness(part: Any) -> float:
    return part.pixels / (area_of(part) + CELL_PX**2) * (1 - _one_sidedness(part))


@inner
def _handed_on(part: Any, c: Any) -> float:
    """Its wholeness times its pixels. Two cars in one box must not reach as far as a sparse outline."""
    own = _wholeness(part) * part.pixels / (part.pixels + c.whole_pixels)
    return part.pixels * max(own, part.parts_wholeness)


@inner
def _by_tracks(small: Any, large: Any, predicted: np.ndarray, c: Any) -> float:
    if max(small.claimant, large.claimant) < 0:
        return 0.0
    if min(small.claimant, large.claimant) < 0:
        return c.link_one_track
    if small.claimant == large.claimant:
        return c.link_same_track * (1 + predicted[small.claimant].solitude) / 2
    a, b = predicted[small.claimant], predicted[large.claimant]
    difference = (a.vx - b.vx) ** 2 + (a.vy - b.vy) ** 2
    chance = 0.1 * (a.vx**2 + a.vy**2 + b.vx**2 + b.vy**2) + c.same_speed_px_s**2
    # The parts of what turns on the spot move differently too, but none has come from elsewhere.
    have_met = difference / (difference + chance) * max(a.journey, b.journey) ** 2
    abreast = shared_sides(small, large)[1] / joint_sides(small, large)[1]
    return -min(a.solitude, b.solitude) * (c.link_two_speeds * have_met + c.link_abreast * abreast)


@inner
def _note_neighbours(first: Any, second: Any, gap: int) -> None:
    if gap <= 1 and min(first.claimant, second.claimant) >= 0 and first.claimant != second.claimant:
        first.is_shared = second.is_shared = 1
    strong, weak = (first, second) if first.evidence > second.evidence else (second, first)
    if gap < _NEIGHBOUR_GAP * length_of(strong):
        weak.has_neighbour = 1
        strong.has_neighbour |= weak.evidence > _NEIGHBOUR_EVIDENCE * strong.evidence
