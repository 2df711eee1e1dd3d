"""The paper's baselines, ST-DBSCAN, ST-MeanShift and ST-HDBSCAN, as clusterers for EMCC's box stage.

`emcc.method` picks one, in the commands and in the nodes. They get the same filtered windows, scaled to the
unit cube, and no density test. DBSCAN and MeanShift are scikit-learn's. MeanShift's seeds are the bins with
two events or more, and events beyond the bandwidth of every mode are noise. HDBSCAN (the package hdbscan)
may return a single cluster, or a lone object would be split or lost.
"""

from __future__ import annotations

import importlib
import warnings
from typing import Any

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import EmccParams


def unit_cube(events: Events, width: int, height: int) -> np.ndarray:
    """Rows (x, y, t), scaled by the sensor's size and by the time from the first event to the last."""
    elapsed = events.t - events.t.min()
    return np.column_stack((events.x / width, events.y / height, elapsed / max(elapsed.max(), 1)))


class BaselineClusterer:
    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self._width, self._height = width, height
        self._axes = len(params.dimensions)
        self._estimator, self._fewest_events = _estimator_for(params)
        self._sklearn = _library("sklearn", "scikit-learn", params)
        self._pools = _library("threadpoolctl", "threadpoolctl", params).ThreadpoolController()

    def label(self, events: Events) -> tuple[np.ndarray, int]:
        if len(events) < self._fewest_events:
            return np.zeros(len(events), np.uint32), 0
        points = np.ascontiguousarray(unit_cube(events, self._width, self._height)[:, : self._axes])
        # The points are finite, and MeanShift would check that again at each step of each seed.
        with warnings.catch_warnings(), self._sklearn.config_context(assume_finite=True):
            # The libraries remark on sparse windows and on each other's deprecations, at every call.
            warnings.simplefilter("ignore")
            # On a window's few events, OpenMP's threads take longer to meet than to work.
            with self._pools.limit(limits=1, user_api="openmp"):
                labels = self._fit(points)
        count = int(labels.max()) + 1
        return np.where(labels < 0, count, labels).astype(np.uint32), count

    def _fit(self, points: np.ndarray) -> np.ndarray:
        if hasattr(self._estimator, "seeds"):
            # MeanShift's own bin seeding, less the bins of one event: they are noise, and most of its time.
            seeds = self._sklearn.cluster.get_bin_seeds(points, self._estimator.bandwidth, min_bin_freq=2)
            if not len(seeds):
                return np.full(len(points), -1)
            self._estimator.seeds = seeds
        return self._estimator.fit(points).labels_


def _estimator_for(params: EmccParams) -> tuple[Any, int]:
    """The library's estimator, on one thread, and the fewest events in which it can find a cluster."""
    if params.method == "hdbscan":
        estimator = _library("hdbscan", "hdbscan", params).HDBSCAN(
            min_cluster_size=params.hdbscan_min_cluster_size,
            min_samples=params.hdbscan_min_samples,
            # By default the root of the hierarchy is no cluster, and a lone object is split or lost.
            allow_single_cluster=True,
            core_dist_n_jobs=1,
        )
        return estimator, max(params.hdbscan_min_cluster_size, params.hdbscan_min_samples + 1)
    cluster = _library("sklearn.cluster", "scikit-learn", params)
    if params.method == "dbscan":
        estimator = cluster.DBSCAN(eps=params.dbscan_eps, min_samples=params.dbscan_min_samples)
        return estimator, params.dbscan_min_samples
    return cluster.MeanShift(bandwidth=params.meanshift_bandwidth, cluster_all=False), 2


def _library(module: str, package: str, params: EmccParams) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # A ValueError, so that a running node refuses the parameter and goes on.
        raise ValueError(f"emcc.method {params.method} needs `pip install {package}` ({error})") from None
