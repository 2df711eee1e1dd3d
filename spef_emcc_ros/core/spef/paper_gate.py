"""The paper's SPEF: a region's activity is judged by its rank among the window's regions."""

from __future__ import annotations

import functools
import math

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.records import record_type
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.paper_draws import DRAW_RANGE, draws
from spef_emcc_ros.core.windows.regions import flagged_indices, locate, new_flags

# A region's state is one 16-byte record, so that an event touches one cache line.
# For that, its time counts from an origin that moves along with the stream.
_REGION = record_type([("correlation", np.float64), ("last_us", np.int32), ("counter", np.uint32)])
_LONG_AGO_US = -(2**30)  # over a hundred times the longest τ
_MAX_ORIGIN_AGE_US = 2**28
_TABLE_BITS = 16
_TABLE_SIZE = 1 << _TABLE_BITS
_ACCEPT_DRAW, _COUNT_DRAW = 0, 1
_BLOCK = 4096  # events whose intermediate arrays stay in the fastest cache


class RankGate:
    def __init__(self, width: int, height: int, side: int, params: SpefParams) -> None:
        self._side, self._columns = side, math.ceil(width / side)
        self._regions = np.zeros(math.ceil(height / side) * self._columns, _REGION)
        self._regions["last_us"] = _LONG_AGO_US
        self._chances = np.zeros(len(self._regions), np.uint32)  # of acceptance, out of DRAW_RANGE
        self._origin_us: int | None = None
        self._position = 0  # of the next event in the stream: the random draws depend on nothing else
        self.retune(params)

    def retune(self, params: SpefParams) -> None:
        """Take parameters with the same `region_px`, and keep the state."""
        self._params = params
        self._coherence = _coherence_tables(params.tau_us, (1 - params.alpha) * params.kappa)

    def observe(self, events: Events) -> None:
        """Take events of one window."""
        x, y, t, params = events.x, events.y, events.t, self._params
        if not len(t):
            return
        if self._origin_us is None or abs(int(t[0]) - self._origin_us) > _MAX_ORIGIN_AGE_US:
            self._move_origin(int(t[0]))
        linear = params.counter_mode == "linear"
        if not linear:
            regions = locate(x, y, self._side, self._columns)
            _count_by_chance(regions, self._regions, draws(params.seed, _COUNT_DRAW, self._position, len(t)))
        _update(
            x,
            y,
            t,
            self._side,
            self._columns,
            self._origin_us,
            self._regions,
            self._coherence,
            params.alpha,
            linear,
        )
        self._position += len(t)

    def decide(self, events: Events) -> np.ndarray:
        """The indices of the window's accepted events."""
        if not len(events):
            return np.empty(0, np.uint32)
        params, count = self._params, len(self._regions)
        rank = min(count, max(1, math.ceil(count * params.top_k_percent / 100)))
        _close_regions(
            self._regions,
            self._columns,
            2**params.counter_bits - 1,
            rank if params.top_k_from == "top" else count + 1 - rank,
            params.alpha,
            params.smoothing,
            params.fixed_threshold if params.acceptance == "fixed" else -1.0,
            self._chances,
        )
        position = self._position - len(events)
        return _accept(events.x, events.y, self._side, self._columns, self._chances, params.seed, position)

    def _move_origin(self, origin_us: int) -> None:
        if self._origin_us is not None:
            last_us = self._regions["last_us"].astype(np.int64)
            moved = last_us - (origin_us - self._origin_us)
            is_recent = (last_us > _LONG_AGO_US) & (moved > _LONG_AGO_US) & (moved < _MAX_ORIGIN_AGE_US)
            self._regions["last_us"] = np.where(is_recent, moved, _LONG_AGO_US)
        self._origin_us = origin_us


@functools.lru_cache(maxsize=8)
def _coherence_tables(tau_us: float, amplitude: float) -> np.ndarray:
    """amplitude * exp(-Δt/τ) by the low bits of Δt, then the factor by its high bits."""
    fine = amplitude * np.exp(-np.arange(_TABLE_SIZE) / tau_us)
    coarse = np.exp(-np.arange(0, 2**31, _TABLE_SIZE) / tau_us)
    tables = np.concatenate([fine, coarse])
    return np.where(tables > 1e-20, tables, 0.0)  # far below one draw in DRAW_RANGE; subnormals are slow


@kernel
def _count_by_chance(regions: np.ndarray, state: np.ndarray, numbers: np.ndarray) -> None:
    for i in range(len(regions)):
        region = state[regions[i]]
        region["counter"] += numbers[i] < DRAW_RANGE // (1 + region["counter"])  # Eq. 2


@kernel
def _update(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    side: int,
    columns: int,
    origin_us: int,
    state: np.ndarray,
    coherence: np.ndarray,
    alpha: float,
    count: bool,
) -> None:
    """The counters' cap is applied when the window closes, which gives the same count."""
    step = np.uint32(count)
    for first in range(0, len(t), _BLOCK):
        regions = locate(x[first : first + _BLOCK], y[first : first + _BLOCK], side, columns)
        times = t[first : first + _BLOCK]
        for i in range(len(times)):
            region, now = state[regions[i]], np.int32(times[i] - origin_us)
            elapsed = np.uint32(now - region["last_us"])
            if elapsed < _TABLE_SIZE:
                gain = coherence[elapsed]
            else:
                long = max(np.int32(elapsed), np.int32(0))
                gain = (
                    coherence[np.uint32(long % _TABLE_SIZE)]
                    * coherence[np.uint32(_TABLE_SIZE + (long >> _TABLE_BITS))]
                )
            region["correlation"] = alpha * region["correlation"] + gain  # Eq. 4
            region["last_us"] = now
            region["counter"] += step


@kernel
def _close_regions(
    state: np.ndarray,
    columns: int,
    cap: int,
    rank_from_top: int,
    alpha: float,
    smoothing: bool,
    fixed_threshold: float,
    chances: np.ndarray,
) -> None:
    """Fill `chances` for the regions that have events, and clear their counters."""
    flags = new_flags(len(state))
    for i in range(len(state)):
        flags[i] = state[i]["counter"] != 0
    active = flagged_indices(flags)
    histogram = np.zeros(cap + 1, np.int64)
    for index in active:
        histogram[min(state[index]["counter"], cap)] += 1
    theta, at_or_above = cap, histogram[cap]
    while theta > 0 and at_or_above < rank_from_top:
        theta -= 1
        at_or_above += histogram[theta]

    rows = len(state) // columns
    for index in active:
        count = min(state[index]["counter"], cap)
        state[index]["counter"] = chances[index] = 0
        if count < theta:
            continue
        temporal = state[index]["correlation"]
        if smoothing:
            row, column = divmod(int(index), columns)
            total = 0.0
            for near_row in (max(row - 1, 0), row, min(row + 1, rows - 1)):
                for near_column in (max(column - 1, 0), column, min(column + 1, columns - 1)):
                    total += state[np.uint64(near_row * columns + near_column)]["correlation"]
            temporal = alpha * temporal + (1 - alpha) * (total / 9)  # Eq. 5
        keep = (count - theta + 1) / (cap - theta + 2) * min(temporal, 1.0)  # Eq. 3 and 6
        chances[index] = int(DRAW_RANGE * (keep if fixed_threshold < 0 else 1.0 * (keep > fixed_threshold)))


@kernel
def _accept(
    x: np.ndarray, y: np.ndarray, side: int, columns: int, chances: np.ndarray, seed: int, position: int
) -> np.ndarray:
    flags = new_flags(len(x))
    for first in range(0, len(x), _BLOCK):
        regions = locate(x[first : first + _BLOCK], y[first : first + _BLOCK], side, columns)
        numbers, own = draws(seed, _ACCEPT_DRAW, position + first, len(regions)), flags[first:]
        for i in range(len(regions)):
            own[i] = numbers[i] < chances[regions[i]]  # Eq. 6
    return flagged_indices(flags)
