"""From clusters to objects by the gaps between their boxes, weighed by the events' evidence.

Bounds are rows (x_low, y_low, x_high, y_high) of event coordinates.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.flicker import flickering_clusters
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.ordering import find_root
from spef_emcc_ros.core.params import EmccParams

_PLAIN_EVIDENCE = 2.0  # of an event that another filter passed
_FEW_OBJECTS = 3
_DEBRIS_SHARE = 0.02  # a cluster this much weaker than an object beside it is its trail


def group_clusters(
    events: Events, labels: np.ndarray, count: int, region_px: int, params: EmccParams
) -> tuple[np.ndarray, np.ndarray]:
    """Each object's bounds and evidence. The label `count` marks events of no cluster."""
    weights = events.evidence
    if weights is None:
        weights = np.full(len(events), _PLAIN_EVIDENCE, np.float32)
    bounds, evidence, sizes = _measure(events.x, events.y, weights, labels, count + 1)
    alive = (evidence >= params.min_evidence) & (sizes >= params.min_cluster_events)
    alive[count] = False
    if params.max_flicker < 1:
        alive[flickering_clusters(events, labels, sizes, params.max_flicker)] = False
    parent = np.arange(count + 1)

    def merge(ratio: float) -> None:
        while _merge_neighbours(np.argsort(bounds[:, 0]), bounds, evidence, alive, parent, region_px, ratio):
            pass

    merge(0.0)
    # Among many equals a neighbour is another object, and a wide reach would chain them all into one.
    strengths = evidence[alive]
    if len(strengths) > 1:
        equals = strengths.sum() ** 2 / max(strengths @ strengths, 1e-12)
        merge(params.link_ratio * (_FEW_OBJECTS / max(equals, _FEW_OBJECTS)) ** 2)
    objects = np.flatnonzero(_without_debris(bounds, evidence, alive, params.min_evidence))
    low, high = params.box_percentile_low / 100, params.box_percentile_high / 100
    return _fit(events.x, events.y, weights, labels, parent, objects, bounds, low, high), evidence[objects]


@kernel
def _measure(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, labels: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bounds, evidence, sizes = np.zeros((count, 4), np.int64), np.zeros(count), np.zeros(count, np.int64)
    for i in range(len(x)):
        cluster = labels[i]
        if sizes[cluster] == 0:
            bounds[cluster, 0], bounds[cluster, 1] = x[i], y[i]
        bounds[cluster, 0], bounds[cluster, 1] = min(bounds[cluster, 0], x[i]), min(bounds[cluster, 1], y[i])
        bounds[cluster, 2], bounds[cluster, 3] = max(bounds[cluster, 2], x[i]), max(bounds[cluster, 3], y[i])
        evidence[cluster] += weights[i]
        sizes[cluster] += 1
    return bounds, evidence, sizes


@kernel
def _side(bounds: np.ndarray, i: int, axis: int) -> int:
    return bounds[i, axis + 2] - bounds[i, axis] + 1


@kernel
def _gap(bounds: np.ndarray, i: int, j: int, axis: int) -> int:
    return max(bounds[i, axis] - bounds[j, axis + 2], bounds[j, axis] - bounds[i, axis + 2]) - 1


@kernel
def _are_close(bounds: np.ndarray, i: int, j: int, axis: int, slack: int, ratio: float) -> bool:
    """Judged by the smaller box, or a large one would grow by swallowing all around it."""
    return _gap(bounds, i, j, axis) <= slack + ratio * min(_side(bounds, i, axis), _side(bounds, j, axis))


@kernel
def _merge_neighbours(
    by_left: np.ndarray,
    bounds: np.ndarray,
    evidence: np.ndarray,
    alive: np.ndarray,
    parent: np.ndarray,
    slack: int,
    ratio: float,
) -> bool:
    """One sweep from left to right. Boxes only grow, so the order does not change the final result."""
    merged = False
    for place in range(len(by_left)):
        i = by_left[place]
        if not alive[i]:
            continue
        for j in by_left[place + 1 :]:
            if not alive[j]:
                continue
            if _gap(bounds, i, j, 0) > slack + ratio * _side(bounds, i, 0):
                break
            if _are_close(bounds, i, j, 0, slack, ratio) and _are_close(bounds, i, j, 1, slack, ratio):
                for axis in range(2):
                    bounds[i, axis] = min(bounds[i, axis], bounds[j, axis])
                    bounds[i, axis + 2] = max(bounds[i, axis + 2], bounds[j, axis + 2])
                evidence[i] += evidence[j]
                alive[j], parent[j], merged = False, i, True
    return merged


@kernel
def _without_debris(
    bounds: np.ndarray, evidence: np.ndarray, alive: np.ndarray, min_evidence: float
) -> np.ndarray:
    kept = alive.copy()
    for i in range(len(alive)):
        if alive[i] and _DEBRIS_SHARE * evidence[i] > min_evidence:
            reach = max(_side(bounds, i, 0), _side(bounds, i, 1))
            for j in range(len(alive)):
                if evidence[j] < _DEBRIS_SHARE * evidence[i]:
                    kept[j] &= max(_gap(bounds, i, j, 0), _gap(bounds, i, j, 1)) > reach
    return kept


@kernel
def _fit(
    x: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    parent: np.ndarray,
    objects: np.ndarray,
    bounds: np.ndarray,
    low: float,
    high: float,
) -> np.ndarray:
    """Bounds at two quantiles of the evidence, which trim an object's trail and the noise at its rim."""
    fitted = np.empty((len(objects), 4))
    for axis in range(2):
        # The objects' profiles along this axis lie end to end in one array.
        origin = np.full(len(parent), -1)
        size = 0
        for i in objects:
            origin[i] = size
            size += _side(bounds, i, axis)
        shift = np.empty(len(parent), np.int64)
        for cluster in range(len(parent)):
            root = find_root(parent, cluster)
            shift[cluster] = origin[root] - bounds[root, axis] if origin[root] >= 0 else size
        profiles = np.zeros(size + 1)
        values = x if axis == 0 else y
        for i in range(len(values)):
            profiles[np.uint64(min(shift[labels[i]] + values[i], size))] += weights[i]
        for k in range(len(objects)):
            i = objects[k]
            profile = profiles[origin[i] : origin[i] + _side(bounds, i, axis)]
            first, last = _quantile_span(profile, low, high)
            fitted[k, axis], fitted[k, axis + 2] = bounds[i, axis] + first, bounds[i, axis] + last
    return fitted


@kernel
def _quantile_span(profile: np.ndarray, low: float, high: float) -> tuple[int, int]:
    total = 0.0
    for value in profile:
        total += value
    first, last = 0, len(profile) - 1
    before, after = profile[first], profile[last]
    while first < last and before < low * total:
        first += 1
        before += profile[first]
    while first < last and after < (1 - high) * total:
        last -= 1
        after += profile[last]
    return first, last
