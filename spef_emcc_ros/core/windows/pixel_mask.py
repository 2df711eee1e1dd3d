"""The pixels that the ROI and the mask leave."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.window import Rectangle
from spef_emcc_ros.core.windows.mask_shapes import shape_images
from spef_emcc_ros.core.windows.regions import flagged_indices, new_flags


class PixelMask:
    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        roi = _covered(width, height, "spef.roi_shapes", params.roi_shapes, params.roi)
        mask = _covered(width, height, "spef.mask_shapes", params.mask_shapes, params.mask)
        self.roi = np.ones((height, width), bool) if roi is None else roi
        self._allowed = roi if mask is None else ~mask if roi is None else roi & ~mask

    @property
    def allowed(self) -> np.ndarray | None:
        """The boolean image of the pixels that are left, or None if there is no ROI and no mask."""
        return self._allowed

    @property
    def is_open(self) -> bool:
        return self._allowed is None

    def within(self, extent: Rectangle | None) -> np.ndarray:
        """The boolean image of the pixels that are left in that part of the sensor, or in all of it."""
        inside = np.full(self.roi.shape, extent is None)
        if extent:
            inside[extent.top : extent.bottom, extent.left : extent.right] = True
        return inside if self._allowed is None else inside & self._allowed

    def indices(self, events: Events) -> np.ndarray:
        """Those of the events that lie on these pixels."""
        if self._allowed is None:
            return np.arange(len(events), dtype=np.uint32)
        return _allowed_indices(events.x, events.y, self._allowed)

    def apply(self, events: Events) -> Events:
        return events if self._allowed is None else gather(events, self.indices(events))


def _covered(
    width: int, height: int, parameter: str, shapes: str, flat_rectangles: tuple[int, ...]
) -> np.ndarray | None:
    images = list(shape_images(parameter, shapes, width, height))
    rectangles = [(x, y, w, h) for x, y, w, h in np.reshape(flat_rectangles, (-1, 4)) if w and h]
    if not images and not rectangles:
        return None
    covered = np.logical_or.reduce([np.zeros((height, width), bool), *images])
    for x, y, w, h in rectangles:
        covered[y : y + h, x : x + w] = True
    return covered


@kernel
def _allowed_indices(x: np.ndarray, y: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    flags = new_flags(len(x))
    for i in range(len(x)):
        flags[i] = allowed[y[i], x[i]]
    return flagged_indices(flags)
