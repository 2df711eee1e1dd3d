"""Cuts a stream into windows on the sensor's clock, whatever its packets and time faults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.events import MAX_ABS_TIME_US, Events, span_of
from spef_emcc_ros.core.jit.compiling import index, kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.window import RawWindow
from spef_emcc_ros.core.windows.buffers import EventBuffers

MAX_STEP_BACK_US = 100_000
# A step ahead of over a window (held to these limits) would leave an empty one, so it needs witnesses.
MIN_DOUBTED_STEP_US, _MAX_TRUSTED_STEP_US = 10_000, MAX_STEP_BACK_US
JUMP_WITNESSES = 8  # events in a row that must leave the old time before a jump is believed
MAX_EMPTY_WINDOWS = 2048  # a longer silence is skipped, not reported window by window
_FIRST_CAPACITY = 2**19  # events; pages that are never written cost nothing
_LEAST_SHARE, _MOST_FORETOLD = 1 / 50, 2**21  # of a window, and its events: it may begin with a burst
_LARGE_WINDOW = 30_000  # events
_NO_EVENTS = Events.empty()


@dataclass
class TimeFaults:
    """What the stream's clock did wrong, counted since the start."""

    late_events: int = 0  # older than the open window; kept, at the time of its start
    stray_events: int = 0  # far from their neighbours in time; dropped
    overflow_events: int = 0  # past max_window_events; dropped
    restarts: int = 0  # time went back for good
    skipped_windows: int = 0  # empty ones, in a very long silence


class Listener(NamedTuple):
    """The events that it is given are views, valid during that call only."""

    on_events: Callable[[Events], None]  # these were added to the open window; see `report_events`
    on_close: Callable[[RawWindow], None]
    on_restart: Callable[[], None]  # what follows is a new stream


class WindowCutter:
    """Buffers the open window."""

    def __init__(self, params: SpefParams, listener: Listener) -> None:
        self._listener = listener
        self.reconfigure(params)
        self.faults = TimeFaults()
        self._buffers, self._buffer = EventBuffers(), _NO_EVENTS
        self._filled, self._reported, self._least_capacity = 0, 0, _FIRST_CAPACITY
        self._latest_us: int | None = None
        self._start_us = self._end_us = 0
        self._suspects = _NO_EVENTS

    @property
    def open_events(self) -> Events:
        return span_of(self._buffer, 0, self._filled)

    @property
    def open_window(self) -> RawWindow:
        return RawWindow(self._start_us, self._end_us, self.open_events)

    @property
    def latest_us(self) -> int:
        """How far the sensor's clock has come."""
        return self._start_us if self._latest_us is None else self._latest_us

    @property
    def unreported_count(self) -> int:
        return self._filled - self._reported

    def reconfigure(self, params: SpefParams) -> None:
        self._params = params
        self._ahead_us = min(max(params.window_us, MIN_DOUBTED_STEP_US), _MAX_TRUSTED_STEP_US)

    def push(self, events: Events, is_ours: bool = False) -> None:
        """`is_ours` says that nobody else will write to `events`."""
        position, count = 0, len(events)
        while position < count:
            time_us = events.t.item(position)
            if abs(time_us) > MAX_ABS_TIME_US:
                self.faults.stray_events += 1
                position += 1
                continue
            if (
                self._latest_us is None
                or not -MAX_STEP_BACK_US <= time_us - self._latest_us <= self._ahead_us
            ):
                self._suspect(span_of(events, position, position + 1))
                position += 1
            elif not len(self._suspects.t):
                if time_us >= self._end_us:
                    self._close_up_to(time_us)
                position = self._take(events, position, is_ours)
            elif (
                0 < int(self._suspects.t[0]) - time_us <= self._ahead_us
            ):  # a silence, then a little disorder
                self._judge_first_suspect()
            else:
                self._drop_suspects()

    def report_events(self) -> None:
        """Give the listener the open window's new events. Otherwise it gets them just before the close."""
        first, self._reported = self._reported, self._filled
        if first < self._filled:
            self._listener.on_events(span_of(self._buffer, first, self._filled))

    def flush(self) -> None:
        """Close the open window. Events that follow go to later windows."""
        while len(self._suspects) and (self._latest_us is None or self._suspects.t[0] > self._latest_us):
            self._judge_first_suspect()
        self._drop_suspects()
        # Stragglers of a window that was flushed wait, or repeated flushes would outrun the sensor's clock.
        if self._latest_us is not None and self._latest_us >= self._start_us:
            self._close()

    def restart(self) -> None:
        """Close the open window, and take the next event as the first of a new stream."""
        self.flush()
        self._end_stream()

    def _end_stream(self) -> None:
        if self._filled:
            self._close()
        self._latest_us = None
        self._listener.on_restart()

    def _take(self, events: Events, first: int, is_ours: bool) -> int:
        """Move the run of events from `first` on that belongs in the open window; return its end."""
        stop, self._latest_us, late = _find_run(
            events.t, first, self._latest_us, self._ahead_us, self._start_us, self._end_us
        )
        count, room = stop - first, self._params.max_window_events - self._filled
        if late or count > room:
            count = min(count, max(room, 0))
            self.faults.late_events += late
            self.faults.overflow_events += stop - first - count
        if not self._filled and not late and self._ends_window(events, stop):
            # The whole window lies in this packet, and needs no copy.
            whole = span_of(events, first, first + count)
            self._listener.on_events(whole)
            self._listener.on_close(RawWindow(self._start_us, self._end_us, whole, is_ours))
            self._open_at(self._end_us)
            return stop
        self._reserve(self._filled + count)
        to, places = self._buffer, (first, self._filled, count)
        _copy(events.x, events.y, events.t, events.p, to.x, to.y, to.t, to.p, places, self._start_us)
        self._filled += count
        return stop

    def _ends_window(self, events: Events, position: int) -> bool:
        if position == len(events.t) or self._latest_us is None:
            return False
        # Only the next window: after a longer silence, `_close_up_to` must count the empty ones.
        next_us = events.t.item(position)
        is_next_window = self._end_us <= next_us < self._end_us + self._params.window_us
        return is_next_window and next_us <= self._latest_us + self._ahead_us and next_us <= MAX_ABS_TIME_US

    def _suspect(self, event: Events) -> None:
        self._suspects = Events.concatenate([self._suspects, event])
        if len(self._suspects) >= JUMP_WITNESSES:
            self._judge_first_suspect()

    def _judge_first_suspect(self) -> None:
        """Go to its time, unless most of those that follow it disagree."""
        suspects, self._suspects = self._suspects, _NO_EVENTS
        first_us, *others = suspects.t.tolist()
        usual_us = sorted(others)[len(others) // 2] if others else first_us
        is_alone_behind = self._latest_us is not None and first_us < self._latest_us < usual_us
        if is_alone_behind or first_us - usual_us > self._ahead_us:
            self.faults.stray_events += 1
            suspects = suspects[1:]
        else:
            self._jump_to(first_us)
        self.push(suspects)

    def _drop_suspects(self) -> None:
        self.faults.stray_events += len(self._suspects)
        self._suspects = _NO_EVENTS

    def _jump_to(self, time_us: int) -> None:
        if self._latest_us is not None and time_us < self._latest_us:
            self.faults.restarts += 1
            self._end_stream()
        if self._latest_us is None:
            self._open_at(self._grid_before(time_us))
        self._latest_us = time_us

    def _close_up_to(self, time_us: int) -> None:
        while time_us >= self._end_us:
            self._close()
            empty_windows = (time_us - self._start_us) // self._params.window_us
            if empty_windows > MAX_EMPTY_WINDOWS:
                self.faults.skipped_windows += empty_windows
                self._open_at(self._grid_before(time_us))

    def _close(self) -> None:
        self.report_events()
        # A large window takes the buffer with it, so that nobody need copy from it in haste.
        gives_buffer = self._filled >= _LARGE_WINDOW and self._filled >= len(self._buffer.t) // 16
        self._listener.on_close(RawWindow(self._start_us, self._end_us, self.open_events, gives_buffer))
        if gives_buffer:
            self._buffer, self._least_capacity = _NO_EVENTS, len(self._buffer.t)
        self._open_at(self._end_us)

    def _open_at(self, start_us: int) -> None:
        # After a change of the grid, one short window leads over to the new one.
        self._start_us, self._end_us = start_us, self._grid_before(start_us) + self._params.window_us
        self._filled = self._reported = 0

    def _grid_before(self, time_us: int) -> int:
        return time_us - (time_us - self._params.window_offset_us) % self._params.window_us

    def _reserve(self, count: int) -> None:
        if count <= len(self._buffer.t):
            return
        # Room for twice what the rate so far promises: memory that is never written costs nothing.
        share = max(((self._latest_us or 0) - self._start_us) / (self._end_us - self._start_us), _LEAST_SHARE)
        wanted = self._least_capacity
        if count / share > wanted:
            wanted = 2 * max(min(int(count / share), _MOST_FORETOLD), count)
        capacity, old = max(count, min(wanted, self._params.max_window_events)), self._buffer
        self._buffer = self._buffers.lend(capacity)
        for name in "xytp" if self._filled else "":
            getattr(self._buffer, name)[: self._filled] = getattr(old, name)[: self._filled]


@kernel
def _find_run(
    t: np.ndarray, first: int, latest: int, ahead: int, start: int, end: int
) -> tuple[int, int, int]:
    """The end of the run without a jump or a later window, the latest time in it, and its late events."""
    late = 0
    position = first
    while position < len(t):
        block = t[position : position + 256]
        # Most blocks are in order, which vector instructions check at once; then only their ends matter.
        following, disordered = block[1:], False
        for i in range(len(following)):
            disordered |= following[i] < block[i]
        lowest, highest = max(start, latest - MAX_STEP_BACK_US), min(end - 1, latest + ahead)
        if not disordered and lowest <= block[0] and block[-1] <= highest:
            latest = max(latest, block[-1])
            position += len(block)
            continue
        for time in block:
            if time >= end or time > latest + ahead or time < latest - MAX_STEP_BACK_US:
                return position, latest, late
            latest = max(latest, time)
            late += time < start
            position += 1
    return position, latest, late


@kernel
def _copy(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    p: np.ndarray,
    to_x: np.ndarray,
    to_y: np.ndarray,
    to_t: np.ndarray,
    to_p: np.ndarray,
    places: tuple[int, int, int],
    earliest: int,
) -> None:
    first, to, count = places
    for i in range(count):
        to_x[index(to + i)], to_y[index(to + i)] = x[index(first + i)], y[index(first + i)]
    for i in range(count):
        to_t[index(to + i)] = max(t[index(first + i)], earliest)
    for i in range(count):
        to_p[index(to + i)] = p[index(first + i)]
