"""A light online tracker. It gives ids, and believes a weak detection once it has been seen to travel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.clusters import EXPECTED, odds_of
from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.ordering import stable_order
from spef_emcc_ros.core.jit.scratch import Scratch
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.tracking.belief import Standards, judge
from spef_emcc_ros.core.tracking.churn_map import churn_at, fade_churn, new_churn_map, note_vanished
from spef_emcc_ros.core.tracking.pairing import candidate_pairs
from spef_emcc_ros.core.tracking.track import TRACK, correct, predict
from spef_emcc_ros.core.windows.regions import natural_region_px

_SEARCH_SHARE = 0.7  # of `search_regions`, for a track that was seen in the last window
_UNBELIEVED_MEMORY_S = 0.11
_CLAIMING_HITS, _CLAIMING_S = 3, 0.11  # a track claims cells, and is spared, for so long after its last hit
_MERGED_CHURN = 0.4  # a track that lost its cluster to another has not quite vanished
# Standing weight, travel weight, and the least travel that counts as one, in cells.
_STILL_CAMERA, _MOVING_CAMERA = (0.7, 0.8, 0.36), (0.29, 0.35, 3.0)
_ROTOR_SHARE = 0.15  # of the view; a wider patch of noise is no drone
_NO_FLOW = np.zeros(FLOW_TERMS)
_BOX = np.dtype(  # the fields of `Box`
    [
        *((name, np.int64) for name in "xywh"),
        ("score", np.float64),
        ("track_id", np.int64),
        *((name, np.float64) for name in ("vx", "vy")),
        ("predicted", np.bool_),
    ],
    align=True,
)


class Tracker:
    """For each window in turn: `expect`, then `update` with every cluster, however weak."""

    def __init__(self, width: int, height: int, params: Params) -> None:
        self._size, self._side, self._last_id = (width, height), natural_region_px(width, height), 0
        self._expected, self._boxes = Scratch(EXPECTED), Scratch(_BOX)
        self._in_use, self._spare = Scratch(TRACK), Scratch(TRACK)
        self.forget()
        self.reconfigure(params)

    def forget(self) -> None:
        """Ids are never used again."""
        self.tracks, self._churn = np.zeros(0, TRACK), new_churn_map(*self._size)

    def reconfigure(self, params: Params) -> None:
        own, emcc, side = params.tracker, params.emcc, self._side
        self._memory_s, self._search_px = own.memory_s, own.search_regions * _SEARCH_SHARE * side
        self._still, self._moving = (
            tuple(
                Standards(
                    odds_of(emcc.min_score),
                    own.min_hits,
                    emcc.max_flicker,
                    standing,
                    travel * own.travel_weight,
                    unit * side,
                    side,
                    _ROTOR_SHARE * math.sqrt(self._size[0] * self._size[1]),
                )
            )
            for standing, travel, unit in (_STILL_CAMERA, _MOVING_CAMERA)
        )

    def expect(self, seconds: float, flow: tuple[float, ...] | None = None) -> np.ndarray:
        """Move the tracks on by `seconds`, in which the scene moved by `flow`. Valid until the next call."""
        self._seconds, self._standards = seconds, self._still if flow is None else self._moving
        terms = _NO_FLOW if flow is None else np.array(flow)
        expected = self._expected.at_least(len(self.tracks))[: len(self.tracks)]
        _expect(self.tracks, seconds, terms, *self._size, expected)
        return expected

    def update(self, clusters: np.ndarray) -> list[Box]:
        step = self._size, self._seconds, self._memory_s, self._search_px, self._last_id
        most = len(self.tracks) + len(clusters)
        self._in_use, self._spare = self._spare, self._in_use
        tracks, rows = self._in_use.at_least(most), self._boxes.at_least(most)
        count, self._last_id, shown = _update(
            self.tracks, clusters, self._churn, step, self._standards, tracks, rows
        )
        self.tracks = tracks[:count]
        return [Box(*row) for row in rows[:shown].tolist()]


@kernel
def _expect(
    tracks: np.ndarray, seconds: float, flow: np.ndarray, width: int, height: int, expected: np.ndarray
) -> None:
    for i in range(len(tracks)):
        track, box = tracks[i], expected[i]
        box.claims = track.id > 0 and track.hits >= _CLAIMING_HITS and track.missed_s <= _CLAIMING_S
        predict(track, seconds, flow, width, height)
        box.left, box.top, box.right, box.bottom = track.left, track.top, track.right, track.bottom
        box.vx, box.vy, box.age_s = track.vx, track.vy, track.age_s
        box.touching_s = track.touching_s


@kernel
def _update(
    old: np.ndarray,
    clusters: np.ndarray,
    churn: np.ndarray,
    step: tuple[tuple[int, int], float, float, float, int],
    plain_standards: tuple[Any, ...],
    tracks: np.ndarray,
    boxes: np.ndarray,
) -> tuple[int, int, int]:
    """The cheapest pairs are taken first, while both partners are free.

    Returns how many of `tracks` it has filled, the last id, and how many of `boxes`.
    """
    ((width, height), seconds, memory_s, search_px, last_id), standards = step, Standards(*plain_standards)
    pairs, costs = candidate_pairs(old, clusters, width, height, search_px)
    order = stable_order(costs)
    # Counted from 1; -1 for a track whose clusters all went to others.
    cluster_of, is_taken = np.zeros(len(old), np.int64), np.zeros(len(clusters), np.uint8)
    for k in range(len(pairs)):
        i, j = pairs[order[k], 0], pairs[order[k], 1]
        if cluster_of[i] <= 0:
            cluster_of[i], is_taken[j] = -1 if is_taken[j] else j + 1, 1
    fade_churn(churn, seconds)
    blank, count = np.zeros(1, TRACK), 0
    for i in range(len(old) + len(clusters)):
        j = cluster_of[i] - 1 if i < len(old) else i - len(old)
        if i >= len(old) and is_taken[j]:
            continue
        if j < 0:
            lost = old[i]
            if lost.missed_s <= seconds:
                note_vanished(churn, lost, seconds * (_MERGED_CHURN if cluster_of[i] else 1.0), width, height)
            if lost.missed_s > (memory_s if lost.id else _UNBELIEVED_MEMORY_S):
                continue
            if lost.stir_pace > 0 or lost.missed_s > _CLAIMING_S:
                lost.stir_pace = -1
        tracks[count] = old[i] if i < len(old) else blank[0]
        track = tracks[count]
        count += 1
        if j >= 0:
            correct(track, clusters[j], width, height)
            judge(track, clusters[j], churn_at(churn, track, width, height), seconds, standards)
            if track.odds >= 0 and track.id == 0:
                last_id += 1
                track.id = last_id
    return count, last_id, _publish(tracks[:count], boxes)


@inner
def _publish(tracks: np.ndarray, boxes: np.ndarray) -> int:
    """The highest score first."""
    shown, ranks, count = np.empty(len(tracks), np.int64), np.empty(len(tracks), np.float64), 0
    for i in range(len(tracks)):
        shown[count], ranks[count] = i, -(tracks[i].odds / (1 + tracks[i].odds))
        count += tracks[i].odds >= 0
    order = stable_order(ranks[:count])
    for i in range(count):
        box, track = boxes[i], tracks[shown[order[i]]]
        box.x, box.y = int(track.left + 0.5), int(track.top + 0.5)
        box.w, box.h = int(track.right + 0.5) - box.x, int(track.bottom + 0.5) - box.y
        box.score, box.track_id, box.predicted = -ranks[order[i]], track.id, track.touching_s > 0
        box.vx, box.vy = track.steady_vx + track.scene_vx, track.steady_vy + track.scene_vy
    return count
