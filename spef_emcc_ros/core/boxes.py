"""The published box, and the last steps that every method shares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, make_dataclass
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.ordering import stable_order


@dataclass(frozen=True, slots=True)
class Box:
    """Whole pixels from the top-left corner (x, y), with a score in [0, 1].

    The tracker adds an id, the velocity in the image in px/s, and `predicted` for a box that it could not
    measure in this window. It also adds the time to contact, which is infinite unless the box grows, and
    the standard deviations of the centre and the velocity. Only the id takes part in comparisons.
    """

    x: int
    y: int
    w: int
    h: int
    score: float
    track_id: int | None = None
    vx: float | None = field(default=None, compare=False)
    vy: float | None = field(default=None, compare=False)
    predicted: bool = field(default=False, compare=False)
    time_to_contact_s: float = field(default=math.inf, compare=False)
    position_sd: float | None = field(default=None, compare=False)
    velocity_sd: float | None = field(default=None, compare=False)


_UnfrozenBox: Any = make_dataclass("_UnfrozenBox", [own.name for own in fields(Box)], slots=True)


def boxes_from(rows: Iterable[tuple[Any, ...]]) -> list[Box]:
    """From the values of all fields. A frozen class takes five times as long to fill as its unfrozen twin."""
    boxes = list(starmap(_UnfrozenBox, rows))
    for box in boxes:
        box.__class__ = Box
    return boxes


class Candidate(NamedTuple):
    """A box that was not published, why not, and the parameter that decides it."""

    box: Box
    reason: str
    parameter: str


def as_xywh(boxes: Sequence[Box]) -> np.ndarray:
    return np.array([(box.x, box.y, box.w, box.h) for box in boxes], float).reshape(-1, 4)


def iou_matrix(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The intersection over union of each pair of rows (x, y, w, h)."""
    a, b = first[:, None], second[None]
    sides = np.minimum(a[..., :2] + a[..., 2:], b[..., :2] + b[..., 2:]) - np.maximum(a[..., :2], b[..., :2])
    shared = sides.clip(0).prod(-1)
    return shared / np.maximum(a[..., 2:].prod(-1) + b[..., 2:].prod(-1) - shared, 1e-12)


@kernel
def whole_boxes(bounds: np.ndarray, width: int, height: int, margin: float) -> np.ndarray:
    """Rows (x_low, y_low, x_high, y_high) of event coordinates as (x, y, w, h), widened by the margin."""
    boxes = np.empty((len(bounds), 4), np.int64)
    for i in range(len(bounds)):
        x, y = max(math.floor(bounds[i, 0] - margin), 0), max(math.floor(bounds[i, 1] - margin), 0)
        w = min(math.ceil(bounds[i, 2] + margin) + 1, width) - x
        h = min(math.ceil(bounds[i, 3] + margin) + 1, height) - y
        boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = x, y, w, h
    return boxes


@kernel
def surviving_boxes(boxes: np.ndarray, strengths: np.ndarray, max_iou: float) -> np.ndarray:
    """The indices of the rows (x, y, w, h) that NMS leaves, the strongest first."""
    count, widest = len(boxes), 0
    keys, place, is_open = np.empty(count, np.float64), np.empty(count, np.int64), np.empty(count, np.bool_)
    for i in range(count):
        keys[i] = -strengths[i]
    order = stable_order(keys)
    for i in range(count):
        keys[i], is_open[i], widest = boxes[i, 0], True, max(widest, boxes[i, 2])
    by_left, kept = stable_order(keys), 0
    for k in range(count):
        place[by_left[k]] = k
    for rank in range(count):
        i = order[rank]
        if not is_open[i]:
            continue
        order[kept], is_open[i], kept = i, False, kept + 1
        x, y, w, h, first = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3], place[i]
        while first > 0 and boxes[by_left[first - 1], 0] + widest > x:
            first -= 1
        for k in range(first, count):
            j = by_left[k]
            if boxes[j, 0] >= x + w:
                break
            shared_w = min(x + w, boxes[j, 0] + boxes[j, 2]) - max(x, boxes[j, 0])
            shared_h = min(y + h, boxes[j, 1] + boxes[j, 3]) - max(y, boxes[j, 1])
            shared = max(shared_w, 0) * max(shared_h, 0)
            if shared / (w * h + boxes[j, 2] * boxes[j, 3] - shared) > max_iou:
                is_open[j] = False
    return order[:kept]
