"""EMCC as a stage: a window's kept events in, clusters for the tracker or plain boxes out."""

from __future__ import annotations

import importlib
import math

import numpy as np

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.clusters import CLUSTER, EDGES, PREDICTED, clusters_of, length_of, solidity_of
from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.emcc.batching import Batch, Batcher
from spef_emcc_ros.core.emcc.grouping import GapGrouping
from spef_emcc_ros.core.emcc.paper_boxes import Clusterer, boxes_by_centres
from spef_emcc_ros.core.emcc.paper_clusters import MortonClusterer
from spef_emcc_ros.core.emcc.polarity import PolarityBalance
from spef_emcc_ros.core.emcc.pool import Pool
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.window import Rectangle, Window
from spef_emcc_ros.core.windows.cells import CELL, grid_over
from spef_emcc_ros.core.windows.tally import cells_of, locate

_NOTHING_PREDICTED, _NO_CLUSTERS, _NO_CELLS = np.zeros(0, PREDICTED), np.zeros(0, CLUSTER), np.zeros(0, CELL)
_SMALL_PX = 16  # without a track's signs, a longer box needs more evidence in proportion
_MAX_LAMP_CONTRAST = 0.2  # a fast object too may end on one polarity, but it has edges of both
# Loaded by name and only when chosen, because it needs libraries that the core must do without.
_BASELINES_MODULE = "spef_emcc_ros.evaluation.baselines"


class EmccStage:
    """Before a tracker: `batch` each window, `pool` that, and get its `clusters`. Without one: `boxes`."""

    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self._size, self._params = (width, height), params
        self._gaps = GapGrouping(width, height, params) if params.grouping == "gaps" else None
        self._clusterer: Clusterer | None = None
        if params.method != "emcc":
            self._clusterer = importlib.import_module(_BASELINES_MODULE).BaselineClusterer(
                width, height, params
            )
        elif self._gaps is None:
            self._clusterer = MortonClusterer(width, height, params)
        self._batcher, self._balance = Batcher(), PolarityBalance(grid_over(width, height))
        self.forget()

    def forget(self) -> None:
        self._pool, self._clusters = Pool(), _NO_CLUSTERS
        self._balance.forget()

    def batch(self, window: Window) -> Batch | None:
        """What is to be grouped now, or None while the window can wait for the next."""
        return self._batcher.add(self._alone(window))

    def pool(self, batch: Batch) -> np.ndarray | None:
        """The `POOLED` cells with the batch's added. The paper's grouping has none."""
        if self._gaps is None:
            return None
        seconds = (batch.end_us - batch.start_us) / 1e6
        self._balance.add(batch.cells, seconds)
        cells = self._pool.add(batch.cells, batch.start_us, seconds, self._clusters)
        if self._clusterer is None:  # a baseline needs each window's events
            self._batcher.note_pool(cells)
        return cells

    def clusters(self, window: Window, cells: np.ndarray | None, predicted: np.ndarray) -> np.ndarray:
        """Every candidate, however weak, grouped with the help of the predicted boxes."""
        if self._gaps is None or cells is None:
            return clusters_of(self._paper_boxes(window.events), self._params.half_score_evidence)
        labels = None if self._clusterer is None else self._baseline_labels(window.events, cells)
        view = window.extent or Rectangle(0, 0, *self._size)
        patchy_px = math.inf if window.flow is None else constant("patchy_share") * (view.right - view.left)
        self._clusters = self._gaps.clusters(cells, predicted, self._balance.bias, patchy_px, labels)
        return self._clusters

    def boxes(self, window: Window) -> list[Box]:
        """The boxes that this window gives by itself, the highest score first."""
        params = self._params
        if self._gaps is None:
            boxes = self._paper_boxes(window.events)
        else:
            self.forget()
            clusters = self.clusters(window, self.pool(self._alone(window)), _NOTHING_PREDICTED)
            is_lamp = (clusters["flicker"] > params.max_flicker) & (clusters["contrast"] < _MAX_LAMP_CONTRAST)
            odds = _solid_evidence(clusters) / params.half_score_evidence
            rows = zip(clusters[list(EDGES)].tolist(), (odds / (1 + odds)).tolist(), is_lamp, strict=True)
            boxes = [
                Box(int(x), int(y), int(right - x), int(bottom - y), score)
                for (x, y, right, bottom), score, flickers in sorted(rows, key=lambda row: -row[1])
                if not flickers
            ]
        return [box for box in boxes if box.score >= params.min_score]

    def _alone(self, window: Window) -> Batch:
        if (cells := window.cells) is None:
            cells = _NO_CELLS if self._gaps is None else cells_of(window.events, self._gaps.grid)
        return Batch(window.t_start_us, window.t_end_us, cells, window.flow)

    def _paper_boxes(self, events: Events) -> list[Box]:
        assert self._clusterer is not None
        return boxes_by_centres(events, self._clusterer, *self._size, self._params)

    def _baseline_labels(self, events: Events, cells: np.ndarray) -> np.ndarray:
        """A cell goes to the cluster of one of its events, and is dropped if all of them are noise."""
        assert self._gaps is not None
        assert self._clusterer is not None
        grid = self._gaps.grid
        by_cell = np.full(grid.size, -1)
        if len(events) >= self._params.min_cluster_events:
            labels, count = self._clusterer.label(events)
            by_cell[locate(events, grid)[labels < count]] = labels[labels < count]
        own = by_cell.reshape(grid.rows, grid.columns)[cells["row"], cells["column"]]
        cells["share"][own < 0] = 0
        return np.unique(own, return_inverse=True)[1]


@kernel
def _solid_evidence(clusters: np.ndarray) -> np.ndarray:
    evidence = np.empty(len(clusters))
    for i in range(len(clusters)):
        evidence[i] = (
            clusters[i].evidence * solidity_of(clusters[i]) / max(length_of(clusters[i]) / _SMALL_PX, 1.0)
        )
    return evidence
