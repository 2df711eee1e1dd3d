"""Our EMCC: cells → parts → objects."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.boxes import surviving_boxes
from spef_emcc_ros.core.clusters import CLUSTER
from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.emcc.linking import link_parts
from spef_emcc_ros.core.emcc.measuring import Rules, measure_clusters
from spef_emcc_ros.core.emcc.parts import PART, find_parts, unite_alike
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.scratch import Scratch
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.windows.cells import grid_over

_NEUTRAL_LINK_RATIO = 0.3
_NO_LABELS = np.zeros(0, np.int64)
_MAX_TRIM = 0.499  # two of a half would leave nothing


class GapGrouping:
    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self.grid, self._params = grid_over(width, height), params
        self._table = np.zeros((self.grid.rows, self.grid.columns), np.int32)
        self._parts, self._clusters = Scratch(PART), Scratch(CLUSTER)
        self._log_scale = math.log(max(params.link_ratio / _NEUTRAL_LINK_RATIO, 1e-9))
        rules = Rules(
            params.min_evidence,
            params.min_cluster_events,
            min(params.box_percentile_low / 100, _MAX_TRIM),
            min(1 - params.box_percentile_high / 100, _MAX_TRIM),
            math.ceil(params.box_margin_px),
            width,
            height,
        )
        self._rules = tuple(map(float, rules))

    def clusters(
        self,
        cells: np.ndarray,
        predicted: np.ndarray,
        polarity_bias: float,
        patchy_px: float,
        labels: np.ndarray | None = None,
    ) -> np.ndarray:
        """Every cluster of the `POOLED` cells, however weak. They last until the next call.

        Cells that share one of the `labels`, which are below their number, are in one cluster.
        `patchy_px` is for `link_parts`.
        """
        params, parts, clusters = (
            self._params,
            self._parts.at_least(len(cells)),
            self._clusters.at_least(len(cells)),
        )
        forest = find_parts(cells, predicted, polarity_bias, self._table, CONSTANTS, parts)
        unite_alike(_NO_LABELS if labels is None else labels, forest[0], parts)
        link_parts(
            forest,
            predicted,
            self._log_scale + float(CONSTANTS["link_one_polarity"][0]) * polarity_bias**2,
            patchy_px,
            CONSTANTS,
            parts,
        )
        count = measure_clusters(cells, forest[0], parts, self._rules, polarity_bias, CONSTANTS, clusters)
        return clusters[
            : _select(clusters, count, (params.min_box_px, params.max_box_px), params.nms_iou, cells)
        ]


@kernel
def _select(
    clusters: np.ndarray, count: int, limits: tuple[int, int], nms_iou: float, cells: np.ndarray
) -> int:
    """Move those within the size limits that NMS leaves to the front, and return their number."""
    boxes, strengths, fitting = np.empty((count, 4), np.int64), np.empty(count), 0
    origins, new_numbers = np.empty(count, np.int64), np.zeros(count, np.int64)
    for k in range(count):
        box = clusters[k]
        w, h = box.right - box.left, box.bottom - box.top
        boxes[fitting, 0], boxes[fitting, 1], boxes[fitting, 2], boxes[fitting, 3] = box.left, box.top, w, h
        origins[fitting], strengths[fitting] = k, box.evidence
        fitting += limits[0] <= max(w, h) <= limits[1]
    for survivor in surviving_boxes(boxes[:fitting], strengths[:fitting], nms_iou):
        new_numbers[origins[survivor]] = 1
    kept = 0
    for k in range(count):
        clusters[kept] = clusters[k]
        new_numbers[k], kept = kept if new_numbers[k] else -1, kept + new_numbers[k]
    for i in range(len(cells) * (kept < count)):
        if cells[i].cluster >= 0:
            cells[i].cluster = new_numbers[cells[i].cluster]
    return kept
