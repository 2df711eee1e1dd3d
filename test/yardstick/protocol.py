"""The protocol of `../shared/scenes/score.py` on arrays, which is quicker. A test holds the two equal.

A box is a row (left, top, right, bottom, id), and a true one has `loose` as a sixth column.
"""

import functools
from collections import Counter

import numpy as np
from scipy.optimize import linear_sum_assignment

from yardstick.scenes import script

WINDOW_US = 33333
_NO_BOXES = np.zeros((0, 5))


@functools.cache
def truth_of(scene):
    """For each scored window, the boxes to find and those that are not asked for."""
    return {
        window: [np.reshape([(*b[:4], b.id, b.loose) for b in boxes], (-1, 6)) for boxes in kinds]
        for window, kinds in script("score")["truth_of"](scene).items()
    }


def boxes_by_window(results):
    """With shorter windows, the tracks of the last one stand for each long one, with all that they swept."""
    found, swept = {}, {}
    for result in results:
        window = (result.t_end_us - 1) // WINDOW_US
        rows = [[b.x, b.y, b.x + b.w, b.y + b.h, b.track_id or -1] for b in result.boxes]
        for row in rows if result.t_end_us - result.t_start_us < WINDOW_US else ():
            if row[4] >= 0:
                before = swept.get((window, row[4]), row)
                row[:4] = *map(min, row[:2], before[:2]), *map(max, row[2:4], before[2:4])
                swept[window, row[4]] = row
        if -result.t_end_us % WINDOW_US < result.t_end_us - result.t_start_us:
            found[window] = np.reshape(rows, (-1, 5)).astype(float)
    return found


def figures(found, truth, min_iou):
    """F1, and IDF1 at IoU 0.5 if the truth has ids; or the share of windows with a box if nothing moves."""
    if not any(len(wanted) for wanted, _ in truth.values()):
        return {"false": np.mean([len(found.get(window, ())) > 0 for window in truth])}
    tp, fp, fn = tally(found, truth, min_iou)
    scores = {"F1": 2 * tp / (2 * tp + fp + fn)}
    if min_iou == 0.5 and all((wanted[:, 4] >= 0).all() for wanted, _ in truth.values()):
        scores["IDF1"] = 2 * min(tp, _same_ids(found, truth)) / (2 * tp + fp + fn)
    return scores


def tally(found, truth, min_iou):
    tp = fp = fn = 0
    for window, (wanted, unasked) in truth.items():
        boxes, matched = found.get(window, _NO_BOXES), 0
        ious = _ious(boxes, wanted)
        is_excused = (_shared(boxes, unasked) >= _areas(boxes)[:, None] / 2).any(axis=1)
        for row, excused in zip(ious, is_excused, strict=True):
            if len(row) and row.max() >= min_iou:
                ious[:, row.argmax()], matched = -1, matched + 1
            else:
                fp += not excused
        tp, fn = tp + matched, fn + len(wanted) - matched
    return tp, fp, fn


def _same_ids(found, truth):
    met = Counter()
    for window, (wanted, _) in truth.items():
        boxes = found.get(window, _NO_BOXES)
        pairs = np.argwhere((_ious(boxes, wanted) >= 0.5) & (boxes[:, 4:] >= 0))
        met.update((boxes[i, 4], wanted[j, 4]) for i, j in pairs)
    tracks, objects = (sorted({pair[side] for pair in met}) for side in (0, 1))
    table = np.reshape([[met[a, b] for b in objects] for a in tracks], (len(tracks), len(objects)))
    return table[linear_sum_assignment(-table)].sum()


def _areas(boxes):
    return (boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])


def _shared(boxes, others):
    a, b = boxes[:, None], others[None]
    return (np.minimum(a[..., 2:4], b[..., 2:4]) - np.maximum(a[..., :2], b[..., :2])).clip(0).prod(axis=2)


def _ious(boxes, truths):
    shared, own = _shared(boxes, truths), _areas(boxes)[:, None]
    return shared / np.where(truths[:, 5] > 0, own, own + _areas(truths) - shared)
