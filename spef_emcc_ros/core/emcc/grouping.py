"""Grouping by gaps: cells → parts → objects."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.boxes import surviving_boxes
from spef_emcc_ros.core.cells import Grid, grid_over
from spef_emcc_ros.core.clusters import View
from spef_emcc_ros.core.emcc.linking import Reach, link_parts, measure_parts
from spef_emcc_ros.core.emcc.parts import CellTable
from spef_emcc_ros.core.emcc.shapes import Rules, describe
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.params import EmccParams

_REACH_CELLS_PER_RATIO = 23.4
_WHOLENESS_WEIGHT = 15.0
# Before a moving camera, an object's cells hold the scene's edges too, and its evidence fades outwards.
_MOVING_WHOLENESS_WEIGHT, _MOVING_REACH, _MOVING_TRIM = 8.0, 0.9, 0.4
_AREA_POWER = 0.8  # a finer sensor sees the same scrap of clutter with more pixels

Parts = tuple[np.ndarray, np.ndarray]  # as `CellTable.parts` gives them


class GapGrouping:
    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self.grid = grid_over(width, height)
        self._table = CellTable(self.grid)
        reach = Reach(params.link_ratio * _REACH_CELLS_PER_RATIO, _WHOLENESS_WEIGHT, params.min_evidence)
        half_score = params.half_score_evidence * (width * height / 100_000) ** _AREA_POWER
        low, high = params.box_percentile_low / 100, 1 - params.box_percentile_high / 100
        rules = Rules(
            params.min_evidence,
            params.min_cluster_events,
            half_score,
            low,
            high,
            math.ceil(params.box_margin_px),
            params.min_box_px,
            params.max_box_px,
            width,
            height,
        )
        moving_reach = reach._replace(
            cells=reach.cells * _MOVING_REACH, wholeness_weight=_MOVING_WHOLENESS_WEIGHT
        )
        moving_rules = rules._replace(low_trim=low * _MOVING_TRIM, high_trim=high * _MOVING_TRIM)
        self._settings = {False: (reach, rules), True: (moving_reach, moving_rules)}
        self._nms_iou = params.nms_iou

    def clusters(self, view: View, expected: np.ndarray, parts: Parts | None = None) -> np.ndarray:
        """Within the size limits and after NMS."""
        labels, claimants = parts or self._table.parts(view.cells, expected)
        clusters = _clusters(view, labels, claimants, expected, self.grid, *self._settings[view.camera_moves])
        if len(clusters) < 2:
            return clusters
        return clusters[surviving_boxes(_as_xywh(clusters), clusters["odds"], self._nms_iou)]


@kernel
def _clusters(
    view: View,
    labels: np.ndarray,
    claimants: np.ndarray,
    expected: np.ndarray,
    grid: Grid,
    reach: Reach,
    rules: Rules,
) -> np.ndarray:
    parts = measure_parts(view.cells, view.drift, labels, claimants, grid.side)
    parent = link_parts(view.cells, labels, parts, expected, grid, reach)
    return describe(view.cells, view.freshness, labels, parts, parent, grid.side, view.start_us, rules)


@kernel
def _as_xywh(clusters: np.ndarray) -> np.ndarray:
    boxes = empty((len(clusters), 4), np.int64)
    for i in range(len(clusters)):
        box = clusters[i]
        boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = (
            box.left,
            box.top,
            box.right - box.left,
            box.bottom - box.top,
        )
    return boxes
