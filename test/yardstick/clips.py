"""What the constants are fitted on: clips of the scenes, filtered once.

EV-UAV's `val`, half of the effects, the random variations and `reaction.py` take no part.
They show where a search overshoots.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scenarios import InMemory, all_events

from spef_emcc_ros import Window, open_recording
from spef_emcc_ros.core.detector import BoxFinder
from yardstick.motion_clips import Replay, state_clip
from yardstick.protocol import WINDOW_US, Truth, figures, found_in, truth_of
from yardstick.scenes import DATA, MADE, drone_truth, open_scene, scenes_of
from yardstick.sets import half_masked
from yardstick.simulated_clips import THROW_SIZE, before_a_moving_camera, before_a_still_camera, throw
from yardstick.variations import backwards, excerpt, in_noise, on_its_side, one_polarity, thinned, unchanged

WEIGHTS = {
    "real": 1.2,
    "varied": 1.2,
    "still": 1.6,
    "drones": 1.4,
    "nuisances": 0.4,
    "effects": 0.6,
    "short": 0.5,
    "moving": 1.6,
    "refilmed": 0.7,
    "real_moving": 1.4,
    "hard_moving": 0.9,
    "swaying": 0.3,
    "stands": 3.0,
    "moves": 1.0,
    "reaction": 0.4,
    "simulated": 0.8,
    "simulated_moving": 0.5,
}
_ID_WEIGHT = 0.2
_EFFECTS = {
    "evuav": (
        130,
        "on_only off_only mains_flicker light_switch few_off lidar shutter_bursts cloud",
    ),
    "cdnet_highway": (70, "on_only empty_rows few_off cloud mains_flicker"),
    "cdnet_PETS2006": (110, "on_only few_off cloud"),
}


class Clip(NamedTuple):
    name: str
    size: tuple[int, int]
    windows: Iterable[Window]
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

    windows: Iterable[Window]
    start_us: float

    def score(self, params):
        results = map(BoxFinder(*THROW_SIZE, params).find, self.windows)
        delay_ms = min((r.t_end_us - self.start_us for r in results if r.boxes), default=1e6) / 1e3
        return np.exp(-max(delay_ms - 3, 0) / 8) if delay_ms > 0 else 0


class Whole(NamedTuple):
    """The real person of `bags/person`, which has no labels. It scores by the windows with just one box."""

    windows: Iterable[Window]

    def score(self, params):
        counts = [len(result.boxes) for result in map(BoxFinder(640, 480, params).find, self.windows)]
        return np.mean(np.equal(counts[:21] + counts[25:45], [0] * 21 + [1] * 20)) ** 2


def fitting_clips(params, kinds):
    """{kind: clips}. The real scenes are few, so they are varied, and also start later."""

    def clip(scene, min_iou=0.5, vary=unchanged, **options):
        return _cut(scene.name, *vary(open_scene(scene), truth_of(scene)), min_iou, params, **options)

    def drones(path):
        file = open_recording(path)
        events = InMemory((file.width, file.height), all_events(file))
        return _cut(path.stem, events, _truth_from(drone_truth(file), file, loose=1), 0.5, params)

    def simulated(name, scene, min_iou, params):
        return _cut(name, scene, _truth_from(scene.labels.boxes, scene, loose=0), min_iou, params, length=45)

    def masked(scene):
        return half_masked(params, open_scene(scene))

    still = params.updated({"motion.enabled": False})
    real, real_moving = scenes_of("real_still"), scenes_of("real_moving")
    empty = [scene for scene in real_moving if not len(truth_of(scene).wanted)]
    swaying = [scene for scene in scenes_of("effects") if scene.name.endswith(("_pole_sway", "_bump"))]
    long = [scene for scene in real if truth_of(scene).last_window > 100]
    short = [
        *long[1:],
        *(MADE / "still" / n for n in ("cdnet_highway", "cdnet_pedestrians", "halmstad_V_DRONE_106")),
    ]
    faulty = [
        (MADE / "effects" / f"{scene}_{effect}", length)
        for scene, (length, effects) in _EFFECTS.items()
        for effect in effects.split()
    ]
    makers = {
        "real": lambda: [
            *map(clip, real),
            Whole(Replay(open_recording(DATA / "bags/person"), params)),
            *(clip(scene, start=0.3, length=70) for scene in long),
            *(clip(scene, start=0.6, length=70, vary=on_its_side) for scene in long),
        ],
        "varied": lambda: [
            clip(scene, vary=vary) for scene in real for vary in (backwards, in_noise, thinned, one_polarity)
        ],
        "still": lambda: list(map(clip, scenes_of("still"))),
        "drones": lambda: list(map(drones, sorted(DATA.glob("evuav/train/*.npz"))[::2])),
        "nuisances": lambda: [
            clip(s, 0.3, length=20 if "swarm" in s.name else 40) for s in scenes_of("nuisances")
        ],
        "effects": lambda: [clip(scene, length=length) for scene, length in faulty],
        "short": lambda: [clip(scene, start=0.15, length=30, window_us=5000) for scene in short],
        "simulated": lambda: [simulated(*own, 0.5, still) for own in before_a_still_camera()],
        "simulated_moving": lambda: [simulated(*own, 0.3, params) for own in before_a_moving_camera()],
        "reaction": lambda: [Throw(_filtered(ball, params, 2000), t) for ball, t in map(throw, range(12))],
        "moving": lambda: [clip(s, 0.3, length=80) for s in scenes_of("moving")],
        "refilmed": lambda: [clip(s, 0.3, length=80) for s in scenes_of("refilmed")],
        "real_moving": lambda: [clip(s, 0.3) for s in real_moving],
        "hard_moving": lambda: [
            *(clip(s, 0.3, length=40, window_us=5000) for s in real_moving),
            *(_cut(s.name, open_scene(s), truth_of(s), 0.3, masked(s), length=60) for s in empty),
        ],
        "swaying": lambda: [clip(s, length=110) for s in swaying],
        "stands": lambda: [
            state_clip(s.name, open_scene(s), params, False)
            for s in (*real, *scenes_of("still"), *scenes_of("nuisances"), *(s for s, _ in faulty))
        ],
        "moves": lambda: [
            *(state_clip(s.name, open_scene(s), masked(s), True) for s in empty),
            *(
                state_clip(s.name, open_scene(s), params, True)
                for s in (*real_moving, *scenes_of("moving"), *scenes_of("refilmed"))
            ),
        ],
    }
    return {kind: makers[kind]() for kind in kinds}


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


def _cut(name, recording, truth, min_iou, params, start=0.0, length=10_000, window_us=WINDOW_US):
    recording, truth = excerpt(recording, truth, start, length)
    size = recording.width, recording.height
    return Clip(name, size, _filtered(recording, params, window_us), truth, min_iou)


def _filtered(recording, params, window_us):
    return Replay(recording, params.updated({"spef.window_us": window_us}))
