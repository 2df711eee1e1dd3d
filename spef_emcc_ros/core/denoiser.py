"""The first half of the chain: packets of events in, filtered windows out."""

from __future__ import annotations

from spef_emcc_ros.core.event_kernels import check_on_sensor
from spef_emcc_ros.core.events import Events, check_sensor_size, copy_of
from spef_emcc_ros.core.motion.ego_motion import EgoMotion
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.window_filter import WindowFilter
from spef_emcc_ros.core.window import RawWindow, Window
from spef_emcc_ros.core.windows.cutter import Listener, TimeFaults, WindowCutter

_MANY_WINDOWS, _MAX_SHARED_EVENTS = 4, 500_000
_BATCH_EVENTS = 40_000  # fewer can wait: the close counts them in a tenth of a millisecond
_MOVING_VIEW = "the view moves as a whole: if the camera does, set motion.enabled"
_MOVING_VIEW_SHARE = 0.49


class Spef:
    """The streaming filter. Its output does not depend on how the stream is cut into packets.

    While `keep_input` is set, each `Window` also holds the events that were rejected.
    """

    def __init__(self, width: int, height: int, params: SpefParams, *, keep_input: bool = False) -> None:
        check_sensor_size(width, height)
        self.width, self.height, self.keep_input = int(width), int(height), keep_input
        self._cutter = WindowCutter(params, Listener(self._observe, self._close, self._forget))
        self.ego_motion: EgoMotion | None = None
        self._filter = WindowFilter(self.width, self.height, params)
        self._window_us, self._keeps_background = params.window_us, False
        self._closed: list[Window] = []

    @property
    def faults(self) -> TimeFaults:
        """What the stream's clock did wrong so far, and how many events that cost."""
        return self._cutter.faults

    def push(self, events: Events) -> list[Window]:
        """Add a packet, and return the windows that it closed, empty ones included."""
        check_on_sensor(events, self.width, self.height)
        is_copied = self._is_best_copied_whole(events)
        self._cutter.push(copy_of(events) if is_copied else events, is_copied)
        if not self._closed:  # else their boxes are being waited for
            self.catch_up()
        return self._take_closed()

    def flush(self) -> list[Window]:
        """Close the open window, at the end of the stream or in a pause."""
        self._cutter.flush()
        return self._take_closed()

    def restart(self) -> list[Window]:
        """Close the open window and forget the stream: the next event may have any time."""
        self._cutter.restart()
        return self._take_closed()

    def skip(self) -> list[Window]:
        """Like `restart`, but the gate keeps what it has learned: for a caller that sheds load."""
        self._keeps_background = True
        try:
            return self.restart()
        finally:
            self._keeps_background = False

    def reconfigure(self, params: SpefParams) -> None:
        """Change parameters mid-stream. No event is lost; a new window grid starts with the next window."""
        self._cutter.report_events()
        self._cutter.reconfigure(params)
        self._window_us = params.window_us
        if self._filter.reconfigure(params):
            self._observe(self._cutter.open_events)

    def catch_up(self) -> None:
        """For an idle moment after a window has closed: the upkeep that the next `push` would start with."""
        self._filter.catch_up()
        cutter, motion = self._cutter, self.ego_motion
        if cutter.unreported_count >= _BATCH_EVENTS or (motion and motion.has_work(cutter.latest_us)):
            cutter.report_events()
            if motion:
                motion.catch_up(cutter.open_window, cutter.latest_us, self._filter.view)

    def problems(self) -> dict[str, str]:
        """What a user should hear of the camera's motion now, by subject."""
        if self.ego_motion is None:
            return {"moving view": _MOVING_VIEW} if self._filter.view.edge_share > _MOVING_VIEW_SHARE else {}
        return {"gyroscope": problem} if (problem := self.ego_motion.gyro.problem) else {}

    def _observe(self, events: Events) -> None:
        self._filter.observe(events, awaits_movers=self.ego_motion is not None)

    def _close(self, raw: RawWindow) -> None:
        if self.ego_motion is not None:
            raw = self.ego_motion.annotate(raw, self._filter.view)
        self._closed.append(self._filter.close(raw, self.keep_input))

    def _forget(self) -> None:
        if not self._keeps_background:
            self._filter.forget()
            if self.ego_motion is not None:
                self.ego_motion.restart()

    def _is_best_copied_whole(self, packet: Events) -> bool:
        """Each window whose kept events are deferred would otherwise need a copy of its own."""
        t = packet.t
        return (
            0 < len(t) <= _MAX_SHARED_EVENTS
            and t.item(-1) - t.item(0) > _MANY_WINDOWS * self._window_us
            and self._filter.defers
            and not self.keep_input
        )

    def _take_closed(self) -> list[Window]:
        closed, self._closed = self._closed, []
        return closed
