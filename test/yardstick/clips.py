"""What the constants are fitted on: clips of the scenes, filtered once.

EV-UAV's `val`, most effects and `reaction.py` take no part.
"""

from typing import NamedTuple

import hard_scenes
import numpy as np
from scenarios import InMemory, all_events, in_memory, noisy_bat

from spef_emcc_ros import Events, Window, open_recording
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.recordings.processing import filtered_windows
from yardstick.protocol import FIRST_WINDOW, WINDOW_US, Truth, figures, found_in, truth_of
from yardstick.scenes import DATA, MADE, drone_truth, open_scene, scenes_of

WEIGHTS = {
    "real": 1.2,
    "still": 1.6,
    "drones": 1.4,
    "nuisances": 0.4,
    "effects": 0.6,
    "short": 0.5,
    "moving": 1.0,
    "reaction": 0.3,
    "simulated": 0.7,
}
_ID_WEIGHT, _THROW_SIZE = 0.2, (160, 120)
_EFFECTS = {
    "evuav": (130, "on_only row_flashes mains_flicker light_switch few_off lidar shutter_bursts"),
    "cdnet_highway": (70, "on_only empty_rows few_off"),
    "cdnet_PETS2006": (110, "on_only empty_rows"),
}


class Clip(NamedTuple):
    name: str
    size: tuple[int, int]
    windows: list[Window]
    truth: Truth
    min_iou: float

    def score(self, params):
        own = figures(
            found_in(map(BoxFinder(*self.size, params).find, self.windows)), self.truth, self.min_iou
        )
        if "false" in own:
            return 1 - own["false"]
        return (1 - _ID_WEIGHT) * own["F1"] + _ID_WEIGHT * own.get("IDF1", own["F1"])


class Throw(NamedTuple):
    """A simulated ball that enters the view, in windows of 2 ms. It scores by how soon it has a box."""

    windows: list[Window]
    start_us: float

    def score(self, params):
        results = map(BoxFinder(*_THROW_SIZE, params).find, self.windows)
        delay_ms = min((r.t_end_us - self.start_us for r in results if r.boxes), default=1e6) / 1e3
        return np.exp(-max(delay_ms - 3, 0) / 8) if delay_ms > 0 else 0


def _throw(seed, params):
    rng = np.random.default_rng(seed)
    radius, speed, start_us = (
        rng.uniform(4, 20),
        np.exp(rng.uniform(np.log(500), np.log(4000))),
        rng.uniform(1e5, 14e4),
    )
    (width, height), end_us = _THROW_SIZE, start_us + 16_000
    y, x = np.repeat(np.mgrid[:height, :width].reshape(2, -1), 2, axis=1)
    half = np.sqrt(np.maximum(radius**2 - (y - height / 2) ** 2, 0))
    parts = [rng.integers(0, (width, height, end_us, 2), (round(0.5 * width * height * end_us / 1e6), 4)).T]
    for polarity, edge in enumerate((-half, half)):
        t = start_us + 1e6 * (x + radius + edge) / speed + rng.exponential(300, len(x))
        parts.append(np.array([x, y, t, 0 * x + polarity], int)[:, (half > 0) & (t < end_us)])
    return Throw(_filtered(InMemory(_THROW_SIZE, Events(*np.hstack(parts))), params, 2000), start_us)


def fitting_clips(params, kinds):
    """{kind: clips}. The real scenes are few, so they also start later, and on their side."""

    def clip(scene, min_iou=0.5, **options):
        return _cut(scene.name, open_scene(scene), truth_of(scene), min_iou, params, **options)

    def drones(path):
        file = open_recording(path)
        events = InMemory((file.width, file.height), all_events(file))
        return _cut(path.stem, events, _truth_from(drone_truth(file), file, loose=1), 0.5, params)

    real = scenes_of("real_still")
    long = [scene for scene in real if truth_of(scene).last_window > 100]
    short = [
        *long[1:],
        *(MADE / "still" / n for n in ("cdnet_highway", "cdnet_pedestrians", "halmstad_V_DRONE_106")),
    ]
    makers = {
        "real": lambda: [
            *map(clip, real),
            *(clip(scene, start=0.3, length=70) for scene in long),
            *(clip(scene, start=0.6, length=70, turned=True) for scene in long),
        ],
        "still": lambda: list(map(clip, scenes_of("still"))),
        "drones": lambda: list(map(drones, sorted(DATA.glob("evuav/train/*.npz"))[::2])),
        "nuisances": lambda: [
            clip(s, 0.3, length=20 if "swarm" in s.name else 40) for s in scenes_of("nuisances")
        ],
        "effects": lambda: [
            clip(MADE / "effects" / f"{scene}_{effect}", length=length)
            for scene, (length, effects) in _EFFECTS.items()
            for effect in effects.split()
        ],
        "short": lambda: [clip(scene, start=0.15, length=30, window_us=5000) for scene in short],
        "simulated": lambda: [_simulated(name, scene, params) for name, scene in _simulations()],
        "reaction": lambda: [_throw(seed, params) for seed in range(12)],
        "moving": lambda: [
            clip(s, 0.3, length=80) for s in (*scenes_of("real_moving"), *scenes_of("moving"))
        ],
    }
    return {kind: makers[kind]() for kind in kinds}


def _simulations():
    for kind in ("close_traffic", "crowd", "large_and_faint"):
        yield kind, getattr(hard_scenes, kind)(5)
    for kind in ("tree", "lit wall", "noisy patch", "rain"):
        yield kind, hard_scenes.beside_a_bird(hard_scenes.NUISANCES[kind](np.random.default_rng(5)))
    for rate in (0, 500_000, 4_000_000):
        yield f"bat in {rate}", noisy_bat(DATA, rate, seed=5)


def _simulated(name, scene, params):
    return _cut(
        name,
        in_memory(scene),
        _truth_from(scene.labels.boxes, scene, loose=0),
        0.5,
        params.updated({"motion.enabled": False}),
        length=45,
    )


def _truth_from(labels, recording, loose):
    rows = [
        (
            b["t_end_us"] // WINDOW_US - 1,
            b["x"],
            b["y"],
            b["x"] + b["w"],
            b["y"] + b["h"],
            -1,
            loose,
            b["ignore"],
        )
        for b in labels
    ]
    boxes = np.reshape(sorted(rows), (-1, 8)).astype(float)
    return Truth(boxes, int(all_events(recording).t[-1]) // WINDOW_US - 1)


def _cut(
    name, recording, truth, min_iou, params, start=0.0, length=10_000, turned=False, window_us=WINDOW_US
):
    """`start` is a share of the true boxes, and `length` is in windows."""
    wanted = truth.wanted[:, 0]
    first = int(np.quantile(wanted, start) if start and len(wanted) else start * truth.last_window)
    last, boxes = min(truth.last_window - first, length), truth.boxes - np.eye(8)[0] * first
    boxes = boxes[(boxes[:, 0] >= FIRST_WINDOW) & (boxes[:, 0] <= last)]
    events = recording.events[
        slice(*np.searchsorted(recording.events.t, np.array([first, first + last + 1]) * WINDOW_US))
    ]
    x, y, size = events.x, events.y, (recording.width, recording.height)
    if turned:
        x, y, size, boxes = y, x, size[::-1], boxes[:, [0, 2, 1, 4, 3, 5, 6, 7]].copy()
    cut = InMemory(size, Events(x, y, events.t - first * WINDOW_US, events.p))
    return Clip(f"{name}@{first}", size, _filtered(cut, params, window_us), Truth(boxes, last), min_iou)


def _filtered(recording, params, window_us):
    """The kept cells alone, which take little memory."""
    windows, nothing = (
        filtered_windows(recording, params.updated({"spef.window_us": window_us})),
        Events.empty(),
    )
    return [Window(w.t_start_us, w.t_end_us, nothing, 0, flow=w.flow, cells=w.cells.copy()) for w in windows]
