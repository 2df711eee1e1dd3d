"""The protocol of `../shared/scenes/score.py` on arrays, which is quicker. A test holds the two equal.

A box is a row (window, left, top, right, bottom, id). A true one also has `loose` and `unasked`.
"""

import functools
from typing import NamedTuple

import numba
import numpy as np
from scipy.optimize import linear_sum_assignment

from yardstick.scenes import script

WINDOW_US, FIRST_WINDOW = 33333, 5


class Truth(NamedTuple):
    boxes: np.ndarray
    last_window: int

    @property
    def wanted(self):
        return self.boxes[self.boxes[:, 7] == 0]


@functools.cache
def truth_of(scene):
    windows = script("score")["truth_of"](scene)
    rows = [
        (window, *box[:4], box.id, box.loose, unasked)
        for window, kinds in windows.items()
        for unasked, boxes in enumerate(kinds)
        for box in boxes
    ]
    return Truth(np.reshape(rows, (-1, 8)).astype(float), max(windows))


def found_in(results):
    """With shorter windows, the tracks of the last one stand for each long one, with all that they swept."""
    rows, swept = [], {}
    for result in results:
        end_us, length_us = result.t_end_us, result.t_end_us - result.t_start_us
        window = (end_us - 1) // WINDOW_US
        for box in result.boxes:
            edges = box.x, box.y, box.x + box.w, box.y + box.h
            if length_us < WINDOW_US and box.track_id:
                before = swept.get((window, box.track_id), edges)
                edges = *map(min, edges[:2], before[:2]), *map(max, edges[2:], before[2:])
                swept[window, box.track_id] = edges
            if -end_us % WINDOW_US < length_us:
                rows.append((window, *edges, box.track_id or -1))
    return np.array(rows, float).reshape(-1, 6)


def figures(found, truth, min_iou):
    """F1, and IDF1 at IoU 0.5 if the truth has ids; or the share of windows with a box if nothing moves."""
    found = found[(found[:, 0] >= FIRST_WINDOW) & (found[:, 0] <= truth.last_window)]
    wanted = truth.wanted
    if not len(wanted):
        return {"false": len(np.unique(found[:, 0])) / (truth.last_window + 1 - FIRST_WINDOW)}
    tp, fp, met = _match(found, truth.boxes, min_iou)
    scores = {"F1": 2 * tp / (tp + fp + len(wanted))}
    if min_iou == 0.5 and wanted[:, 5].min() >= 0:
        scores["IDF1"] = 2 * min(tp, met[linear_sum_assignment(-met)].sum()) / (tp + fp + len(wanted))
    return scores


@numba.njit(cache=True)
def _match(found, truths, min_iou):
    """The true and false positives, and how often each object's id met each track's."""
    met = np.zeros((int(truths[:, 5].max()) + 2, int(found[:, 5].max()) + 2 if len(found) else 1), np.int32)
    windows, is_taken, tp, fp = truths[:, 0].copy(), np.zeros(len(truths), np.bool_), 0, 0
    for box in found:
        area, best, best_iou, is_excused = (box[3] - box[1]) * (box[4] - box[2]), -1, -1.0, False
        for j in range(np.searchsorted(windows, box[0]), np.searchsorted(windows, box[0] + 1)):
            _, left, top, right, bottom, own_id, is_loose, is_unasked = truths[j]
            shared = max(min(box[3], right) - max(box[1], left), 0) * max(
                min(box[4], bottom) - max(box[2], top), 0
            )
            iou = shared / (area if is_loose else area + (right - left) * (bottom - top) - shared)
            if is_unasked:
                is_excused |= shared >= area / 2
                continue
            met[int(own_id) + 1, int(box[5]) + 1] += iou >= 0.5 and box[5] >= 0
            if iou > best_iou and not is_taken[j]:
                best, best_iou = j, iou
        if best_iou >= min_iou:
            is_taken[best], tp = True, tp + 1
        else:
            fp += not is_excused
    return tp, fp, met
