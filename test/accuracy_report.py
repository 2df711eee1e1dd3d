"""Measures the tables of docs/accuracy.md, tracking.md and moving-camera.md, and writes them in.

python test/accuracy_report.py FOLDER [TABLE ...]

It reads `../shared`, and keeps the emulated scenes in FOLDER.
"""

import functools
import re
import sys
import warnings
from pathlib import Path

import hard_scenes
import numpy as np
import scenarios
import turning
from labelled_scenes import SOURCE, make_scenes, open_scene, scene_score
from PIL import Image
from simple_baseline import baseline_detections
from tracking_metrics import hota_and_idf1

from spef_emcc_ros import load_preset, open_recording
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import Score, score
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.viewing.picture import draw_window

DATA, DOCS = SOURCE.parent / "data", Path(__file__).parents[1] / "docs"
HELD_OUT = {"cdnet_pedestrians", "sbi_HumanBody2", "cdnet_pedestrians_panned", "davis_horsejump-high"}


def method(name, **settings):
    if name == "Baseline":
        return baseline_detections
    return functools.partial(detections, params=load_preset(name).updated(settings))


def heading(name):
    return name if name == "Baseline" else f"`{name}`"


def f1(recordings, detect, protocol=None):
    return Score.pooled([score(r.labels, detect(r), protocol) for r in recordings]).f1


def scene_table(scenes, names, min_iou):
    scores = [[scene_score(s, method(name)(open_scene(s)), min_iou) for name in names] for s in scenes]
    yield "Scene", *map(heading, names)
    for scene, row in zip(scenes, scores, strict=True):
        yield scene.name + " (held out)" * (scene.name in HELD_OUT), *row
    yield "**Mean**", *np.mean(scores, axis=0)


def still(folder):
    return scene_table(
        sorted(folder.glob("still/*")), ["default", "traffic", "moving", "paper", "Baseline"], 0.5
    )


def moving(folder):
    return scene_table(sorted(folder.glob("moving/*")), ["moving", "default", "Baseline"], 0.3)


def nuisances(folder):
    names, kinds = (
        ["default", "paper", "Baseline"],
        sorted(path.name for path in folder.glob("nuisances/0/*")),
    )
    scenes = [[folder / "nuisances" / seed / kind for seed in "012"] for kind in kinds]
    scores = [
        [np.mean([scene_score(s, method(n)(open_scene(s)), 0.3) for s in seeds]) for n in names]
        for seeds in scenes
    ]
    yield "Scene", *map(heading, names)
    yield from ((kind, *row) for kind, row in zip(kinds, scores, strict=True))
    yield "**Mean**", *np.mean(scores, axis=0)


def real_moving(folder):
    yield "Scene", "`moving`", "with the gyroscope", "`default`", "Baseline"
    for scene in sorted(SOURCE.glob("real_moving/*")):
        mounting = {"motion.imu_to_camera": [0, 1, 0, 0]} if scene.name == "rolling_camera" else {}
        alone, *others = (
            scene_score(scene, method(n)(open_scene(scene)), 0.3) for n in ("moving", "default", "Baseline")
        )
        aided = "none"
        if (scene / "gyro.csv").exists():
            aided = scene_score(scene, method("moving", **mounting)(open_scene(scene, True)), 0.3)
        yield scene.name, alone, aided, *others


@functools.cache
def recordings():
    evuav = [open_recording(path) for path in sorted(DATA.glob("evuav/val/*.npz"))]
    return evuav, [scenarios.bat(DATA)], [scenarios.noisy_bat(DATA, 8e6)]


def false_windows(detect):
    noise = list(detect(open_recording(DATA / "bags/hd_noise")))
    room = list(detect(open_recording(DATA / "bags/person")))[:21]
    return [(sum(bool(r.boxes) for r in results), len(results)) for results in (noise, room)]


def real(folder):
    yield "", "EV-UAV", "Bat", "Bat in noise", "HD noise", "Still room"
    for name in ("default", "tiny", "traffic", "paper", "Baseline"):
        yield (
            heading(name),
            *(f1(scene, method(name)) for scene in recordings()),
            *false_windows(method(name)),
        )


def stages(folder):
    paper_boxes = {
        name: value for name, value in load_preset("paper").as_dict().items() if name.startswith("emcc.")
    }
    changes = {
        "None": {},
        "The paper's rank gate": {"spef.gate": "rank", "spef.region_px": 8},
        "Objects are learned as background": {
            "spef.foreground_learning": 1.0,
            "spef.max_background_hz": 10_000,
        },
        "The paper's clustering": paper_boxes,
        "No links across gaps": {"emcc.link_ratio": 0},
        "No credit for travel": {"tracker.travel_weight": 0},
        "No tracker": {"tracker.enabled": False},
        "No tracker, and `emcc.min_score` 0.3": {"tracker.enabled": False, "emcc.min_score": 0.3},
    }
    yield "Change", "Still scenes", "Nuisances", "EV-UAV"
    for name, change in changes.items():
        detect = method("default", **change)
        means = (
            np.mean(
                [scene_score(scene, detect(open_scene(scene)), min_iou) for scene in folder.glob(pattern)]
            )
            for pattern, min_iou in (("still/*", 0.5), ("nuisances/0/*", 0.3))
        )
        yield name, *means, f1(recordings()[0], detect)


def tracking(folder):
    scenes = {
        "FRED paths": scenarios.fred_paths(DATA),
        "eTraM paths": scenarios.etram_paths(DATA),
        "Stop and go": scenarios.stop_and_go_traffic(),
    }
    yield "Scene", "Preset", "F1", "HOTA", "IDF1", "Ids given", "Objects"
    for name, scene in scenes.items():
        for preset in ("default", "traffic"):
            results = list(method(preset)(scene))
            ids = len({box.track_id for result in results for box in result.boxes})
            figures = score(scene.labels, results).f1, *hota_and_idf1(scene.labels, results)
            yield name, heading(preset), *figures, ids, len(set(scene.labels.boxes["track_id"]))


def turning_camera(folder):
    yield "Clutter", "Turn", "`moving`", "with the gyroscope", "`default`"
    for name, clutter in {
        "Lines": lambda turn: turning.edge_points(turn, 8000),
        "Rendered": turning.rendered,
    }.items():
        for turn, rate in {"steady": scenarios.steady_turn, "swaying": scenarios.swaying_turn}.items():
            aided = scenarios.bat_before_turning_camera(DATA, clutter, rate)
            alone = scenarios.InMemory(scenarios.HD, aided.events, aided.labels)
            runs = (alone, "moving"), (aided, "moving"), (alone, "default")
            yield name, turn, *(f1([scene], method(preset), Protocol(min_iou=0.3)) for scene, preset in runs)


def draw_crowd():
    results = (
        list(detections(scene, load_preset(), keep_input=True))[45]
        for scene in (hard_scenes.close_traffic(1), hard_scenes.crowd())
    )
    images = [draw_window(*hard_scenes.SIZE, r.window.events, r.window.input, r.boxes) for r in results]
    Image.fromarray(np.hstack(images)).save(DOCS / "crowd.png")


def cell(value):
    if isinstance(value, tuple):
        return "{} of {}".format(*value)
    return f"{value:.2f}" if isinstance(value, float) else str(value)


def write_table(name, rows):
    """In place of the table that follows `<!-- name -->`."""
    lines = [f"| {' | '.join(map(cell, row))} |\n" for row in rows]
    table = "".join([lines[0], "|---" * lines[0].count(" |") + "|\n", *lines[1:]])
    print(table, flush=True)
    for page in DOCS.glob("*.md"):
        text = page.read_text(encoding="utf-8")
        page.write_text(re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", rf"\g<1>{table}", text), encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # `default` says that a moving view moves
    tables = still, nuisances, real, stages, moving, real_moving, tracking, turning_camera
    make_scenes(Path(sys.argv[1]))
    for table in tables:
        if table.__name__ in sys.argv[2:] or not sys.argv[2:]:
            write_table(table.__name__, table(Path(sys.argv[1])))
    draw_crowd()
