"""The labelled scenes: making those that are emulated or simulated, and opening any of them."""

import functools
import itertools
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
from journeys import JOURNEYS, travel
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, GyroSample, open_recording
from spef_emcc_ros.recordings.simulation import WINDOW_US
from spef_emcc_ros.settings.lens_files import load_lens

ROOT = Path(__file__).resolve().parents[2]
SOURCE, DATA = ROOT.parent / "shared" / "scenes", ROOT.parent / "shared" / "data"
MADE = Path(os.environ.get("SCENES", ROOT / "scenes"))
# People in a hall, a highway, and real drones of a few pixels.
UNDER_EFFECTS = "still/cdnet_PETS2006", "still/cdnet_highway", "drones/evuav"
# Small things in the sky, people and traffic, for a virtual camera.
_REFILMED = "halmstad_*", "cdnet_PETS2006", "pets09_*", "sbi_CAVIAR1", "sbi_HighwayII"
_DRONE_MARGIN_PX = 4
_JOURNEY_SEEDS = {20: 2, 21: 2, 22: 0, 23: 0}  # with the number of things that move


@functools.cache
def script(name):
    """The names that one of the scripts beside the scenes defines."""
    return runpy.run_path(str(SOURCE / f"{name}.py"))


def scenes_of(kind):
    folder = SOURCE / kind if kind.startswith("real_") else MADE / kind
    return sorted(path.parent for path in folder.glob("*/events.npz"))


def make_scenes():
    """Makes what is missing; all of it takes about twenty minutes."""

    def run(name, *arguments):
        subprocess.run([sys.executable, SOURCE / f"{name}.py", *arguments], check=True)

    for kind in ("still", "moving"):
        made = {scene.name for scene in scenes_of(kind)}
        if missing := [clip for clip in (SOURCE / kind).iterdir() if clip.name not in made]:
            run("emulate", *missing, MADE / kind)
    for clip in (clip for pattern in _REFILMED for clip in (SOURCE / "still").glob(pattern)):
        if not (MADE / "refilmed" / clip.name / "events.npz").exists():
            from yardstick.virtual_camera import refilm  # it needs OpenCV

            refilm(clip, MADE / "clips" / clip.name)
            run("emulate", MADE / "clips" / clip.name, MADE / "refilmed")
    if len(scenes_of("nuisances")) < 8:
        run("nuisances", MADE / "nuisances")
    if not scenes_of("drones"):
        _write_drones(MADE / UNDER_EFFECTS[-1])
    for (number, name), (seed, movers) in itertools.product(enumerate(JOURNEYS), _JOURNEY_SEEDS.items()):
        if not ((folder := MADE / "journeys" / f"{name}_{seed}") / "truth.csv").exists():
            _write_journey(folder, *travel(JOURNEYS[name], [seed, number], movers))
    for scene in (MADE / name for name in UNDER_EFFECTS):
        made = {made.name.removeprefix(f"{scene.name}_") for made in scenes_of("effects")}
        if missing := [name for name in script("effects")["EFFECTS"] if name not in made]:
            run("effects", scene, MADE / "effects", "0", *missing)


def drone_truth(recording):
    """A file of EV-UAV's labels as a scene's. A box counts if it lies near a drone."""
    margin = _DRONE_MARGIN_PX
    return [
        {"t_start_us": int(b["t_end_us"]) - 33333, "t_end_us": int(b["t_end_us"]), "id": -1, "loose": 1}
        | {"x": b["x"] - margin, "y": b["y"] - margin, "w": b["w"] + 2 * margin, "h": b["h"] + 2 * margin}
        | {"ignore": int(b["ignore"])}
        for b in recording.labels.boxes
    ]


def _write_drones(folder):
    """The training file of EV-UAV with the median number of labels."""
    recordings = [open_recording(path) for path in sorted(DATA.glob("evuav/train/*.npz"))]
    recording = sorted(recordings, key=lambda r: np.sum(~r.labels.boxes["ignore"]))[len(recordings) // 2]
    _write(folder, recording, drone_truth(recording))


def _write_journey(folder, recording, boxes):
    truth = [
        {"t_start_us": window * WINDOW_US, "t_end_us": (window + 1) * WINDOW_US, "id": own_id, "loose": 0}
        | {"x": left, "y": top, "w": right - left, "h": bottom - top, "ignore": is_unasked}
        for window, left, top, right, bottom, own_id, _, is_unasked in boxes.astype(int).tolist()
    ]
    _write(folder, recording, truth)


def _write(folder, recording, truth):
    events = all_events(recording)
    columns = {name: getattr(events, name) for name in "xytp"}
    script("effects")["write"](
        folder, columns | {"width": recording.width, "height": recording.height}, truth
    )


def open_scene(scene, with_gyroscope=False):
    arrays, motion = np.load(scene / "events.npz"), []
    if with_gyroscope:
        rows = np.loadtxt(scene / "gyro.csv", delimiter=",", skiprows=1)
        motion = [load_lens(scene / "camera.yaml"), *(GyroSample(int(t), x, y, z) for t, x, y, z in rows)]
    events = Events(*(arrays[name] for name in "xytp"))
    return InMemory((int(arrays["width"]), int(arrays["height"])), events, motion=motion)
