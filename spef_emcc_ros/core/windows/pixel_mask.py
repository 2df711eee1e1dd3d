"""The pixels that `spef.roi` and `spef.mask` leave."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.windows.regions import flagged_indices, new_flags


class PixelMask:
    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        roi, mask = (
            [r for r in np.reshape(flat, (-1, 4)) if r[2] and r[3]] for flat in (params.roi, params.mask)
        )
        self._allowed: np.ndarray | None = None
        if roi or mask:
            self._allowed = np.full((height, width), not roi)
            for rectangles, value in ((roi, True), (mask, False)):
                for x, y, w, h in rectangles:
                    self._allowed[y : y + h, x : x + w] = value

    @property
    def is_open(self) -> bool:
        return self._allowed is None

    def indices(self, events: Events) -> np.ndarray:
        """Those of the events that lie on these pixels."""
        if self._allowed is None:
            return np.arange(len(events), dtype=np.uint32)
        return _allowed_indices(events.x, events.y, self._allowed)

    def apply(self, events: Events) -> Events:
        return events if self._allowed is None else gather(events, self.indices(events))


@kernel
def _allowed_indices(x: np.ndarray, y: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    flags = new_flags(len(x))
    for i in range(len(x)):
        flags[i] = allowed[y[i], x[i]]
    return flagged_indices(flags)
