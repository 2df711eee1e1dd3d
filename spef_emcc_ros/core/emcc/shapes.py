"""Describes each linked object as a `CLUSTER`: its box, and the signs of what kind of thing it is."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.clusters import CLUSTER
from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import index, inner
from spef_emcc_ros.core.jit.ordering import find_root
from spef_emcc_ros.core.windows.cells import BORDER, fired_places, halves_by_polarity, last_event

_MAX_FULL_ASPECT = 4  # a thinner line is more likely rain, or an edge that shakes
_SHADOW_WEIGHT = 0.09  # a weak thing beside a strong one is more likely its trail
_MIN_FLICKER_PIXELS, _MIN_FLICKER_CELLS = 30, 6
_MAX_FLICKER_LAG_US = 6000  # a lamp's cells fall silent together; a fast object leaves them one by one

_SUMS = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "xx", "yy", "xy")),  # over its pixels
        *((name, np.float64) for name in ("pairs", "alike")),  # of pixels in one cell, by polarity
        *(
            (name, np.float64)
            for name in (
                "cells",
                "last_us",
                "last_squares",
                "latest_us",
                "late_cells",
                "late_polarity",
                "polarity",
            )
        ),
        ("freshness", np.float64),  # times the evidence
        ("part", np.int64),
        ("x_origin", np.int64),  # where pixel 0 would lie in the array of all profiles
        ("y_origin", np.int64),
    ]
)


class Rules(NamedTuple):
    min_evidence: float
    min_pixels: int
    half_score_evidence: float
    low_trim: float  # the share of the evidence that lies before the near edges
    high_trim: float
    margin_px: int
    min_px: int
    max_px: int
    width: int
    height: int


@inner
def describe(
    cells: np.ndarray,
    labels: np.ndarray,
    parts: np.ndarray,
    parent: np.ndarray,
    side: int,
    start_us: int,
    rules: Rules,
) -> np.ndarray:
    sums, object_of, count, length = np.zeros(len(parts), _SUMS), np.empty(len(parts), np.int64), 0, 0
    for i in range(len(parts)):
        part, object_of[i] = parts[i], -1
        if parent[i] == i and part.evidence >= rules.min_evidence and part.pixels >= rules.min_pixels:
            object_of[i], sums[count].part, sums[count].x_origin = count, i, length - int(part.left)
            length += int(part.right - part.left)
            sums[count].y_origin = length - int(part.top)
            length += int(part.bottom - part.top)
            count += 1
    for i in range(len(parts)):
        object_of[i] = object_of[find_root(parent, i)]

    profiles = np.zeros(length + 4, np.float64)
    for i in range(len(labels)):
        if object_of[labels[i]] >= 0:
            x, y = (cells[i].column - BORDER) * side, (cells[i].row - BORDER) * side
            own = sums[object_of[labels[i]]]
            _add_cell(own, profiles, x, y, cells[i].record, cells[i].evidence, start_us)
            own.freshness += cells[i].freshness * cells[i].evidence
    for i in range(len(labels)):
        if object_of[labels[i]] >= 0:
            own = sums[object_of[labels[i]]]
            time_us, polarity = last_event(cells[i].record, start_us)
            is_late = (2 * time_us - own.latest_us) * own.cells >= own.last_us
            own.polarity += polarity
            own.late_cells += is_late
            own.late_polarity += is_late * polarity

    clusters, kept = np.zeros(count, CLUSTER), 0
    for k in range(count):
        cluster, own, part = clusters[kept], sums[k], parts[sums[k].part]
        left, right = _edges(profiles, own.x_origin, part.left, part.right, rules.width, rules)
        top, bottom = _edges(profiles, own.y_origin, part.top, part.bottom, rules.height, rules)
        if not rules.min_px <= max(right - left, bottom - top) <= rules.max_px:
            continue
        cluster.left, cluster.top, cluster.right, cluster.bottom, kept = left, top, right, bottom, kept + 1
        cluster.drift_x, cluster.drift_y, cluster.drift_most = part.drift_x, part.drift_y, part.drift_most
        cluster.pixels, cluster.is_shared = part.pixels, part.is_shared
        cluster.strength, cluster.freshness = (
            part.evidence / rules.half_score_evidence,
            own.freshness / part.evidence,
        )
        cluster.odds = cluster.strength * min(_MAX_FULL_ASPECT / _aspect(own, part.pixels, side), 1.0)
        cluster.odds /= 1 + _SHADOW_WEIGHT * part.overshadowed
        bias = part.on_excess / part.pixels
        cluster.contrast = max(own.alike / (own.pairs + 10) - bias * bias, 0.0)
        mean_us = own.last_us / own.cells
        variance = own.last_squares / own.cells - mean_us * mean_us
        if part.pixels >= _MIN_FLICKER_PIXELS and variance < _MAX_FLICKER_LAG_US * _MAX_FLICKER_LAG_US:
            # The earlier cells tell it if the window ends just as a lamp turns.
            early = _unison(own.polarity - own.late_polarity, own.cells - own.late_cells)
            cluster.flicker = max(_unison(own.late_polarity, own.late_cells), early)
    return clusters[:kept]


@inner
def _unison(polarity: float, cells: float) -> float:
    """Of all pairs of cells, the share that ended alike less the share that did not."""
    return (polarity * polarity - cells) / (cells * (cells - 1)) if cells >= _MIN_FLICKER_CELLS else 0.0


@inner
def _add_cell(
    own: Any, profiles: np.ndarray, x: int, y: int, record: np.uint64, evidence: float, start_us: int
) -> None:
    places = fired_places(record)
    count, (off, on), time_us = (
        count_bits(places),
        halves_by_polarity(record),
        last_event(record, start_us)[0],
    )
    each = evidence / count
    for step in range(4):
        profiles[index(own.x_origin + x + step)] += each * count_bits(places & 0x1111 << step)
        profiles[index(own.y_origin + y + step)] += each * count_bits(places & 0xF << 4 * step)
    own.x += count * x
    own.y += count * y
    own.xx += count * x * x
    own.yy += count * y * y
    own.xy += count * x * y
    own.pairs += count * count - count
    own.alike += (on - off) * (on - off) / 4 - count
    own.cells += 1
    own.last_us += time_us
    own.last_squares += time_us * time_us
    own.latest_us = max(own.latest_us, float(time_us))


@inner
def _edges(
    profiles: np.ndarray, origin: int, near: float, far: float, limit: int, rules: Rules
) -> tuple[int, int]:
    """At two quantiles of the evidence, which cuts off an object's trail and the noise at its rim."""
    first, last, total = int(near), int(far) - 1, 0.0
    for place in range(first, last + 1):
        total += profiles[origin + place]
    before, after = profiles[origin + first], profiles[origin + last]
    while first < last and before <= rules.low_trim * total:
        first += 1
        before += profiles[origin + first]
    while first < last and after <= rules.high_trim * total:
        last -= 1
        after += profiles[origin + last]
    return max(first - rules.margin_px, 0), min(last + 1 + rules.margin_px, limit)


@inner
def _aspect(own: Any, pixels: float, side: int) -> float:
    """Of its ellipse of inertia, so that a slanted line is as thin as an upright one."""
    x, y, blur = own.x / pixels, own.y / pixels, side * side / 12 + 0.5
    xx, yy, xy = own.xx / pixels - x * x + blur, own.yy / pixels - y * y + blur, own.xy / pixels - x * y
    half_difference = math.hypot((xx - yy) / 2, xy)
    return math.sqrt(((xx + yy) / 2 + half_difference) / ((xx + yy) / 2 - half_difference))
