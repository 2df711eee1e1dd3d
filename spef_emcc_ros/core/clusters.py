"""What EMCC and the tracker tell each other. Edges are in pixels; right and bottom lie just outside."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.boxes import Box, as_xywh

EDGES = ("left", "top", "right", "bottom")
DRIFT = ("drift_x", "drift_y", "drift_most")  # sums over cells; see `measure_drift`
MAX_LAMP_CONTRAST = 0.2  # a fast object too may end on one polarity, but it has edges of both
_MAX_ODDS = 1e12

CLUSTER = np.dtype(
    [
        *((name, np.float64) for name in (*EDGES, *DRIFT)),
        ("pixels", np.float64),  # that fired
        ("strength", np.float64),  # its evidence, over that which scores 0.5
        ("odds", np.float64),  # less than the strength for a thin line, or for a trail
        ("freshness", np.float64),  # 1 on quiet ground, near 0 amid what always stirs
        ("contrast", np.float64),  # how far its cells have one polarity each: edges do, noise does not
        ("flicker", np.float64),  # how far all of it had one polarity at its last moment
        ("is_shared", np.int64),  # whether it was cut from another expected object that it touches
    ]
)

EXPECTED = np.dtype(
    [
        *((name, np.float64) for name in EDGES),
        ("vx", np.float64),  # px/s
        ("vy", np.float64),
        ("age_s", np.float64),
        ("touching_s", np.float64),  # for how long it has touched another
        ("claims", np.int64),  # whether it is known well enough to claim the cells in its box
    ]
)


class View(NamedTuple):
    """A window's kept cells."""

    cells: np.ndarray
    start_us: int
    camera_moves: bool = False


def odds_of(score: float) -> float:
    return score / max(1 - score, 1 / _MAX_ODDS)


def clusters_of(boxes: Sequence[Box]) -> np.ndarray:
    """For the tracker behind a method that gives only boxes."""
    clusters, (x, y, w, h) = np.zeros(len(boxes), CLUSTER), as_xywh(boxes).T
    for name, values in zip(EDGES, (x, y, x + w, y + h), strict=True):
        clusters[name] = values
    clusters["strength"] = clusters["odds"] = [odds_of(box.score) for box in boxes]
    clusters["pixels"], clusters["freshness"] = w * h / 2, 1
    return clusters
