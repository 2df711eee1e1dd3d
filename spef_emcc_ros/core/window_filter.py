"""Takes the open window's events through the mask, the ego-motion stage and the gate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spef_emcc_ros.core.background_gate import BackgroundGate
from spef_emcc_ros.core.ego_motion import EgoMotion
from spef_emcc_ros.core.events import Events, trusted_events
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.rank_gate import RankGate
from spef_emcc_ros.core.regions import natural_region_px

_GATES: dict[str, type[RankGate | BackgroundGate]] = {"rank": RankGate, "background": BackgroundGate}


@dataclass(frozen=True, eq=False)
class Window:
    """The events that SPEF kept in [t_start_us, t_end_us), out of `input_count`.

    While `Spef.keep_input` is set, `input` holds them all and `accepted` marks the kept ones.
    """

    t_start_us: int
    t_end_us: int
    events: Events
    input_count: int
    input: Events | None = None
    accepted: np.ndarray | None = None


class WindowFilter:
    """A `Windower`'s listener."""

    def __init__(self, width: int, height: int, params: SpefParams) -> None:
        self._size, self._params = (width, height), params
        self._allowed = _allowed_pixels(width, height, params)
        self._closed: list[Window] = []
        self.keep_input = False
        self.ego_motion: EgoMotion | None = None
        self._open_ego_motion: EgoMotion | None = None  # the one that the open window began with
        self.gate: RankGate | BackgroundGate | None = None
        self.on_restart()

    def set_ego_motion(self, stage: EgoMotion | None, open_events: Events) -> None:
        self.ego_motion = stage
        if not len(open_events):
            self._open_ego_motion = stage

    def reconfigure(self, params: SpefParams, open_events: Events) -> None:
        same_state = all(
            getattr(params, name) == getattr(self._params, name) for name in ("enabled", "gate", "region_px")
        )
        self._params, self._allowed = params, _allowed_pixels(*self._size, params)
        if not same_state:
            self.on_restart()
            self.on_events(open_events)
        elif self.gate is not None:
            self.gate.retune(params)

    def take_closed(self) -> list[Window]:
        closed, self._closed = self._closed, []
        return closed

    def on_restart(self) -> None:
        params = self._params
        side = params.region_px or natural_region_px(*self._size)
        self.gate = _GATES[params.gate](*self._size, side, params) if params.enabled else None

    def on_events(self, events: Events) -> None:
        if self.gate is not None and self._open_ego_motion is None:
            self.gate.observe(events if self._allowed is None else events[self._allowed[events.y, events.x]])

    def on_close(self, start_us: int, end_us: int, events: Events) -> None:
        mask = None if self._allowed is None else self._allowed[events.y, events.x]
        if self._open_ego_motion is not None and len(events):
            moving = self._open_ego_motion.moving_events(events, start_us, end_us)
            mask = moving if mask is None else mask if moving is None else mask & moving
        eligible = None if mask is None else np.flatnonzero(mask).astype(np.uint32)
        candidates = events if eligible is None else events[eligible]
        if self._open_ego_motion is not None and self.gate is not None:
            self.gate.observe(candidates)
        self._open_ego_motion = self.ego_motion
        if self.gate is None:
            indices, evidence = np.arange(len(candidates), dtype=np.uint32), None
        else:
            indices, evidence = self.gate.decide(candidates, start_us, end_us)
        if eligible is not None:
            indices = eligible[indices]
        x, y, t, p = _gather(events.x, events.y, events.t, events.p, indices)
        everything = accepted = None
        if self.keep_input:
            everything = Events.concatenate([events])
            accepted = np.zeros(len(events), bool)
            accepted[indices] = True
        kept = trusted_events(x, y, t, p, evidence)
        self._closed.append(Window(start_us, end_us, kept, len(events), everything, accepted))


def _allowed_pixels(width: int, height: int, params: SpefParams) -> np.ndarray | None:
    """The pixels that `roi` and `mask` leave, or None if that is all of them."""
    roi, mask = (
        [r for r in np.reshape(flat, (-1, 4)) if r[2] and r[3]] for flat in (params.roi, params.mask)
    )
    if not roi and not mask:
        return None
    allowed = np.full((height, width), not roi)
    for rectangles, value in ((roi, True), (mask, False)):
        for x, y, w, h in rectangles:
            allowed[y : y + h, x : x + w] = value
    return allowed


@kernel
def _gather(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(indices)
    to_x, to_y = np.empty(count, np.uint16), np.empty(count, np.uint16)
    to_t, to_p = np.empty(count, np.int64), np.empty(count, np.uint8)
    for i in range(count):
        source = indices[i]
        to_x[i], to_y[i], to_t[i], to_p[i] = x[source], y[source], t[source], p[source]
    return to_x, to_y, to_t, to_p
