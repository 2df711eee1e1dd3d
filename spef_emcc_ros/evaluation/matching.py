"""Which detection found which true box, under each dataset's protocol. Boxes are rows (x, y, w, h)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spef_emcc_ros.core.boxes import iou_matrix

FALSE_ALARM = -1
IGNORED = -2


@dataclass(frozen=True)
class Protocol:
    min_iou: float = 0.5
    centre_px: float | None = None  # match by the distance of centres, in place of overlap
    ignore_px: float | None = None  # excuse a detection this near an ignored truth, in place of overlap
    drop_partial_window: bool = False
    size_filter: bool = False  # eTraM's: leave out small boxes, true or detected, and the first half second
    only_labelled: bool = False  # leave out the windows that have no label


def protocol_of(dataset: str) -> Protocol:
    if dataset == "evuav":
        return Protocol(centre_px=5.0, ignore_px=5.0, drop_partial_window=True)
    return Protocol()


def passes_size_filter(boxes: np.ndarray, t_end_us: np.ndarray) -> np.ndarray:
    sides = boxes[:, 2:]
    return (t_end_us > 500_000) & ((sides**2).sum(1) >= 60**2) & (sides.min(1) >= 20)


def match(found: np.ndarray, truth: np.ndarray, ignore: np.ndarray, protocol: Protocol) -> np.ndarray:
    """For each of one window's detections, its row in `truth`, or FALSE_ALARM, or IGNORED.

    As in COCO, the detections come best first, and each takes the closest truth that is still free.
    """
    outcome = np.full(len(found), FALSE_ALARM)
    if not len(found) or not len(truth):
        return outcome
    if ignore.any():
        excused = _closeness(found, truth[ignore], protocol.ignore_px, protocol.min_iou) >= 0
        outcome[excused.any(1)] = IGNORED
    closeness = _closeness(found, truth, protocol.centre_px, protocol.min_iou)
    closeness[:, ignore] = -1
    for row in np.flatnonzero(closeness.max(1) >= 0):
        # Among equals, COCO takes the last.
        best = len(truth) - 1 - closeness[row, ::-1].argmax()
        if closeness[row, best] >= 0:
            outcome[row] = best
            closeness[:, best] = -1
    return outcome


def _closeness(found: np.ndarray, truth: np.ndarray, radius_px: float | None, min_iou: float) -> np.ndarray:
    """Higher for a closer pair, and negative for one that is too far apart to match."""
    if radius_px is None:
        return iou_matrix(found, truth) - min_iou
    offsets = (found[:, :2] + found[:, 2:] / 2)[:, None] - (truth[:, :2] + truth[:, 2:] / 2)[None]
    return radius_px**2 - (offsets**2).sum(-1)
