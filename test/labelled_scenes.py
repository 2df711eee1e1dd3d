"""The labelled scenes in `../shared/scenes`, scored by the protocol that comes with them."""

import functools
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
from scenarios import InMemory

from spef_emcc_ros import Events, GyroSample
from spef_emcc_ros.settings.lens_files import load_lens

SOURCE = Path(__file__).resolve().parents[2] / "shared" / "scenes"


@functools.cache
def protocol():
    return runpy.run_path(str(SOURCE / "score.py"))


def make_scenes(folder):
    """Emulates the events of the videos, once; that takes a few minutes."""
    for kind in ("still", "moving"):
        missing = [
            clip
            for clip in (SOURCE / kind).iterdir()
            if not (folder / kind / clip.name / "events.npz").exists()
        ]
        if missing:
            subprocess.run([sys.executable, SOURCE / "emulate.py", *missing, folder / kind], check=True)
    for seed in "012":
        if not (folder / "nuisances" / seed).exists():
            subprocess.run(
                [sys.executable, SOURCE / "nuisances.py", folder / "nuisances" / seed, seed], check=True
            )


def open_scene(scene, with_gyroscope=False):
    arrays, motion = np.load(scene / "events.npz"), []
    if with_gyroscope:
        rows = np.loadtxt(scene / "gyro.csv", delimiter=",", skiprows=1)
        motion = [load_lens(scene / "camera.yaml"), *(GyroSample(int(t), x, y, z) for t, x, y, z in rows)]
    events = Events(*(arrays[name] for name in "xytp"))
    return InMemory((int(arrays["width"]), int(arrays["height"])), events, motion=motion)


@functools.cache
def _truth(scene):
    return protocol()["truth_of"](scene)


def scene_score(scene, results, min_iou):
    """F1; or, where nothing moves, the windows with a box and all windows."""
    truth, window_us = _truth(scene), protocol()["WINDOW_US"]
    found = {
        (r.t_end_us - 1) // window_us: [(b.x, b.y, b.x + b.w, b.y + b.h) for b in r.boxes] for r in results
    }
    if not any(wanted for wanted, _ in truth.values()):
        return sum(bool(found.get(window)) for window in truth), len(truth)
    return protocol()["f1"](*protocol()["tally"](found, truth, min_iou))
