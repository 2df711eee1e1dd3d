"""What EMCC and the tracker tell each other. Edges are in pixels; right and bottom lie just outside."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from spef_emcc_ros.core.boxes import Box, as_xywh
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.records import floats, record_type

EDGES = ("left", "top", "right", "bottom")
_MAX_ODDS = 1e12
_MAX_ASPECT, _LEAST_FILL = 4.0, 0.03
_BORDER_SHARE = 0.05  # of its length: a box this near runs off the view, but for its trimmed tail


# A cell with the pixels that fired there lately. Arrays of them are in the grid's order.
POOLED = record_type(
    [
        ("pixels", np.uint32),  # as in a record's low word
        ("column", np.uint16),
        ("row", np.uint16),
        ("cluster", np.int32),  # -1 for none
        *(
            (name, np.float32)
            for name in (
                "evidence",  # nats, summed over its pixels
                "new_evidence",  # that of this window's
                "age_s",  # summed over its pixels; 0 for this window's
                "last_s",  # its last event's time, from this window's end
                "last_polarity",
                "share",  # of its evidence, that which the clutter there does not explain
                "clutter",  # the density of the clutter around, over its own
            )
        ),
    ],
)

CLUSTER = record_type(
    [
        *floats(*EDGES, "pixels", "evidence", "new_evidence", "clutter"),
        *floats("age_s"),  # the mean of its pixels
        *floats("scattered"),  # its pixels that lie in tufts, more than a cell away from its main body
        *floats("idle_s"),  # since its cells' last events, in the mean
        *floats("contrast"),  # 0 to 1: how far its ON and OFF pixels lie apart, at its own scale
        *floats("one_sided"),  # 1 with one polarity, beyond the sensor's bias; 0 with as many of each
        *floats("half_seen"),  # 1 if the sensor gives one polarity, and so half of the edges; else near 0
        *floats("both_ways"),  # the share of its pixels that fired ON and OFF, as a rotor's do
        *floats("flicker"),  # 0 to 1: how far all of it ended with one polarity at one instant
        *floats("lifetime_s"),  # of its pixels in the pool; the tracker sets it
        ("claimant", np.int64),  # the predicted box in which it lies, or -1
        ("is_shared", np.int64),  # whether it was cut from another predicted object that it touches
        ("has_neighbour", np.int64),
    ]
)

PREDICTED = record_type(
    [
        *floats(*EDGES),
        *floats("vx", "vy"),  # px/s, averaged over a stride
        *floats("journey"),  # 0 to 1: the way from where it began, in its lengths
        *floats("solitude"),  # 0 to 1: how surely it has been seen apart from others
        ("is_established", np.int64),  # whether it has been published for so long that its size is known
        ("claims", np.int64),  # whether it is known well enough to claim the cells in its box
    ]
)


@inner
def length_of(box: Any) -> float:
    return max(box.right - box.left, box.bottom - box.top)


@inner
def area_of(box: Any) -> float:
    return (box.right - box.left) * (box.bottom - box.top)


@inner
def fill_of(cluster: Any) -> float:
    return cluster.pixels / area_of(cluster)


@inner
def offset_of(box: Any, origin: Any) -> tuple[float, float]:
    """From one centre to the other."""
    return (
        (box.left + box.right - origin.left - origin.right) / 2,
        (box.top + box.bottom - origin.top - origin.bottom) / 2,
    )


@inner
def shared_sides(a: Any, b: Any, padding: float = 0.0) -> tuple[float, float]:
    """The width and the height that both boxes cover, if each is longer by `padding`."""
    return (
        max(min(a.right, b.right) - max(a.left, b.left) + padding, 0.0),
        max(min(a.bottom, b.bottom) - max(a.top, b.top) + padding, 0.0),
    )


@inner
def are_within(a: Any, b: Any, gap: float) -> bool:
    """Whether the boxes are less than `gap` apart along both axes."""
    w, h = shared_sides(a, b, gap)
    return w * h > 0


@inner
def joint_sides(a: Any, b: Any) -> tuple[float, float]:
    """Those of the box around both."""
    return max(a.right, b.right) - min(a.left, b.left), max(a.bottom, b.bottom) - min(a.top, b.top)


@inner
def cut_edges(box: Any, view: tuple[int, ...]) -> tuple[bool, bool, bool, bool]:
    """For each of its `EDGES`, whether it lies at that of the view, and so is not the object's own."""
    (left, top, right, bottom), near = view, _BORDER_SHARE * length_of(box) + 2
    return box.left - left < near, box.top - top < near, right - box.right < near, bottom - box.bottom < near


@inner
def is_cut(cuts: tuple[bool, ...]) -> bool:
    return cuts != (False, False, False, False)


@inner
def agreed(one: float, other: float) -> float:
    """What two changes have in common. That of opposite edges is motion; the rest is a change of shape."""
    return max(min(one, other), min(max(one, other), 0.0))


@inner
def solidity_of(cluster: Any) -> float:
    """1 for what could be an object's box; less for a line, or for a box that is all but empty.

    Half of an outline is enough, however little of a large box that fills.
    """
    w, h = cluster.right - cluster.left, cluster.bottom - cluster.top
    slenderness = min(_MAX_ASPECT * (min(w, h) + 2) / max(w, h), 1.0)
    return slenderness**2 * min(cluster.pixels / min(_LEAST_FILL * w * h, w + h), 1.0) ** 2


def odds_of(score: float) -> float:
    return score / max(1 - score, 1 / _MAX_ODDS)


def clusters_of(boxes: Sequence[Box], half_score_evidence: float) -> np.ndarray:
    """Clusters for the tracker, behind a method that gives only boxes and scores."""
    clusters, (x, y, w, h) = np.zeros(len(boxes), CLUSTER), as_xywh(boxes).T
    for name, values in zip(EDGES, (x, y, x + w, y + h), strict=True):
        clusters[name] = values
    odds, scores = np.array([odds_of(box.score) for box in boxes]), np.array([box.score for box in boxes])
    clusters["evidence"] = clusters["new_evidence"] = half_score_evidence * odds + 1e-9
    clusters["pixels"] = np.clip(clusters["evidence"] / 3, _LEAST_FILL * w * h, w * h)
    clusters["contrast"], clusters["claimant"], clusters["idle_s"] = scores**4, -1, np.inf
    return clusters
