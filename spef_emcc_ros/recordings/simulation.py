"""Simulated scenes with known boxes: textured movers before a still camera, noise and hot pixels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spef_emcc_ros.core.boxes import iou_matrix
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.recordings.recording import LABEL_DTYPE, Labels, Recording

WINDOW_US = 33333
_PACKET_US = WINDOW_US // 3
_HOT_PIXEL_HZ = 300
_STROKES = 10
_MIN_VISIBLE_EVENTS = 20  # a mover that is expected to fire fewer is at rest, and its label is ignored


@dataclass(frozen=True, eq=False)
class Mover:
    """An object that passes through `boxes` (rows of x, y, w, h) at `times_us`, and exists only between them.

    Its outline and a few strokes inside it fire `contrast` events for each pixel that they sweep.
    `flutter` adds as many events as moving at that speed (px/s) would: rotors, wings or limbs.
    """

    times_us: Sequence[float] | np.ndarray
    boxes: Sequence[Sequence[float]] | np.ndarray
    contrast: float = 0.6
    flutter: float = 0.0

    def box_at(self, t_us: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(t_us, self.times_us, column) for column in np.transpose(self.boxes)], -1)

    def exists(self, t_us: np.ndarray) -> np.ndarray:
        return (t_us >= self.times_us[0]) & (t_us <= self.times_us[-1])

    def expected_events(self, start_us: int, end_us: int) -> float:
        start, end = np.clip([start_us, end_us], self.times_us[0], self.times_us[-1])
        before, after = self.box_at(np.array([start, end]))
        travel = np.hypot(*(after[:2] + after[2:] / 2 - before[:2] - before[2:] / 2))
        edge_length = 3 * (after[2] + after[3])
        return float(self.contrast * edge_length * (travel + self.flutter * (end - start) / 1e6))


class Scene(Recording):
    """`noise_rate` is in events a second over the whole sensor. A later mover hides an earlier one."""

    def __init__(
        self,
        width: int,
        height: int,
        duration_us: int,
        movers: Sequence[Mover] = (),
        noise_rate: float = 50_000,
        hot_pixels: int = 0,
        seed: int = 0,
    ) -> None:
        check_sensor_size(width, height)
        self.name, self.width, self.height = "simulated scene", width, height
        self._duration_us, self._movers, self._noise_rate, self._seed = duration_us, movers, noise_rate, seed
        rng = np.random.default_rng(seed)
        self._hot_pixels = rng.integers(0, (width, height), (hot_pixels, 2))
        self._edges = [_outline_and_strokes(rng) for _ in movers]
        self.labels = Labels(self._true_boxes(), "simulated", WINDOW_US)

    def packets(self) -> Iterator[Events]:
        return (events for events, _ in self._flagged_packets())

    def signal_flags(self) -> np.ndarray:
        return np.concatenate([flags for _, flags in self._flagged_packets()])

    def _flagged_packets(self) -> Iterator[tuple[Events, np.ndarray]]:
        for start in range(0, self._duration_us, _PACKET_US):
            end = min(start + _PACKET_US, self._duration_us)
            rng = np.random.default_rng([self._seed, start])
            noise = self._noise(rng, start, end)
            swept = np.array([self._swept(mover, start, end) for mover in self._movers]).reshape(-1, 4)
            overlaps = iou_matrix(swept, swept) > 0
            parts = [noise]
            for i in np.flatnonzero(overlaps.diagonal()).tolist():
                nearer = [self._movers[j] for j in np.flatnonzero(overlaps[i]).tolist() if j > i]
                parts.append(_fire(rng, self._movers[i], self._edges[i], nearer, start, end))
            rows = np.concatenate(parts)
            order = np.argsort(rows[:, 2], kind="stable")
            order = order[
                np.all((rows[order, :2] >= 0) & (rows[order, :2] < (self.width, self.height)), axis=1)
            ]
            yield Events(*rows[order].T), order >= len(noise)

    def _noise(self, rng: np.random.Generator, start: int, end: int) -> np.ndarray:
        seconds = (end - start) / 1e6
        scattered = rng.integers(0, (self.width, self.height), (rng.poisson(self._noise_rate * seconds), 2))
        hot = np.repeat(self._hot_pixels, rng.poisson(_HOT_PIXEL_HZ * seconds, len(self._hot_pixels)), axis=0)
        pixels = np.concatenate([scattered, hot])
        return np.column_stack(
            [pixels, rng.integers(start, end, len(pixels)), rng.integers(0, 2, len(pixels))]
        )

    def _swept(self, mover: Mover, start: int, end: int) -> np.ndarray:
        """The part (x, y, w, h) of the sensor that a mover covers between two times; empty if none."""
        if end <= mover.times_us[0] or start > mover.times_us[-1]:
            return np.zeros(4)
        boxes = mover.box_at(np.array([start, (start + end) / 2, end]))
        low = np.maximum(boxes[:, :2].min(0), 0)
        high = np.minimum((boxes[:, :2] + boxes[:, 2:]).max(0), (self.width, self.height))
        return np.concatenate([low, np.maximum(high - low, 0)])

    def _true_boxes(self) -> np.ndarray:
        rows = []
        for end in range(WINDOW_US, self._duration_us + 1, WINDOW_US):
            for number, mover in enumerate(self._movers, 1):
                box = self._swept(mover, end - WINDOW_US, end)
                if box[2:].min() >= 1:
                    at_rest = mover.expected_events(end - WINDOW_US, end) < _MIN_VISIBLE_EVENTS
                    rows.append((end, *box, number, "object", at_rest))
        return np.array(rows, LABEL_DTYPE)


def _fire(
    rng: np.random.Generator, mover: Mover, edges: np.ndarray, nearer: Sequence[Mover], start: int, end: int
) -> np.ndarray:
    """One mover's events as rows of x, y, t, p."""
    t = rng.integers(start, end, rng.poisson(mover.expected_events(start, end)))
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    edge = rng.choice(len(edges), len(t), p=lengths / lengths.sum())
    on_object = edges[edge, 0] + rng.random((len(t), 1)) * (edges[edge, 1] - edges[edge, 0])
    box = mover.box_at(t)
    points = box[:, :2] + on_object * box[:, 2:] + rng.normal(0, 0.4, (len(t), 2))
    visible = mover.exists(t)
    for other in nearer:
        cover = other.box_at(t)
        inside = np.all((points >= cover[:, :2]) & (points < cover[:, :2] + cover[:, 2:]), axis=1)
        visible &= ~(inside & other.exists(t))
    polarity = rng.integers(0, 2, len(t)) if mover.flutter else edge % 2
    return np.column_stack([np.floor(points).astype(np.int64), t, polarity])[visible]


def _outline_and_strokes(rng: np.random.Generator) -> np.ndarray:
    """Line segments in the unit square: a closed outline that touches each side, and texture within."""
    angles = np.linspace(0, 2 * np.pi, 17)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    outline = 0.5 + 0.5 * np.sign(circle) * np.abs(circle) ** rng.uniform(0.4, 1.0)
    return np.concatenate(
        [np.stack([outline[:-1], outline[1:]], 1), rng.uniform(0.15, 0.85, (_STROKES, 2, 2))]
    )


def demo_scene() -> Scene:
    """Four seconds: a hovering and darting drone, a bird, and a car, in noise with hot pixels."""
    times = np.linspace(0, 4e6, 121)
    phase = times / 4e6
    ones = np.ones_like(phase)
    drone = [
        300 + 190 * np.sin(2 * np.pi * phase),
        190 + 45 * np.cos(4 * np.pi * phase),
        46 * ones,
        24 * ones,
    ]
    bird = [600 - 570 * phase, 45 + 18 * np.sin(6 * np.pi * phase), 22 * ones, 15 * ones]
    movers = [
        Mover(times, np.transpose(drone), flutter=150),
        Mover(times, np.transpose(bird), flutter=120),
        Mover([0, 4e6], [(10, 350, 130, 66), (500, 370, 130, 66)]),
    ]
    return Scene(640, 480, 4_000_000, movers, noise_rate=100_000, hot_pixels=12)
