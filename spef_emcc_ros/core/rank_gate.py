"""The paper's SPEF: a region's activity is judged by its rank among the window's regions."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit import kernel, trailing_zeros
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.regions import locate, mark_positive, marked_indices

_NEVER_US = -(2**62)
_TABLE_BITS = 10
_TABLE_SIZE = 1 << _TABLE_BITS
_ACCEPT_DRAW, _COUNT_DRAW = 0, 1
_DRAW_RANGE = float(2**53)


class RankGate:
    def __init__(self, width: int, height: int, side: int, params: SpefParams) -> None:
        rows, self._columns = math.ceil(height / side), math.ceil(width / side)
        self._side = side
        self._counters = np.zeros(rows * self._columns, np.uint32)
        self._correlation = np.zeros(rows * self._columns)
        self._last_us = np.full(rows * self._columns, _NEVER_US)
        self._probability = np.zeros(rows * self._columns)
        self._position = 0  # of the next event in the stream: the random draws depend on nothing else
        self.retune(params)

    def retune(self, params: SpefParams) -> None:
        """Take parameters with the same `region_px`, and keep the state."""
        self._params = params
        steps = np.arange(_TABLE_SIZE)
        self._fine_decay = np.exp(-steps / params.tau_us)
        self._coarse_decay = np.exp(-steps * _TABLE_SIZE / params.tau_us) * (1 - params.alpha) * params.kappa

    def observe(self, events: Events) -> None:
        params = self._params
        _update_regions(
            locate(events.x, events.y, self._side, self._columns, 0),
            events.t,
            self._counters,
            self._correlation,
            self._last_us,
            self._coarse_decay,
            self._fine_decay,
            params.alpha,
            params.tau_us,
            params.counter_mode == "probabilistic",
            params.seed,
            self._position,
        )
        self._position += len(events)

    def decide(self, events: Events, start_us: int, end_us: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The indices of the window's accepted events; they carry no evidence."""
        if not len(events):
            return np.empty(0, np.uint32), None
        params, regions = self._params, len(self._counters)
        rank = min(regions, max(1, math.ceil(regions * params.top_k_percent / 100)))
        _close_regions(
            np.flatnonzero(self._counters != 0),
            self._counters,
            self._correlation,
            self._columns,
            2**params.counter_bits - 1,
            rank if params.top_k_from == "top" else regions + 1 - rank,
            params.alpha,
            params.smoothing,
            params.fixed_threshold if params.acceptance == "fixed" else -1.0,
            self._probability,
        )
        first_position = self._position - len(events)
        event_regions = locate(events.x, events.y, self._side, self._columns, 0)
        return _accept(event_regions, self._probability, params.seed, first_position), None


@kernel
def _draw(seed: int, purpose: int, position: int) -> float:
    """A uniform number in [0, 1): SplitMix64's output at `position` of the sequence (seed, purpose)."""
    z = np.uint64(2 * seed + purpose) * np.uint64(0xD1342543DE82EF95)
    z += np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * (1.0 / _DRAW_RANGE)


@kernel
def _update_regions(
    regions: np.ndarray,
    t: np.ndarray,
    counters: np.ndarray,
    correlation: np.ndarray,
    last_us: np.ndarray,
    coarse_decay: np.ndarray,
    fine_decay: np.ndarray,
    alpha: float,
    tau_us: float,
    probabilistic: bool,
    seed: int,
    position: int,
) -> None:
    # The counters' cap is applied when the window closes, which gives the same count.
    if probabilistic:
        for i in range(len(t)):
            counters[regions[i]] += _draw(seed, _COUNT_DRAW, position + i) < 1.0 / (
                1.0 + counters[regions[i]]
            )
    step = np.uint32(not probabilistic)
    for i in range(len(t)):
        region = regions[i]
        elapsed = np.uint64(max(t[i] - last_us[region], 0))
        coarse = elapsed >> np.uint64(_TABLE_BITS)
        if coarse < _TABLE_SIZE:
            coherence = coarse_decay[coarse] * fine_decay[elapsed & np.uint64(_TABLE_SIZE - 1)]
        else:
            coherence = coarse_decay[0] * math.exp(-float(elapsed) / tau_us)
        correlation[region] = alpha * correlation[region] + coherence
        last_us[region] = t[i]
        counters[region] += step


@kernel
def _close_regions(
    active: np.ndarray,
    counters: np.ndarray,
    correlation: np.ndarray,
    columns: int,
    cap: int,
    rank_from_top: int,
    alpha: float,
    smoothing: bool,
    fixed_threshold: float,
    probability: np.ndarray,
) -> None:
    """Fill `probability` for the `active` regions, which have events, and clear their counters."""
    histogram = np.zeros(cap + 1, np.int64)
    for region in active:
        histogram[min(counters[region], cap)] += 1
    theta, at_or_above = cap, histogram[cap]
    while theta > 0 and at_or_above < rank_from_top:
        theta -= 1
        at_or_above += histogram[theta]

    rows = len(counters) // columns
    for region in active:
        count = min(counters[region], cap)
        counters[region] = 0
        keep = 0.0
        if count >= theta:
            temporal = correlation[region]
            if smoothing:
                row, column = divmod(int(region), columns)
                total = 0.0
                for near_row in (max(row - 1, 0), row, min(row + 1, rows - 1)):
                    for near_column in (max(column - 1, 0), column, min(column + 1, columns - 1)):
                        total += correlation[np.uint64(near_row * columns + near_column)]
                temporal = alpha * temporal + (1 - alpha) * (total / 9)
            keep = (count - theta + 1) / (cap - theta + 2) * min(temporal, 1.0)
        probability[region] = keep if fixed_threshold < 0 else 1.0 * (keep > fixed_threshold)


@kernel
def _accept(regions: np.ndarray, probability: np.ndarray, seed: int, position: int) -> np.ndarray:
    marks = mark_positive(regions, probability)
    for word in range(len(marks)):
        pending, kept = marks[word], np.uint64(0)
        while pending:
            bit = trailing_zeros(pending)
            i = 64 * word + np.int64(bit)
            kept |= (
                np.uint64(_draw(seed, _ACCEPT_DRAW, position + i) < probability[regions[np.uint64(i)]]) << bit
            )
            pending &= pending - np.uint64(1)
        marks[word] = kept
    return marked_indices(marks)
