"""EMCC: one window's filtered events in, boxes out."""

from __future__ import annotations

import importlib
from typing import Protocol

import numpy as np

from spef_emcc_ros.core.boxes import Box, surviving_boxes, whole_boxes
from spef_emcc_ros.core.clusters import CLUSTER, EXPECTED, MAX_LAMP_CONTRAST, View, clusters_of
from spef_emcc_ros.core.emcc.grouping import GapGrouping, Parts
from spef_emcc_ros.core.emcc.paper_boxes import merge_dense_proposals, percentile_bounds
from spef_emcc_ros.core.emcc.paper_clusters import MortonClusterer
from spef_emcc_ros.core.event_kernels import check_on_sensor
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.windows.cells import BORDER
from spef_emcc_ros.core.windows.tally import cells_of

_EVENTS_AT_HALF_SCORE = 50
_NOTHING_EXPECTED, _NO_CLUSTERS = np.zeros(0, EXPECTED), np.zeros(0, CLUSTER)
# Loaded by name and only when chosen, because it needs libraries that the core must do without.
_BASELINES_MODULE = "spef_emcc_ros.evaluation.baselines"


class Clusterer(Protocol):
    def label(self, events: Events) -> tuple[np.ndarray, int]:
        """Each event's cluster (uint32) and the number of clusters; that number itself marks noise."""


class Emcc:
    """Stateless: the same events always give the same boxes."""

    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        check_sensor_size(width, height)
        self.width, self.height, self._params = int(width), int(height), params
        self._gaps = GapGrouping(self.width, self.height, params) if params.grouping == "gaps" else None
        self._clusterer: Clusterer | None = None
        if params.method != "emcc":
            baselines = importlib.import_module(_BASELINES_MODULE)
            self._clusterer = baselines.BaselineClusterer(self.width, self.height, params)
        elif self._gaps is None:
            self._clusterer = MortonClusterer(self.width, self.height, params)

    def detect(self, events: Events) -> list[Box]:
        """The window's boxes, the highest score first."""
        check_on_sensor(events, self.width, self.height)
        view = None
        if self._gaps is not None and len(events):
            view = View(cells_of(events, self._gaps.grid), int(events.t.min()))
        return self.boxes(events, view)

    def boxes(self, events: Events, view: View | None) -> list[Box]:
        """For a `Detector` without a tracker."""
        params = self._params
        if self._gaps is None:
            return [box for box in self._boxes_by_centres(events) if box.score >= params.min_score]
        clusters = self.clusters(events, view, _NOTHING_EXPECTED)
        is_lamp = (clusters["flicker"] > params.max_flicker) & (clusters["contrast"] < MAX_LAMP_CONTRAST)
        boxes = (
            Box(int(left), int(top), int(right - left), int(bottom - top), odds / (1 + odds))
            for left, top, right, bottom, odds in clusters[~is_lamp][
                ["left", "top", "right", "bottom", "odds"]
            ].tolist()
        )
        return sorted((box for box in boxes if box.score >= params.min_score), key=lambda box: -box.score)

    def clusters(self, events: Events, view: View | None, expected: np.ndarray) -> np.ndarray:
        """For a tracker: every candidate, however weak, grouped with the help of what it expects."""
        params = self._params
        if self._gaps is None:
            return clusters_of(self._boxes_by_centres(events))
        if view is None or not len(view.cells):
            return _NO_CLUSTERS
        parts = None
        if self._clusterer is not None:
            if len(events) < params.min_cluster_events:
                return _NO_CLUSTERS
            view, parts = self._baseline_parts(events, view)
        return self._gaps.clusters(view, expected, parts)

    def _baseline_parts(self, events: Events, view: View) -> tuple[View, Parts]:
        """A cell goes to the cluster of one of its events, unless all of them are noise."""
        assert self._gaps is not None
        assert self._clusterer is not None
        labels, count = self._clusterer.label(events)
        grid, clustered = self._gaps.grid, labels < count
        by_cell = np.full((grid.rows, grid.columns), -1)
        rows, columns = (axis[clustered] // grid.side + BORDER for axis in (events.y, events.x))
        by_cell[rows, columns] = labels[clustered]
        own = by_cell[view.cells["row"], view.cells["column"]]
        used, parts = np.unique(own[own >= 0], return_inverse=True)
        return view._replace(cells=view.cells[own >= 0]), (parts.astype(np.uint32), np.full(len(used), -1))

    def _boxes_by_centres(self, events: Events) -> list[Box]:
        params, side = self._params, max(self.width, self.height)
        if len(events) < params.min_cluster_events:
            return []
        assert self._clusterer is not None
        labels, count = self._clusterer.label(events)
        bounds, sizes = percentile_bounds(
            events.x, events.y, labels, count + 1, side, params.box_percentile_low, params.box_percentile_high
        )
        # The density test is part of EMCC; the baselines bring their own notion of density.
        multiplier = params.density_multiplier if params.method == "emcc" else 0.0
        min_density = multiplier * (len(events) / (self.width * self.height))
        bounds, sizes = merge_dense_proposals(
            bounds[:count], sizes[:count], params.min_cluster_events, min_density, params.link_distance_px
        )
        boxes, odds = (
            whole_boxes(bounds, self.width, self.height, params.box_margin_px),
            sizes / _EVENTS_AT_HALF_SCORE,
        )
        longer = np.maximum(boxes[:, 2], boxes[:, 3])
        fits = (params.min_box_px <= longer) & (longer <= params.max_box_px)
        boxes, scores = boxes[fits], (odds / (1 + odds))[fits]
        kept = surviving_boxes(boxes, scores, params.nms_iou)
        scored = zip(boxes[kept].tolist(), scores[kept].tolist(), strict=True)
        return [Box(x, y, w, h, score) for (x, y, w, h), score in scored]
