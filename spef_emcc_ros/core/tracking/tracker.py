"""An online tracker: it predicts, assigns, corrects and confirms, and gives the ids."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.boxes import Box, Candidate, boxes_from
from spef_emcc_ros.core.clusters import PREDICTED, cut_edges, is_cut, odds_of
from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.scratch import Scratch
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.tracking.assignment import assign
from spef_emcc_ros.core.tracking.confirmation import Standards, gather_signs, judge
from spef_emcc_ros.core.tracking.doubts import DOUBTS, IN_A_WAKE
from spef_emcc_ros.core.tracking.identity import give_ids
from spef_emcc_ros.core.tracking.occlusion import restore_hidden_edges
from spef_emcc_ros.core.tracking.reporting import BOX, boxes_of
from spef_emcc_ros.core.tracking.track import (
    TRACK,
    begin,
    correct,
    journey_of,
    note_published,
    pixel_lifetime,
    predict,
    solitude_of,
)
from spef_emcc_ros.core.tracking.twigs import expose_twigs
from spef_emcc_ros.core.tracking.wakes import is_in_a_wake
from spef_emcc_ros.core.window import Rectangle

_CLAIMING_S = 0.11  # after a track's first miss
_ESTABLISHED_S = 0.3  # until then, its box may be that of a part
_STARTING_S = 0.14  # a camera's start shows within four beats, and the tracks of those are the scene's edges
_OUT_OF_VIEW_S = 0.3  # enough for what only grazes the border
_NO_FLOW = np.zeros(FLOW_TERMS)


class Tracker:
    """For each window in turn: `predict`, then `update` with every cluster, however weak."""

    def __init__(self, width: int, height: int, params: Params) -> None:
        self._size, self._last_id, self._ahead_s = (width, height), 0, 0.0
        self._predicted, self._boxes = Scratch(PREDICTED), Scratch(BOX)
        self._in_use, self._spare = Scratch(TRACK), Scratch(TRACK)
        self._blank = np.zeros(1, TRACK)  # what a new track starts from
        self.forget()
        self.reconfigure(params)

    def forget(self) -> None:
        """End all tracks. Their ids are never used again."""
        self.tracks, self.camera_moves = np.zeros(0, TRACK), False

    def reconfigure(self, params: Params) -> None:
        self._params, emcc = params.tracker, params.emcc
        self._standards = (
            odds_of(emcc.min_score),
            emcc.half_score_evidence,
            emcc.max_flicker,
            self._params.travel_weight,
            float(self._params.min_hits),
        )

    def predict(self, seconds: float, flow: tuple[float, ...] | None = None) -> np.ndarray:
        """Move the tracks on by `seconds`, in which the scene moved by `flow`. Valid until the next call."""
        if flow is not None and not self.camera_moves:
            self.tracks = self.tracks[self.tracks["age_s"] >= _STARTING_S]
        self._seconds, self.camera_moves = seconds, flow is not None
        terms = _NO_FLOW if flow is None else np.array(flow)
        self._blank["scene_vx"], self._blank["scene_vy"] = terms[[0, 3]] * self._size[0] / seconds
        predicted = self._predicted.at_least(len(self.tracks))[: len(self.tracks)]
        _predict(self.tracks, seconds, terms, self._size, CONSTANTS, predicted)
        return predicted

    def update(self, clusters: np.ndarray, extent: Rectangle | None = None) -> list[Box]:
        """The boxes of the confirmed tracks that were seen, the best first. Sets the clusters' lifetimes."""
        assigned = assign(self.tracks, clusters, self._params.search_regions)
        self._in_use, self._spare = self._spare, self._in_use
        tracks = self._in_use.at_least(len(self.tracks) + len(clusters))
        step = (
            self._size,
            tuple(extent or (0, 0, *self._size)),
            self._seconds,
            self._params.memory_s,
            self._last_id,
        )
        standards = *self._standards, float(self.camera_moves)
        count, self._last_id = _update(
            self.tracks, self._blank, clusters, assigned, step, standards, CONSTANTS, tracks
        )
        self.tracks = tracks[:count]
        return self.coast(0.0)

    def coast(self, seconds: float) -> list[Box]:
        """The boxes of the last `update`, where they will be `seconds` after it."""
        self._ahead_s = seconds
        return boxes_from(self._rows(doubt=0))

    def candidates(self) -> list[Candidate]:
        """The tracks that were seen in this window, but not published."""
        return [
            Candidate(Box(x, y, w, h, score, track_id or None), *reason)
            for doubt, reason in DOUBTS.items()
            for x, y, w, h, score, track_id, *_ in self._rows(doubt)
        ]

    def _rows(self, doubt: int) -> list[Any]:
        rows = self._boxes.at_least(len(self.tracks))
        return rows[: boxes_of(self.tracks, doubt, self._ahead_s, self._size, rows)].tolist()


@kernel
def _predict(
    tracks: np.ndarray,
    seconds: float,
    flow: np.ndarray,
    size: tuple[int, int],
    constants: np.ndarray,
    predicted: np.ndarray,
) -> None:
    c = constants[0]
    for i in range(len(tracks)):
        track, box = tracks[i], predicted[i]
        predict(track, seconds, flow, size[0], size[1], c)
        box.left, box.top, box.right, box.bottom = track.left, track.top, track.right, track.bottom
        box.vx, box.vy = track.mean_vx, track.mean_vy
        box.is_established = track.published_s > _ESTABLISHED_S
        box.journey, box.solitude = journey_of(track), solitude_of(track, c)
        # A track that was never alone, and is missed, was a part of the one that took its cells.
        box.claims = (
            track.id > 0 and track.hits > 1 and track.missed_s <= seconds + _CLAIMING_S * box.solitude**2
        )


@kernel
def _update(
    old: np.ndarray,
    blank: np.ndarray,
    clusters: np.ndarray,
    assigned: np.ndarray,
    step: tuple[tuple[int, int], tuple[int, ...], float, float, int],
    plain_standards: tuple[float, ...],
    constants: np.ndarray,
    tracks: np.ndarray,
) -> tuple[int, int]:
    """Returns how many of `tracks` it has filled, and the last id."""
    size, view, seconds, memory_s, last_id = step
    standards, c = Standards(*plain_standards), constants[0]
    is_taken, count = np.zeros(len(clusters), np.int64), 0
    for i in range(len(old) + len(clusters)):
        j = assigned[i] if i < len(old) else i - len(old)
        if j >= 0 and is_taken[j]:
            continue
        tracks[count] = old[i] if i < len(old) else blank[0]
        track = tracks[count]
        if j < 0:
            count += track.missed_s <= min(memory_s, _patience_s(track, view, c))
            continue
        cluster, is_taken[j], count = clusters[j], 1, count + 1
        if track.id and cluster.is_shared:
            restore_hidden_edges(cluster, old, i, c)
        cuts = cut_edges(cluster, view)
        gather_signs(track, cluster, is_cut(cuts), seconds, c)
        if track.hits:
            correct(track, cluster, cuts, seconds, size, c)
        else:
            begin(track, cluster, c)
        judge(track, cluster, is_cut(cuts), standards, c)
        if not (track.doubt or track.id) and is_in_a_wake(track, old, standards.camera_moves > 0, c):
            track.doubt = IN_A_WAKE
        cluster.lifetime_s = pixel_lifetime(track, cluster, seconds, c)
        if not track.doubt:
            note_published(track, seconds)
    expose_twigs(tracks[:count])
    return count, give_ids(tracks[:count], last_id, seconds, memory_s)


@inner
def _patience_s(track: Any, view: tuple[int, ...], c: Any) -> float:
    """For a track that is missed. What enters the view where something has left is seldom the same."""
    if not track.id or track.age_s - track.missed_s <= c.tentative_s:
        return c.tentative_s
    x, y = (track.left + track.right) / 2, (track.top + track.bottom) / 2
    return math.inf if view[0] < x < view[2] and view[1] < y < view[3] else _OUT_OF_VIEW_S
