"""SPEF as a stage: gives a window's events to the chosen gate, and keeps those that pass."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events, copy_of
from spef_emcc_ros.core.flow import are_on_movers
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.background_gate import BackgroundGate
from spef_emcc_ros.core.spef.kept_events import Deferrals, DeferredEvents, kept_indices
from spef_emcc_ros.core.spef.paper_gate import RankGate
from spef_emcc_ros.core.window import RawWindow, Window
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.core.windows.regions import natural_region_px

_GATES: dict[str, type[RankGate | BackgroundGate]] = {"rank": RankGate, "background": BackgroundGate}


class WindowFilter:
    """For each window: `observe` its events, in any number of parts, then `close` it."""

    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        self._size, self._params, self.mask = (width, height), params, PixelMask(width, height, params)
        self._natural_side, self._deferrals = natural_region_px(width, height), Deferrals()
        self.forget()

    @property
    def defers(self) -> bool:
        """Whether a window's kept events are gathered only when they are read."""
        return isinstance(self._gate, BackgroundGate)

    @property
    def stirring_share(self) -> float:
        return self._gate.stirring_share if isinstance(self._gate, BackgroundGate) else 0.0

    def forget(self) -> None:
        params = self._params
        side = params.region_px or self._natural_side
        self._gate = _GATES[params.gate](*self._size, side, params) if params.enabled else None
        self._is_streaming: bool | None = None  # settled by each window's first events

    def reconfigure(self, params: SpefParams) -> bool:
        """Returns whether the open window must be observed again."""
        changed = {name for name, value in vars(params).items() if value != getattr(self._params, name)}
        self._params, self.mask = params, PixelMask(*self._size, params)
        if changed & {"enabled", "gate", "region_px"}:
            self.forget()
            return True
        if self._gate is not None:
            self._gate.retune(params)
        if changed & {"roi", "mask", "roi_shapes", "mask_shapes"} and isinstance(self._gate, BackgroundGate):
            self._gate.drop_open_window()
            return True
        return False

    def observe(self, events: Events, awaits_movers: bool) -> None:
        if self._is_streaming is None:
            # A rank means something only among the events that the camera's motion does not explain.
            self._is_streaming = not (awaits_movers and isinstance(self._gate, RankGate))
        if self._gate is not None and self._is_streaming:
            self._gate.observe(self.mask.apply(events))

    def close(self, raw: RawWindow, keep_input: bool) -> Window:
        (start_us, end_us, events, is_ours, flow, movers), gate = raw, self._gate
        count, cells, indices = len(events.t), None, None
        if not isinstance(gate, BackgroundGate):
            indices = self._chosen_events(raw, gate)
            kept = gather(events, indices)
        else:
            cells = gate.decide((end_us - start_us) / 1e6, movers)
            if not keep_input:
                ours = events if is_ours else copy_of(events)
                kept = self._deferrals.add(DeferredEvents(ours, self.mask, cells, gate.grid), count)
            else:
                indices, evidence = kept_indices(events, self.mask, cells, gate.grid)
                kept = gather(events, indices, evidence)
            if gate.grid.side != self._natural_side:
                cells = None  # EMCC needs cells of its own size
        everything = accepted = self._is_streaming = None
        if keep_input:
            everything, accepted = copy_of(events), np.zeros(count, bool)
            accepted[indices] = True
        return Window(start_us, end_us, kept, count, everything, accepted, flow, cells)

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
