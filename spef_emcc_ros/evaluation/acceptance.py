"""The probability with which the paper's gate accepts an event (its equation 6), window by window."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.params import Params, SpefParams
from spef_emcc_ros.core.spef.paper_draws import DRAW_RANGE
from spef_emcc_ros.core.spef.paper_gate import RankGate
from spef_emcc_ros.core.window import Window
from spef_emcc_ros.core.windows.regions import natural_region_px
from spef_emcc_ros.evaluation.sequences import Source, labels_of
from spef_emcc_ros.recordings.processing import filtered_windows


def mean_probabilities(params: Params, source: Source) -> np.ndarray:
    """Over each window's events. Those that the mask or the ego-motion stage removes count as 0."""
    recording, _ = source.open_labelled()
    params = labels_of(recording).align(params).updated({"spef.acceptance": "random"})
    gate = _OpenGate(recording.width, recording.height, params.spef)
    ungated = filtered_windows(recording, params.updated({"spef.enabled": False}))
    return np.array([gate.expected_events(window) / max(window.input_count, 1) for window in ungated])


class _OpenGate(RankGate):
    """Shows the chances that it draws against."""

    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        side = params.region_px or natural_region_px(width, height)
        super().__init__(width, height, side, params)

    def expected_events(self, window: Window) -> float:
        events = window.events
        self.observe(events)
        self.decide(events)
        regions = events.y.astype(np.int64) // self._side * self._columns + events.x // self._side
        return float(self._chances[regions].sum(dtype=np.int64) / DRAW_RANGE)
