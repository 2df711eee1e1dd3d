"""For a camera that moves: finds the scene's flow in the events, and marks what moves otherwise."""

from __future__ import annotations

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import Events, check_sensor_size, span_of
from spef_emcc_ros.core.motion.camera_state import CameraState
from spef_emcc_ros.core.motion.estimate import MotionEstimate
from spef_emcc_ros.core.motion.exposure import Exposure
from spef_emcc_ros.core.motion.fit_schedule import FitSchedule
from spef_emcc_ros.core.motion.flashes import Flashes
from spef_emcc_ros.core.motion.gyro_input import GyroInput
from spef_emcc_ros.core.motion.timing import Span, count_before, span_from
from spef_emcc_ros.core.motion.viewport import Viewport
from spef_emcc_ros.core.params import MotionParams, SpefParams
from spef_emcc_ros.core.window import RawWindow, View
from spef_emcc_ros.core.windows.pixel_mask import PixelMask

_MAX_STILL_SHARE = 0.7  # if edges fire in more of the view, the camera moves though nothing fits
_MAX_FIRST_SHARE = 0.5  # likewise, for the short windows before the first fit
_WAKING_SHARE = 0.2


class EgoMotion:
    """It moves no event, so boxes stay in the image's own coordinates.

    It works on exposures: about a window, or as many short ones as last about a thirtieth of a second.
    """

    def __init__(self, width: int, height: int, params: MotionParams) -> None:
        check_sensor_size(width, height)
        self._size, self._params = (int(width), int(height)), params
        self._viewport = Viewport(PixelMask(*self._size, SpefParams()), None)
        self.gyro = GyroInput(self._viewport)
        self._last_end_us: int | None = None
        self._exposed: int | None = None  # of the open window's events
        self.uncompensated_windows = 0  # in which nothing was looked for, since no fit could be trusted
        self.restart()

    def restart(self) -> None:
        """Forget the stream, and whether the camera moves."""
        self._state, self._flashes = CameraState(), Flashes()
        self._forget()

    def _forget(self) -> None:
        self._exposure = Exposure(self._viewport.grid)
        self._span: Span | None = None
        self._is_quiet = self._is_asleep = False
        self._estimate, self._schedule = MotionEstimate(self._viewport, self.gyro, self._state), FitSchedule()

    def reconfigure(self, params: MotionParams) -> None:
        self._params = params

    def add(self, item: GyroSample | Lens) -> None:
        if isinstance(item, Lens):
            item.check_size(*self._size)
        self.gyro.add(item)

    def has_work(self, latest_us: int) -> bool:
        """Whether `catch_up` has more to do than to count events."""
        return self._estimate.scene.is_behind or self._span is None or self._span.end_us <= latest_us

    def catch_up(self, open_window: RawWindow, latest_us: int, view: View) -> None:
        """For an idle moment: the work that the next `annotate` would have to start with."""
        if self._span is None or self._span.start_us <= open_window.t_start_us:  # else the window ends soon
            self._estimate.scene.catch_up()
        if len(open_window.events):
            self._expose(open_window, latest_us, view)

    def _expose(self, raw: RawWindow, latest_us: int, view: View) -> Span:
        """Count the window's new events, and develop an exposure that ends in it. Returns the open one."""
        # A new extent is not worth a fresh start while the motion is being found without it.
        extent = None if self._state.moves and self._viewport.extent is None else view.extent
        if not self._viewport.serves(view.mask, extent):
            self._use(Viewport(view.mask, extent))
        if self._exposed is None and raw.t_start_us != self._last_end_us:
            self._forget()
        if self._span is None:
            self._wake_or_sleep(view)
            self._span = span_from(raw.t_start_us, raw, self._state.moves)
        span = self._span
        if span.end_us <= latest_us and span.end_us < raw.t_end_us:
            if latest_us < raw.t_end_us and self.gyro.lags(span.end_us, self._params):
                return span  # the samples have until the close
            stop = count_before(raw, self._exposed or 0, span.end_us)
            self._count(span, raw.events, stop, view)
            self._end(span, span_of(raw.events, 0, stop), view)
            # It stays awake: while the camera moved, SPEF could not see how busy the view is.
            span = self._span = span_from(span.end_us, raw, self._state.moves)
        self._count(span, raw.events, len(raw.events), view)
        return span

    def _count(self, span: Span, events: Events, stop: int, view: View) -> None:
        if not self._is_asleep:
            new = view.sift(span_of(events, self._exposed or 0, stop))
            self._exposure.add(self._viewport.crop(new), span.middle_us)
        self._exposed = stop

    def _end(self, span: Span, last_events: Events, view: View) -> None:
        if not self._is_asleep:
            self._estimate.add(self._exposure.take(), span, last_events, view.swing, self._params)
        self._span = None

    def _wake_or_sleep(self, view: View) -> None:
        """A camera that moves makes much of the view fire. Until then there is nothing to fit."""
        if self._is_quiet:
            self._state.rest(view.busy_share)
            self._schedule = FitSchedule()
        may_sleep, was_asleep = not (self._state.moves or self.gyro.has_samples), self._is_asleep
        self._is_quiet = may_sleep and max(view.busy_share, view.edge_share) < _WAKING_SHARE
        self._is_asleep = self._schedule.skips_next(may_sleep and self._state.surely_stands) or self._is_quiet
        if self._is_asleep and not was_asleep:
            self._estimate.forget_frames()

    def _use(self, viewport: Viewport) -> None:
        """Start afresh if it leaves other squares than the last one."""
        last, self._viewport = self._viewport, viewport
        if not viewport.is_like(last):
            self.gyro.use(viewport)
            self._exposed = None
            self._forget()

    def annotate(self, raw: RawWindow, view: View) -> RawWindow:
        """The window with its flow and movers, if the camera moves."""
        span = self._expose(raw, raw.t_end_us, view)
        self._last_end_us, self._exposed = raw.t_end_us, None
        self._schedule.count(len(raw.events))
        if raw.t_end_us >= span.end_us:
            self._end(span, raw.events, view)
        if is_flash := self._flashes.is_in(raw, view, self._viewport.rectangle) and self._state.moves:
            self._forget()  # it would stay in the frames and the maps
        is_lost = is_flash or self._is_lost(view)
        if not (is_lost or self._state.moves):
            return raw
        self.uncompensated_windows += is_lost
        flow, movers = self._estimate.for_window(raw.t_end_us - raw.t_start_us, is_lost)
        return raw._replace(flow=flow, movers=movers, may_tremble=self._estimate.may_tremble)

    def _is_lost(self, view: View) -> bool:
        if self._state.moves:
            return self._estimate.has_misfit
        return view.edge_share > (_MAX_STILL_SHARE if self._state.has_evidence else _MAX_FIRST_SHARE)
