"""Where, within the blocks of a mover, a frame shows what the last one did not.

A block's score is pooled over its neighbours, and so covers the scene's edges beside a small object too.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.motion.images import blur, enlarge, halve

_REACH = 2  # blocks: about as far as a score spreads


def novelty_of(moved: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From 0 to 1 for each quarter of a block, against the most around it.

    The earlier frame has been moved along with the scene. What only it shows is where a mover was.
    """
    news = blur(halve(_news(moved, after)), 0.25)
    return news / (enlarge(_most_around(news), 2)[0] + np.float32(1e-9))


@kernel
def _news(moved: np.ndarray, after: np.ndarray) -> np.ndarray:
    _, rows, columns = after.shape
    news, zero = np.empty((rows, columns), np.float32), np.float32(0)
    for y in range(rows):
        for x in range(columns):
            off, on = max(after[0, y, x] - moved[0, y, x], zero), max(after[1, y, x] - moved[1, y, x], zero)
            news[y, x] = off * off + on * on
    return news


@kernel
def _most_around(news: np.ndarray) -> np.ndarray:
    """For each block, as a stack of one."""
    rows, columns = news.shape[0] >> 1, news.shape[1] >> 1
    most, line = np.empty((1, rows, columns), np.float32), np.zeros(2 * (columns + 2 * _REACH), np.float32)
    for row in range(rows):
        for x in range(len(line)):
            line[x] = 0
        for y in range(2 * max(row - _REACH, 0), 2 * min(row + _REACH + 1, rows)):
            for x in range(2 * columns):
                line[index(x + 2 * _REACH)] = max(line[index(x + 2 * _REACH)], news[index(y), x])
        for column in range(columns):
            most[0, row, column] = _largest(line, 2 * column, 2 * (2 * _REACH + 1))
    return most


@inner
def _largest(values: np.ndarray, first: int, count: int) -> np.float32:
    largest = np.float32(0)
    for i in range(count):
        largest = max(largest, values[index(first + i)])
    return largest
