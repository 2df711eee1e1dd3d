"""SPEF as a stage: gives a window's events to the chosen gate, and keeps those that pass."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events, copy_of
from spef_emcc_ros.core.flow import are_on_movers
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.background_gate import BackgroundGate
from spef_emcc_ros.core.spef.echoes import Echoes
from spef_emcc_ros.core.spef.faulty_pixels import FaultyPixels
from spef_emcc_ros.core.spef.kept_events import Deferrals, DeferredEvents, kept_indices
from spef_emcc_ros.core.spef.mover_cells import mover_cells
from spef_emcc_ros.core.spef.paper_gate import RankGate
from spef_emcc_ros.core.spef.view_extent import ViewExtent
from spef_emcc_ros.core.spef.view_watch import ViewWatch
from spef_emcc_ros.core.window import RawWindow, View, Window
from spef_emcc_ros.core.windows.blocks import Blocks, blocks_over
from spef_emcc_ros.core.windows.cells import grid_over
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.core.windows.regions import natural_region_px
from spef_emcc_ros.core.windows.tally import Tally, plain_cells


class WindowFilter:
    """For each window: `observe` its events, in any number of parts, then `close` it."""

    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        self._size, self._params, self._grid = (width, height), params, grid_over(width, height)
        self._deferrals, self._tally = Deferrals(), Tally(self._grid)
        self._unwatched: tuple[np.ndarray, np.ndarray, np.ndarray, float, bool] | None = None
        self._use_mask(params)
        self.forget()

    @property
    def defers(self) -> bool:
        """Whether a window's kept events are gathered only when they are read."""
        return isinstance(self._gate, BackgroundGate)

    @property
    def view(self) -> View:
        """What the windows so far have shown of the whole view."""
        self.catch_up()
        shares = self._watch.share, self._watch.busy_share
        return View(self.mask, self._extent.rectangle, *shares, self._echoes.swing, self._faulty.sift)

    def forget(self) -> None:
        params, self._extent, self._echoes = self._params, ViewExtent(self._grid), Echoes(self._grid)
        self._faulty = FaultyPixels(self._grid)
        self._gate: RankGate | BackgroundGate | None = None
        if params.enabled and params.gate == "rank":
            self._gate = RankGate(*self._size, params.region_px or natural_region_px(*self._size), params)
        elif params.enabled:
            self._gate = BackgroundGate(self._grid, self._blocks, self._faulty.suspects, params)
        self._tally.take()
        self._watch, self._unwatched, self._has_paused = (
            ViewWatch(self._blocks, self._grid.columns),
            None,
            False,
        )
        self._is_streaming: bool | None = None  # settled by each window's first events

    def reconfigure(self, params: SpefParams) -> bool:
        """Returns whether the open window must be observed again."""
        self.catch_up()
        changed = {name for name, value in vars(params).items() if value != getattr(self._params, name)}
        if has_new_mask := bool(changed & {"roi", "mask", "roi_shapes", "mask_shapes"}):
            self._use_mask(params)
        self._params = params
        if changed & {"enabled", "gate", "region_px"}:
            self.forget()
            return True
        if self._gate is not None:
            self._gate.retune(params)
        if has_new_mask and isinstance(self._gate, BackgroundGate):
            self._tally.take()
            self._watch, self._has_paused = ViewWatch(self._blocks, self._grid.columns), True
            return True
        return False

    def observe(self, events: Events, awaits_movers: bool) -> None:
        if self._is_streaming is None:
            # A rank means something only among the events that the camera's motion does not explain.
            self._is_streaming = not (awaits_movers and isinstance(self._gate, RankGate))
        if isinstance(self._gate, BackgroundGate):
            self.catch_up()
            self._tally.add(self._faulty.sift(self.mask.apply(events)))
        elif self._gate is not None and self._is_streaming:
            self._gate.observe(self.mask.apply(events))

    def catch_up(self) -> None:
        """The last window's upkeep, for which no box should wait."""
        if self._unwatched is not None:
            assert isinstance(self._gate, BackgroundGate)
            (numbers, records, kept, seconds, may_tremble), self._unwatched = self._unwatched, None
            self._faulty.end_window(numbers, records, self._watch.blocks, seconds)
            self._gate.catch_up()
            if may_tremble:  # without the gate, so that a camera that only trembles can get back to it
                self._echoes.listen(plain_cells(numbers, records, self._grid), self._watch.blocks, seconds)
            self._watch.look(numbers, self._echoes.silenced(numbers, records), kept, seconds)
            self._echoes.end_window(seconds)
            known = self._extent.rectangle
            self._extent.look(numbers, len(kept))
            if self._extent.rectangle != known:
                self._fit_gate_to_extent()

    def close(self, raw: RawWindow, keep_input: bool) -> Window:
        (start_us, end_us, events, is_ours, flow, *_), gate = raw, self._gate
        count, cells, indices = len(events.t), None, None
        if not isinstance(gate, BackgroundGate):
            indices = self._chosen_events(raw, gate)
            kept = gather(events, indices)
        else:
            cells = self._kept_cells(raw, gate)
            if not keep_input:
                ours = events if is_ours else copy_of(events)
                kept = self._deferrals.add(DeferredEvents(ours, self.mask, cells, self._grid), count)
            else:
                indices, evidence = kept_indices(events, self.mask, cells, self._grid)
                kept = gather(events, indices, evidence)
        everything = accepted = self._is_streaming = None
        if keep_input:
            everything, accepted = copy_of(events), np.zeros(count, bool)
            accepted[indices] = True
        return Window(
            start_us, end_us, kept, count, everything, accepted, flow, cells, self._extent.rectangle
        )

    def _use_mask(self, params: SpefParams) -> None:
        self.mask = PixelMask(*self._size, params)
        self._blocks: Blocks = blocks_over(self._grid, self.mask.within(None))
        self._extent = ViewExtent(self._grid)

    def _fit_gate_to_extent(self) -> None:
        """Where no event can come from, the silence says nothing of the noise."""
        blocks = blocks_over(self._grid, self.mask.within(self._extent.rectangle))
        if blocks.areas.sum() != self._watch.blocks.areas.sum():
            self._watch.blocks, self._has_paused = blocks, True

    def _kept_cells(self, raw: RawWindow, gate: BackgroundGate) -> np.ndarray:
        """A moving camera has no background: the movers decide then."""
        self.catch_up()
        (numbers, records), seconds = self._tally.take(), (raw.t_end_us - raw.t_start_us) / 1e6
        self._faulty.listen(raw.events, seconds)
        if raw.movers is not None:
            kept = mover_cells(numbers, records, raw.movers, self._grid)
        else:
            if self._has_paused:
                gate.start_counting(self._watch.blocks)
            self._faulty.look_for_flashed_rows(numbers, records)
            kept = gate.decide(numbers, records, seconds)
            self._echoes.listen(kept, self._watch.blocks, seconds)
            kept = self._echoes.weakened(kept)
        self._unwatched = numbers, records, kept, seconds, raw.may_tremble
        self._has_paused = raw.movers is not None
        return kept

    def _chosen_events(self, raw: RawWindow, gate: RankGate | None) -> np.ndarray:
        events, eligible = raw.events, None
        if not self.mask.is_open or gate is None or not self._is_streaming:
            eligible = self.mask.indices(events)
            if raw.movers is not None and not (gate and self._is_streaming):
                eligible = eligible[are_on_movers(raw.movers, events.x[eligible], events.y[eligible])]
            if gate is None:
                return eligible
            events = gather(events, eligible)
        if not self._is_streaming:
            gate.observe(events)
        return gate.decide(events) if eligible is None else eligible[gate.decide(events)]
