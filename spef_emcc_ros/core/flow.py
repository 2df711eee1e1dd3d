"""How the still scene moves in the image when the camera moves, and where something moves otherwise."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel

FLOW_TERMS = 8


@inner
def flow_at(flow: np.ndarray, x: float, y: float) -> tuple[float, float]:
    """The step of the scene's point at (x, y): a shift, a linear map, and two terms of perspective.

    All are in widths of the image, with (x, y) from its centre.
    """
    perspective = flow[6] * x + flow[7] * y
    return (
        flow[0] + flow[1] * x + flow[2] * y + perspective * x,
        flow[3] + flow[4] * x + flow[5] * y + perspective * y,
    )


class Movers(NamedTuple):
    """For each square of `block_px` pixels, how strongly it moves against the scene; 0 where it does not.

    `novelty` says for each quarter of a square, from 0 to 1, how far it is the mover and not the scene beside
    it. `ceiling` is the most events a pixel that the still scene gives around there in this window, and
    `scene_events` all that it gives. The squares begin at the pixel (`left`, `top`).
    """

    score: np.ndarray
    novelty: np.ndarray
    block_px: int
    ceiling: np.ndarray
    scene_events: float
    left: int = 0
    top: int = 0

    def in_share(self, share: float) -> Movers:
        """For a window that is so much of this one."""
        return self._replace(ceiling=self.ceiling * share, scene_events=self.scene_events * share)


LEAST_MOVER_SCORE = 0.1


@inner
def block_before(pixel: float, block_px: int, count: int) -> tuple[int, float]:
    """Along one axis: the last block whose centre lies before, and the share of the way to the next."""
    place = min(max(pixel / block_px - 0.5, 0.0), count - 1.001)
    return int(place), place - int(place)


@inner
def mover_score(movers: Movers, x: float, y: float) -> np.float32:
    """At a position in pixels."""
    score = movers.score
    column, right = block_before(x - movers.left, movers.block_px, score.shape[1])
    row, down = block_before(y - movers.top, movers.block_px, score.shape[0])
    upper = score[row, column] + right * (score[row, column + 1] - score[row, column])
    lower = score[row + 1, column] + right * (score[row + 1, column + 1] - score[row + 1, column])
    value = upper + down * (lower - upper)
    return np.float32(value if value > LEAST_MOVER_SCORE else 0.0)


@kernel
def are_on_movers(movers: Movers, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    flags = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        flags[i] = mover_score(movers, x[i] + 0.5, y[i] + 0.5) > 0
    return flags


@kernel
def spread_of(weight: np.ndarray) -> float:
    """1 for weights all over the image, 0 along a line: their deviation along the narrowest axis."""
    rows, columns = weight.shape
    total = sum_x = sum_y = xx = yy = xy = 0.0
    for row in range(rows):
        for column in range(columns):
            own, x, y = weight[row, column], column * (1 / columns), row * (1 / rows)
            total, sum_x, sum_y = total + own, sum_x + own * x, sum_y + own * y
            xx, yy, xy = xx + own * x * x, yy + own * y * y, xy + own * x * y
    x, y = sum_x / total, sum_y / total
    xx, yy, xy = xx / total - x * x, yy / total - y * y, xy / total - x * y
    return math.sqrt(6 * max(xx + yy - math.sqrt((xx - yy) * (xx - yy) + 4 * xy * xy), 0.0))
