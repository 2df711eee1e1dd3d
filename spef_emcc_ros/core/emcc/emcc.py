"""EMCC alone: one window's filtered events in, boxes out."""

from __future__ import annotations

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.emcc.stage import EmccStage
from spef_emcc_ros.core.event_kernels import check_on_sensor
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.core.params import EmccParams
from spef_emcc_ros.core.window import Window


class Emcc:
    """Stateless: the same events always give the same boxes."""

    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        check_sensor_size(width, height)
        self.width, self.height = int(width), int(height)
        self._stage = EmccStage(self.width, self.height, params)

    def detect(self, events: Events) -> list[Box]:
        """The window's boxes, the highest score first."""
        check_on_sensor(events, self.width, self.height)
        if not len(events):
            return []
        return self._stage.boxes(Window(int(events.t.min()), int(events.t.max()) + 1, events, len(events)))
