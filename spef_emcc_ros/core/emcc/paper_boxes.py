"""From clusters to boxes as in the paper: percentile bounds, the density test, merging by centres.

Bounds are rows (x_low, y_low, x_high, y_high) of event coordinates.
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from spef_emcc_ros.core.boxes import Box, surviving_boxes, whole_boxes
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.ordering import (
    counting_order,
    find_root,
    group_starts,
    number_sets,
    order_within,
    percentile_of_sorted,
    unite,
)
from spef_emcc_ros.core.params import EmccParams

_EVENTS_AT_HALF_SCORE = 50


class Clusterer(Protocol):
    def label(self, events: Events) -> tuple[np.ndarray, int]:
        """Each event's cluster (uint32) and the number of clusters; that number itself marks noise."""


def boxes_by_centres(
    events: Events, clusterer: Clusterer, width: int, height: int, params: EmccParams
) -> list[Box]:
    """A window's boxes, the highest score first."""
    side = max(width, height)
    if len(events) < params.min_cluster_events:
        return []
    labels, count = clusterer.label(events)
    bounds, sizes = percentile_bounds(
        events.x, events.y, labels, count + 1, side, params.box_percentile_low, params.box_percentile_high
    )
    # The density test is part of EMCC; the baselines bring their own notion of density.
    multiplier = params.density_multiplier if params.method == "emcc" else 0.0
    min_density = multiplier * (len(events) / (width * height))
    bounds, sizes = merge_dense_proposals(
        bounds[:count], sizes[:count], params.min_cluster_events, min_density, params.link_distance_px
    )
    boxes, odds = (
        whole_boxes(bounds, width, height, params.box_margin_px),
        sizes / _EVENTS_AT_HALF_SCORE,
    )
    longer = np.maximum(boxes[:, 2], boxes[:, 3])
    fits = (params.min_box_px <= longer) & (longer <= params.max_box_px)
    boxes, scores = boxes[fits], (odds / (1 + odds))[fits]
    kept = surviving_boxes(boxes, scores, params.nms_iou)
    scored = zip(boxes[kept].tolist(), scores[kept].tolist(), strict=True)
    return [Box(x, y, w, h, score) for (x, y, w, h), score in scored]


@kernel
def percentile_bounds(
    x: np.ndarray, y: np.ndarray, labels: np.ndarray, cluster_count: int, side: int, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's bounds and number of events. Coordinates are below `side`."""
    starts = group_starts(labels, cluster_count)
    bounds = np.zeros((cluster_count, 4), np.float64)
    grouped = np.empty(len(x), np.uint16)
    for axis in range(2):
        values = x if axis == 0 else y
        # Dealt out in the order of the coordinate, each cluster's values arrive sorted.
        free = starts.copy()
        for event in counting_order(values, side):
            cluster = labels[event]
            grouped[free[cluster]] = values[event]
            free[cluster] += 1
        for cluster in range(cluster_count):
            if starts[cluster + 1] > starts[cluster]:
                own = grouped[starts[cluster] : starts[cluster + 1]]
                bounds[cluster, axis] = percentile_of_sorted(own, low)
                bounds[cluster, axis + 2] = percentile_of_sorted(own, high)
    counts = np.empty(cluster_count, np.int64)
    for cluster in range(cluster_count):
        counts[cluster] = starts[cluster + 1] - starts[cluster]
    return bounds, counts


@kernel
def merge_dense_proposals(
    bounds: np.ndarray, counts: np.ndarray, min_events: int, min_density: float, link_distance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Drop small and sparse clusters, then unite those linked by a chain of close centres."""
    dense = np.empty(len(counts), np.int64)
    centres = np.empty((len(counts), 2), np.float64)
    kept = 0
    for i in range(len(counts)):
        area = (bounds[i, 2] - bounds[i, 0]) * (bounds[i, 3] - bounds[i, 1])
        if counts[i] >= min_events and area > 0 and counts[i] / area >= min_density:  # Eq. 9
            dense[kept] = i
            centres[kept, 0], centres[kept, 1] = (
                (bounds[i, 0] + bounds[i, 2]) / 2,
                (bounds[i, 1] + bounds[i, 3]) / 2,
            )
            kept += 1
    groups, group_count = number_sets(_link_centres(centres[:kept], link_distance))
    merged, merged_counts = np.empty((group_count, 4), np.float64), np.zeros(group_count, np.int64)
    for member in range(kept):
        group, i = groups[member], dense[member]
        for axis in range(2):
            low, high = bounds[i, axis], bounds[i, axis + 2]
            if merged_counts[group]:
                low, high = min(low, merged[group, axis]), max(high, merged[group, axis + 2])
            merged[group, axis], merged[group, axis + 2] = low, high
        merged_counts[group] += counts[i]
    return merged, merged_counts


@inner
def _link_centres(centres: np.ndarray, distance: float) -> np.ndarray:
    """Single linkage as a union-find forest, on a grid so that no step looks at all pairs."""
    count = len(centres)
    parent = np.arange(count)
    if count == 0 or distance == 0:
        return parent
    right = bottom = 0.0
    for i in range(count):
        right, bottom = max(right, centres[i, 0]), max(bottom, centres[i, 1])
    # At 0.7 of the distance a cell's centres are all linked; a tiny distance must not make a huge grid.
    side = max(0.7 * distance, max(right, bottom) / 256, 1.0)
    cells_are_linked = side == 0.7 * distance
    reach = math.ceil(distance / side)
    columns, rows = int(right / side) + 1, int(bottom / side) + 1
    cells = np.empty(count, np.uint32)
    for i in range(count):
        cells[i] = int(centres[i, 1] / side) * columns + int(centres[i, 0] / side)
    starts = group_starts(cells, rows * columns)
    order = order_within(cells, starts)
    if cells_are_linked:
        for i in range(count):
            parent[i] = order[starts[cells[i]]]

    for cell in range(rows * columns):
        if starts[cell] == starts[cell + 1]:
            continue
        row, column = divmod(cell, columns)
        for near_row in range(row, min(row + reach + 1, rows)):
            for near_column in range(max(column - reach, 0), min(column + reach + 1, columns)):
                near = near_row * columns + near_column
                if near >= cell and starts[near] < starts[near + 1]:
                    own, others = (
                        order[starts[cell] : starts[cell + 1]],
                        order[starts[near] : starts[near + 1]],
                    )
                    _link_cells(centres, own, others, distance, cells_are_linked, parent)
    return parent


@inner
def _link_cells(
    centres: np.ndarray,
    own: np.ndarray,
    others: np.ndarray,
    distance: float,
    one_link_suffices: bool,
    parent: np.ndarray,
) -> None:
    if one_link_suffices and find_root(parent, np.int64(own[0])) == find_root(parent, np.int64(others[0])):
        return
    left = top = np.inf
    right = bottom = -np.inf
    for j in others:
        left, right = min(left, centres[j, 0]), max(right, centres[j, 0])
        top, bottom = min(top, centres[j, 1]), max(bottom, centres[j, 1])
    for i in own:
        x, y = centres[i, 0], centres[i, 1]
        if max(left - x, x - right, 0.0) ** 2 + max(top - y, y - bottom, 0.0) ** 2 > distance**2:
            continue
        for j in others:
            if (centres[j, 0] - x) ** 2 + (centres[j, 1] - y) ** 2 <= distance**2:
                unite(parent, np.int64(i), np.int64(j))
                if one_link_suffices:
                    return
