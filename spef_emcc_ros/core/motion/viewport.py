"""The part of the sensor that the motion stage works on, as if that were a smaller sensor."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events, trusted_events
from spef_emcc_ros.core.flow import FLOW_TERMS, flow_at
from spef_emcc_ros.core.motion.exposure import BLOCK, squares_over
from spef_emcc_ros.core.motion.images import blur, halve
from spef_emcc_ros.core.window import Rectangle
from spef_emcc_ros.core.windows.cells import Grid
from spef_emcc_ros.core.windows.pixel_mask import PixelMask


class Viewport:
    """The rectangle around the region of interest, whether that is a parameter or was set in the sensor.

    `in_use` is 1 for each of its blocks that no mask covers, else 0. If there is a mask, `clearness` says the
    same of the squares, as a stack of one, and falls off around it. `unpadded` is 1 for each patch of
    2x2 blocks that lies wholly in the rectangle: in noise, the padding shows as an edge.
    """

    def __init__(self, mask: PixelMask, extent: Rectangle | None) -> None:
        self.mask, self.extent, allowed = mask, extent, mask.within(extent)
        # An extent that only a mask has left leaves the witness behind it in view.
        is_cut_off = np.count_nonzero(allowed) < np.count_nonzero(mask.within(None))
        left, top, right, bottom = self.rectangle = _around(allowed if is_cut_off else mask.roi)
        self.size = right - left, bottom - top
        self.grid, self._is_whole = squares_over(*self.size), self.size == allowed.shape[::-1]
        self._shares = shares = _by_square(allowed[top:bottom, left:right], self.grid)
        self.in_use = (halve(shares, 2) > 0.5).astype(np.float32)
        self.clearness = None if shares.min() == 1 else blur(shares[None], 1 / 3, 2) ** 4
        padded = np.multiply(shares.shape, self.grid.side)
        self.in_view = self.size[0] / int(padded[1]), self.size[1] / int(padded[0])  # the rest is padding
        self.unpadded = np.zeros_like(halve(self.in_use))
        columns, rows = (max(length // (2 * BLOCK * self.grid.side), 1) for length in self.size)
        self.unpadded[:rows, :columns] = 1
        self.to_image = _to_image(left, top, padded, allowed.shape)

    def serves(self, mask: PixelMask, extent: Rectangle | None) -> bool:
        return extent == self.extent and (mask is self.mask or (mask.is_open and self.mask.is_open))

    def is_like(self, other: Viewport) -> bool:
        return self.rectangle == other.rectangle and np.array_equal(self._shares, other._shares)

    def crop(self, events: Events) -> Events:
        """Those in the rectangle, from its corner. Without the masked ones, a mask would show as an edge."""
        if self._is_whole:
            return events
        x, y = events.x - np.uint16(self.rectangle.left), events.y - np.uint16(self.rectangle.top)
        inside = (x < self.size[0]) & (y < self.size[1])  # those before the corner have wrapped round
        if inside.all():
            return trusted_events(x, y, events.t, events.p)
        return trusted_events(x[inside], y[inside], events.t[inside], events.p[inside])


def _around(pixels: np.ndarray) -> Rectangle:
    """All of the image if none is set."""
    columns, rows = pixels.max(0), pixels.max(1)
    right, bottom = (len(line) - int(line[::-1].argmax()) for line in (columns, rows))
    return Rectangle(int(columns.argmax()), int(rows.argmax()), right, bottom)


def _by_square(pixels: np.ndarray, grid: Grid) -> np.ndarray:
    """The shares that are set. The padding goes on as the last pixels are."""
    if pixels.all():
        return np.ones((grid.rows, grid.columns), np.float32)
    below, beside = np.multiply((grid.rows, grid.columns), grid.side) - pixels.shape
    padded = np.pad(pixels, ((0, below), (0, beside)), "edge")
    return padded.reshape(grid.rows, grid.side, -1, grid.side).mean((1, 3), np.float32)


def _to_image(left: int, top: int, padded: np.ndarray, image: tuple[int, ...]) -> np.ndarray:
    """The matrix that restates a flow over the padded grid as one over the image, given their shapes."""
    points = [(x, y) for x in (-0.5, 0.0, 0.5) for y in (-0.5, 0.0, 0.5)]
    scale, terms = image[1] / padded[1], np.eye(FLOW_TERMS)
    down, right = (np.subtract(image, padded) / 2 - (top, left)) / padded[1]
    in_image = [np.ravel([flow_at(term, x, y) for x, y in points]) for term in terms]
    in_grid = [
        np.ravel([flow_at(term, scale * x + right, scale * y + down) for x, y in points]) for term in terms
    ]
    return np.linalg.lstsq(np.transpose(in_image), np.transpose(in_grid) / scale, rcond=None)[0]
