"""EMCC: one window's filtered events in, boxes out."""

from __future__ import annotations

import importlib
from typing import Protocol

import numpy as np

from spef_emcc_ros.core.boxes import Box, finish_boxes
from spef_emcc_ros.core.events import Events, check_on_sensor, check_sensor_size
from spef_emcc_ros.core.morton import MortonClusterer
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.proposals import merge_dense_proposals, percentile_bounds

_EVENTS_AT_HALF_SCORE = 50
# Loaded by name and only when chosen, because it needs libraries that the core must do without.
_BASELINES_MODULE = "spef_emcc_ros.evaluation.baselines"


class Clusterer(Protocol):
    def label(self, events: Events) -> tuple[np.ndarray, int]:
        """Each event's cluster (uint32) and the number of clusters; that number itself marks noise."""


class Emcc:
    """Stateless: the same events always give the same boxes."""

    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        check_sensor_size(width, height)
        self.width, self.height = int(width), int(height)
        self._params = params
        self._clusterer: Clusterer
        if params.method == "emcc":
            self._clusterer = MortonClusterer(self.width, self.height, params)
        else:
            baselines = importlib.import_module(_BASELINES_MODULE)
            self._clusterer = baselines.BaselineClusterer(self.width, self.height, params)

    def detect(self, events: Events) -> list[Box]:
        """The window's boxes, the highest score first."""
        check_on_sensor(events, self.width, self.height)
        params = self._params
        if len(events) < params.min_cluster_events:
            return []
        labels, count = self._clusterer.label(events)
        side = max(self.width, self.height)
        bounds, sizes = percentile_bounds(
            events.x, events.y, labels, count + 1, side, params.box_percentile_low, params.box_percentile_high
        )
        # The density test is part of EMCC; the baselines bring their own notion of density.
        multiplier = params.density_multiplier if params.method == "emcc" else 0.0
        min_density = multiplier * (len(events) / (self.width * self.height))
        bounds, sizes = merge_dense_proposals(
            bounds[:count], sizes[:count], params.min_cluster_events, min_density, params.link_distance_px
        )
        boxes, scores = finish_boxes(
            bounds,
            sizes / (sizes + _EVENTS_AT_HALF_SCORE),
            self.width,
            self.height,
            params.box_margin_px,
            params.min_box_px,
            params.max_box_px,
            params.nms_iou,
        )
        return [
            Box(x, y, w, h, score)
            for (x, y, w, h), score in zip(boxes.tolist(), scores.tolist(), strict=True)
        ]
