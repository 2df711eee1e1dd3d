"""Grouping by gaps: cells → parts → objects."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.boxes import survivors
from spef_emcc_ros.core.clusters import CLUSTER, View
from spef_emcc_ros.core.emcc.linking import Reach, link_parts, measure_parts
from spef_emcc_ros.core.emcc.parts import find_parts, new_cell_table
from spef_emcc_ros.core.emcc.shapes import Rules, describe
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.scratch import as_returned
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.windows.cells import Grid, grid_over

_REACH_CELLS_PER_RATIO = 23.4
_WHOLENESS_WEIGHT = 15.0
# Before a moving camera, an object's cells hold the scene's edges too, and its evidence fades outwards.
_MOVING_WHOLENESS_WEIGHT, _MOVING_REACH, _MOVING_TRIM = 8.0, 0.9, 0.4
_AREA_POWER = 0.8  # a finer sensor sees the same scrap of clutter with more pixels

Parts = tuple[np.ndarray, np.ndarray]  # as `find_parts` gives them
_NO_PARTS = np.zeros(0, np.uint32), np.zeros(0, np.int64)


class GapGrouping:
    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self.grid = grid_over(width, height)
        self._table = new_cell_table(self.grid)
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
        self._settings = {
            camera_moves: (tuple(self.grid), tuple(own_reach), tuple(own_rules), params.nms_iou)
            for camera_moves, own_reach, own_rules in (
                (False, reach, rules),
                (True, moving_reach, moving_rules),
            )
        }

    def clusters(self, view: View, expected: np.ndarray, parts: Parts | None = None) -> np.ndarray:
        """Within the size limits and after NMS."""
        cells, start_us, camera_moves = view
        settings = self._settings[camera_moves]
        return as_returned(
            _clusters(cells, parts or _NO_PARTS, expected, start_us, self._table, settings), CLUSTER
        )


@kernel
def _clusters(
    cells: np.ndarray,
    given_parts: Parts,
    expected: np.ndarray,
    start_us: int,
    table: tuple[np.ndarray, np.ndarray],
    settings: tuple[Any, ...],
) -> np.ndarray:
    grid, reach, rules, nms_iou = Grid(*settings[0]), Reach(*settings[1]), Rules(*settings[2]), settings[3]
    labels, claimants = given_parts if len(given_parts[0]) else find_parts(cells, expected, grid, table)
    parts = measure_parts(cells, labels, claimants, grid.side)
    parent = link_parts(cells, labels, parts, expected, grid, reach)
    clusters = describe(cells, labels, parts, parent, grid.side, start_us, rules)
    if len(clusters) < 2:
        return clusters
    boxes, odds = np.empty((len(clusters), 4), np.int64), np.empty(len(clusters), np.float64)
    for i in range(len(clusters)):
        box = clusters[i]
        boxes[i, 0], boxes[i, 1], odds[i] = box.left, box.top, box.odds
        boxes[i, 2], boxes[i, 3] = box.right - box.left, box.bottom - box.top
    order = survivors(boxes, odds, nms_iou)
    chosen = np.empty(len(order), CLUSTER)
    for i in range(len(order)):
        chosen[i] = clusters[order[i]]
    return chosen
