"""SPEF: packets of events in, filtered windows out."""

from __future__ import annotations

import weakref
from collections import deque

import numpy as np

from spef_emcc_ros.core.event_kernels import check_on_sensor, gather
from spef_emcc_ros.core.events import Events, check_sensor_size, copy_of
from spef_emcc_ros.core.flow import are_on_movers
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.pixel_mask import PixelMask
from spef_emcc_ros.core.regions import natural_region_px
from spef_emcc_ros.core.spef.background_gate import BackgroundGate
from spef_emcc_ros.core.spef.kept_events import DeferredEvents, kept_indices
from spef_emcc_ros.core.spef.rank_gate import RankGate
from spef_emcc_ros.core.window import RawWindow, Window
from spef_emcc_ros.core.window_cutter import Listener, TimeFaults, WindowCutter

_GATES: dict[str, type[RankGate | BackgroundGate]] = {"rank": RankGate, "background": BackgroundGate}
_MAX_DEFERRED_EVENTS, _LEAST_WEIGHT = 4_000_000, 2000
_MANY_WINDOWS, _MAX_SHARED_EVENTS = 4, 500_000


class Spef:
    """The streaming filter. Its output does not depend on how the stream is cut into packets.

    While `keep_input` is set, each `Window` also holds the events that were rejected.
    """

    def __init__(self, width: int, height: int, params: SpefParams, *, keep_input: bool = False) -> None:
        check_sensor_size(width, height)
        self.width, self.height, self.keep_input = int(width), int(height), keep_input
        self._params, self._mask = params, PixelMask(self.width, self.height, params)
        self._natural_side = natural_region_px(self.width, self.height)
        self._cutter = WindowCutter(params, Listener(self._observe, self._close, self._forget))
        self._closed: list[Window] = []
        self._deferred: deque[tuple[weakref.ref[DeferredEvents], int]] = deque()
        self._deferred_weight = 0
        self._gate: RankGate | BackgroundGate | None
        self._forget()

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
            self._catch_up()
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
        gate, windows = self._gate, self.restart()
        self._gate = gate
        return windows

    def reconfigure(self, params: SpefParams) -> None:
        """Change parameters mid-stream. No event is lost; a new window grid starts with the next window."""
        changed = {name for name, value in vars(params).items() if value != getattr(self._params, name)}
        self._cutter.report_events()
        self._params = params
        self._cutter.reconfigure(params)
        self._mask = PixelMask(self.width, self.height, params)
        if changed & {"enabled", "gate", "region_px"}:
            self._forget()
        elif self._gate is not None:
            self._gate.retune(params)
            if not (changed & {"roi", "mask"} and isinstance(self._gate, BackgroundGate)):
                return
            self._gate.drop_open_window()
        self._observe(self._cutter.open_events)

    def _is_best_copied_whole(self, packet: Events) -> bool:
        """Each window whose kept events are deferred would otherwise need a copy of its own."""
        t, is_deferring = packet.t, isinstance(self._gate, BackgroundGate) and not self.keep_input
        return (
            is_deferring
            and 0 < len(t) <= _MAX_SHARED_EVENTS
            and t.item(-1) - t.item(0) > _MANY_WINDOWS * self._params.window_us
        )

    def _catch_up(self) -> None:
        self._cutter.report_events()

    def _filter(self, raw: RawWindow) -> Window:
        """The stages between the cutter and the gate go here."""
        return self._pass_gate(raw)

    @property
    def _stirring_share(self) -> float:
        return self._gate.stirring_share if isinstance(self._gate, BackgroundGate) else 0.0

    def _awaits_movers(self) -> bool:
        return False

    def _forget(self) -> None:
        params = self._params
        side = params.region_px or self._natural_side
        self._gate = _GATES[params.gate](self.width, self.height, side, params) if params.enabled else None
        self._is_streaming: bool | None = None  # settled by each window's first events

    def _observe(self, events: Events) -> None:
        if self._is_streaming is None:
            # A rank means something only among the events that the camera's motion does not explain.
            self._is_streaming = not (self._awaits_movers() and isinstance(self._gate, RankGate))
        if self._gate is not None and self._is_streaming:
            self._gate.observe(self._mask.apply(events))

    def _close(self, raw: RawWindow) -> None:
        self._closed.append(self._filter(raw))
        self._is_streaming = None

    def _pass_gate(self, raw: RawWindow) -> Window:
        (start_us, end_us, events, is_ours, flow, movers), gate = raw, self._gate
        count, cells, indices = len(events.t), None, None
        if not isinstance(gate, BackgroundGate):
            indices = self._chosen_events(raw, gate)
            kept = gather(events, indices)
        else:
            cells = gate.decide((end_us - start_us) / 1e6, movers)
            if not self.keep_input:
                ours = events if is_ours else copy_of(events)
                kept = self._defer(DeferredEvents(ours, self._mask, cells, gate.grid), count)
            else:
                indices, evidence = kept_indices(events, self._mask, cells, gate.grid)
                kept = gather(events, indices, evidence)
            if gate.grid.side != self._natural_side:
                cells = None  # EMCC needs cells of its own size
        everything = accepted = None
        if self.keep_input:
            everything, accepted = copy_of(events), np.zeros(count, bool)
            accepted[indices] = True
        return Window(start_us, end_us, kept, count, everything, accepted, flow, cells)

    def _chosen_events(self, raw: RawWindow, gate: RankGate | None) -> np.ndarray:
        events, eligible = raw.events, None
        if not self._mask.is_open or gate is None or not self._is_streaming:
            eligible = self._mask.indices(events)
            if raw.movers is not None and not (gate and self._is_streaming):
                eligible = eligible[are_on_movers(raw.movers, events.x[eligible], events.y[eligible])]
            if gate is None:
                return eligible
            events = gather(events, eligible)
        if not self._is_streaming:
            gate.observe(events)
        return gate.decide(events) if eligible is None else eligible[gate.decide(events)]

    def _defer(self, events: DeferredEvents, input_count: int) -> Events:
        """A caller that collects windows must not end up holding all of their input."""
        deferred, weight = self._deferred, input_count + _LEAST_WEIGHT
        deferred.append((weakref.ref(events), weight))
        self._deferred_weight += weight
        while (oldest := deferred[0][0]()) is None or (
            self._deferred_weight > _MAX_DEFERRED_EVENTS and len(deferred) > 2
        ):
            self._deferred_weight -= deferred.popleft()[1]
            if oldest is not None:
                oldest.settle()
        return events

    def _take_closed(self) -> list[Window]:
        closed, self._closed = self._closed, []
        return closed
