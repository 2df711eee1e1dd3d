"""SPEF: packets of events in, filtered windows out."""

from __future__ import annotations

from spef_emcc_ros.core.ego_motion import EgoMotion
from spef_emcc_ros.core.events import Events, check_on_sensor, check_sensor_size
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.window_filter import Window, WindowFilter
from spef_emcc_ros.core.windowing import TimeFaults, Windower


class Spef:
    """The streaming filter. Its output does not depend on how the stream is cut into packets."""

    def __init__(self, width: int, height: int, params: SpefParams, *, keep_input: bool = False) -> None:
        check_sensor_size(width, height)
        self.width, self.height = int(width), int(height)
        self._filter = WindowFilter(self.width, self.height, params)
        self._windower = Windower(params, self._filter)
        self.keep_input = keep_input

    @property
    def faults(self) -> TimeFaults:
        return self._windower.faults

    @property
    def keep_input(self) -> bool:
        return self._filter.keep_input

    @keep_input.setter
    def keep_input(self, keep: bool) -> None:
        self._filter.keep_input = keep

    @property
    def ego_motion(self) -> EgoMotion | None:
        """A stage before the gate, which then sees each window only when it closes."""
        return self._filter.ego_motion

    @ego_motion.setter
    def ego_motion(self, stage: EgoMotion | None) -> None:
        if stage is not self._filter.ego_motion:
            self._filter.set_ego_motion(stage, self._windower.open_events)

    def push(self, events: Events) -> list[Window]:
        """Add a packet, and return the windows that it closed, empty ones included."""
        check_on_sensor(events, self.width, self.height)
        self._windower.push(events)
        return self._filter.take_closed()

    def flush(self) -> list[Window]:
        """Close the open window, at the end of the stream or in a pause."""
        self._windower.flush()
        return self._filter.take_closed()

    def restart(self) -> list[Window]:
        """Close the open window and forget the stream: the next event may have any time."""
        self._windower.restart()
        return self._filter.take_closed()

    def skip(self) -> list[Window]:
        """Like `restart`, but the gate keeps what it has learned: for a caller that sheds load."""
        gate, windows = self._filter.gate, self.restart()
        self._filter.gate = gate
        return windows

    def reconfigure(self, params: SpefParams) -> None:
        """Change parameters mid-stream. No event is lost; a new window grid starts with the next window."""
        self._windower.params = params
        self._filter.reconfigure(params, self._windower.open_events)
