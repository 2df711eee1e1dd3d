"""A picture of where a recording has events, under a grid of pixel coordinates."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.viewing.drawing import draw_text
from spef_emcc_ros.viewing.picture import text_scale

# Only greys, and neither black nor white, so that whatever is painted on the picture can be told from it.
_QUIET, _BUSY, _GRID, _TEXT = 24, 215, 120, 235
_GRID_STEPS = (10, 20, 50, 100, 200, 500, 1000)
_MAX_GRID_LINES = 13


def draw_activity(counts: np.ndarray) -> np.ndarray:
    """An RGB image of the same size as `counts`, the events of each pixel. Brightness is logarithmic."""
    level = np.log1p(counts)
    # Percentiles, or noise would wash the picture out and a hot pixel darken it.
    low, high = np.percentile(level, 25), np.percentile(level[counts > 0], 99.5)
    grey = _QUIET + (_BUSY - _QUIET) * ((level - low) / max(high - low, 0.5)).clip(0, 1) ** 2
    height, width = counts.shape
    step = next(step for step in _GRID_STEPS if max(width, height) <= step * _MAX_GRID_LINES)
    for lines in (grey[step::step], grey[:, step::step]):
        lines[:] = _GRID
    image, scale = np.dstack([grey.astype(np.uint8)] * 3), text_scale(width)
    marks = [(x, (x + 1, 0)) for x in range(step, width - 4 * scale * len(str(width)), step)]
    marks += [(y, (0, y + 1)) for y in range(step, height - 7 * scale, step)]
    for number, corner in marks:
        draw_text(image, str(number), corner, (_TEXT,) * 3, scale, (_QUIET,) * 3)
    return image
