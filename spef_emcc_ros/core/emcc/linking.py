"""From parts to objects, by the gaps between their cells.

A whole object fills its box and has as many ON as OFF pixels, since it leaves the scene as bright as it
found it. Such a part reaches for nothing. A lone edge or a limb does, the further if its neighbour drifts the
same way.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.clusters import DRIFT, EDGES
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.ordering import counting_order, find_root
from spef_emcc_ros.core.windows.cells import BORDER, Grid, halves_by_polarity

PART = np.dtype(
    [
        *((name, np.float64) for name in (*EDGES, *DRIFT)),  # edges are those of its cells, in pixels
        ("pixels", np.float64),
        ("on_excess", np.float64),  # ON pixels less OFF pixels
        ("evidence", np.float64),
        ("overshadowed", np.float64),  # how many times as strong its strongest close neighbour is
        ("claimant", np.int64),
        ("is_shared", np.int64),
    ]
)


class Reach(NamedTuple):
    """What the parameters and the camera's state decide about a link."""

    cells: float  # between two parts, the larger ten cells long, of which nothing else is known
    wholeness_weight: float  # of the less whole part
    min_evidence: float


_MAX_GAP_CELLS = 40
_PART_SHARE, _CLAIMED_PART_SHARE = 0.75, 0.15  # of the least evidence, for a part to be linked at all
_SHADOW_REACH = 0.4  # of the stronger object's length

# Terms of the logarithm of the reach.
_SIZE_POWER = 0.55
_WHOLER_PART_WEIGHT = 3.0
_NESTED = 1.7  # one box inside the other
_SAME_DRIFT = 2.3
_UPRIGHT = 0.4  # people and vehicles stand beside each other, and their parts lie above each other
_CROWD_POWER, _FEW_OBJECTS = 1.25, 4  # among many equals, a neighbour is another object
_SAME_CLAIMANT, _ONE_CLAIMED, _TWO_CLAIMANTS, _OTHER_VELOCITY = 1.7, -0.9, -1.0, -1.2
_MATURE_S = 0.36  # for two tracks to count as two in full
_SLOW_CELLS_PER_S = 12.0
_TOGETHER_S, _SAME_VELOCITY = 0.15, 0.12


@inner
def measure_parts(cells: np.ndarray, labels: np.ndarray, claimants: np.ndarray, side: int) -> np.ndarray:
    parts = np.zeros(len(claimants), PART)
    for i in range(len(labels)):
        part, x, y = (
            parts[labels[i]],
            float((cells[i].column - BORDER) * side),
            float((cells[i].row - BORDER) * side),
        )
        if part.pixels == 0:
            part.left, part.top, part.claimant = x, y, claimants[labels[i]]
        part.left, part.right, part.bottom = min(part.left, x), max(part.right, x + side), y + side
        off, on = halves_by_polarity(cells[i].record)
        part.pixels += (on + off) * 0.5
        part.on_excess += (on - off) * 0.5
        part.evidence += cells[i].evidence
        part.drift_x += cells[i].drift_x
        part.drift_y += cells[i].drift_y
        part.drift_most += cells[i].drift_most
    return parts


@inner
def link_parts(
    cells: np.ndarray, labels: np.ndarray, parts: np.ndarray, expected: np.ndarray, grid: Grid, reach: Reach
) -> np.ndarray:
    """A union-find forest of the parts, with the sums of each object in its root. Narrow gaps close first."""
    pairs, gaps = _facing_pairs(cells, labels, parts, grid, reach.min_evidence)
    order, parent = counting_order(gaps, 2 * _MAX_GAP_CELLS), np.empty(len(parts), np.int64)
    for i in range(len(parts)):
        parent[i] = i
    # A second round, since a part that has grown reaches further.
    for is_last in (False, True):
        last_gap, crowd, last_pair = 0, 0.0, (-1, -1)
        for k in order:
            gap, is_vertical = gaps[k] >> 1, gaps[k] & 1
            if last_gap < min(gap, 2):
                crowd = _crowd(parts, parent)
            i, j = find_root(parent, np.int64(pairs[k, 0])), find_root(parent, np.int64(pairs[k, 1]))
            last_gap = gap
            if i == j or (i, j) == last_pair:
                continue
            last_pair = i, j
            if parts[i].evidence < parts[j].evidence:
                i, j = j, i
            strong, weak = parts[i], parts[j]
            terms = _likeness(strong, weak, grid.side, reach) + _history(strong, weak, expected, grid.side)
            terms += (_UPRIGHT if is_vertical else -_UPRIGHT) - _CROWD_POWER * crowd
            if gap + 1 < reach.cells * math.exp(terms) or (
                gap == 0 and _are_one(strong, weak, expected, grid.side)
            ):
                _absorb(strong, weak)
                parent[j] = i
            elif is_last:
                if gap == 0 and min(strong.claimant, weak.claimant) >= 0 and strong.claimant != weak.claimant:
                    strong.is_shared = weak.is_shared = 1
                if gap * grid.side < _SHADOW_REACH * _length(strong):
                    weak.overshadowed = max(weak.overshadowed, strong.evidence / weak.evidence)
    return parent


@inner
def _facing_pairs(
    cells: np.ndarray, labels: np.ndarray, parts: np.ndarray, grid: Grid, min_evidence: float
) -> tuple[np.ndarray, np.ndarray]:
    """Parts that follow each other in a row or a column, and twice the gap in cells, plus one in a column."""
    pairs, gaps = np.empty((2 * len(labels), 2), np.uint32), np.empty(2 * len(labels), np.uint32)
    above, left, count = np.zeros(grid.columns, np.int64), -1, 0  # `above` counts from 1
    for i in range(len(labels)):
        part, column, row = parts[labels[i]], np.int64(cells[i].column), np.int64(cells[i].row)
        if part.evidence < min_evidence * (_PART_SHARE if part.claimant < 0 else _CLAIMED_PART_SHARE):
            continue
        for j, is_vertical in ((left, 0), (above[column] - 1, 1)):
            if j >= 0 and labels[j] != labels[i] and (is_vertical or cells[j].row == row):
                gap = (row - cells[j].row if is_vertical else column - cells[j].column) - 1
                if gap < _MAX_GAP_CELLS:
                    pairs[count, 0], pairs[count, 1], gaps[count] = (
                        labels[j],
                        labels[i],
                        2 * gap + is_vertical,
                    )
                    count += 1
        left, above[column] = i, i + 1
    return pairs[:count], gaps[:count]


@inner
def _crowd(parts: np.ndarray, parent: np.ndarray) -> float:
    total, squares = 0.0, 1e-12
    for i in range(len(parts)):
        if parent[i] == i:
            total += parts[i].evidence
            squares += parts[i].evidence * parts[i].evidence
    return math.log(1 + total * total / squares / _FEW_OBJECTS)


@inner
def _length(part: Any) -> float:
    return max(part.right - part.left, part.bottom - part.top)


@inner
def _wholeness(part: Any) -> float:
    area = (part.right - part.left) * (part.bottom - part.top)
    squareness = area / (_length(part) * _length(part))
    return (part.pixels - abs(part.on_excess)) / area * math.sqrt(math.sqrt(squareness))


@inner
def _drift_length(part: Any) -> float:
    """With an allowance for chance."""
    return math.sqrt(part.drift_x * part.drift_x + part.drift_y * part.drift_y) + 0.1 * part.drift_most + 0.4


@inner
def _likeness(a: Any, b: Any, side: int, reach: Reach) -> float:
    whole_a, whole_b = _wholeness(a), _wholeness(b)
    shared_w, shared_h = (
        min(a.right, b.right) - max(a.left, b.left),
        min(a.bottom, b.bottom) - max(a.top, b.top),
    )
    smaller = min((a.right - a.left) * (a.bottom - a.top), (b.right - b.left) * (b.bottom - b.top))
    return (
        _SIZE_POWER * math.log(max(_length(a), _length(b)) / (10 * side))
        - reach.wholeness_weight * min(whole_a, whole_b)
        - _WHOLER_PART_WEIGHT * max(whole_a, whole_b)
        + _NESTED * max(shared_w, 0.0) * max(shared_h, 0.0) / smaller
        + _SAME_DRIFT
        * (a.drift_x * b.drift_x + a.drift_y * b.drift_y)
        / (_drift_length(a) * _drift_length(b))
    )


@inner
def _history(a: Any, b: Any, expected: np.ndarray, side: int) -> float:
    if min(a.claimant, b.claimant) < 0:
        return 0.0 if a.claimant == b.claimant else _ONE_CLAIMED
    if a.claimant == b.claimant:
        return _SAME_CLAIMANT
    first, second = expected[a.claimant], expected[b.claimant]
    maturity = min(min(first.age_s, second.age_s) / _MATURE_S, 1.0)
    return maturity * (_TWO_CLAIMANTS + _OTHER_VELOCITY * _velocity_difference(first, second, side))


@inner
def _are_one(a: Any, b: Any, expected: np.ndarray, side: int) -> bool:
    """Two tracks that have touched for a while, and still move alike."""
    if min(a.claimant, b.claimant) < 0:
        return False
    first, second = expected[a.claimant], expected[b.claimant]
    return (
        min(first.touching_s, second.touching_s) >= _TOGETHER_S
        and _velocity_difference(first, second, side) < _SAME_VELOCITY
    )


@inner
def _velocity_difference(first: Any, second: Any, side: int) -> float:
    speeds = math.hypot(first.vx, first.vy) + math.hypot(second.vx, second.vy) + _SLOW_CELLS_PER_S * side
    return math.hypot(first.vx - second.vx, first.vy - second.vy) / speeds


@inner
def _absorb(whole: Any, part: Any) -> None:
    whole.left, whole.top = min(whole.left, part.left), min(whole.top, part.top)
    whole.right, whole.bottom = max(whole.right, part.right), max(whole.bottom, part.bottom)
    whole.drift_x += part.drift_x
    whole.drift_y += part.drift_y
    whole.drift_most += part.drift_most
    whole.pixels += part.pixels
    whole.on_excess += part.on_excess
    whole.evidence += part.evidence
    if whole.claimant < 0:
        whole.claimant = part.claimant
