"""Prints the tables of docs/accuracy.md, tracking.md and moving-camera.md.

python test/accuracy_report.py DATA [presets] [stages] [tracking] [turning]
"""

import functools
import sys
from pathlib import Path

import scenarios
import turning
from tracking_metrics import hota_and_idf1

from spef_emcc_ros import load_preset
from spef_emcc_ros.evaluation.matching import Protocol
from spef_emcc_ros.evaluation.scoring import Score, score
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.recordings.processing import detections

PAPER, DEFAULT = load_preset("paper"), load_preset("default")


def row(*cells):
    print(
        "|",
        " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def f1(recordings, params, protocol=None):
    return Score.pooled([score(r.labels, detections(r, params), protocol) for r in recordings]).f1


@functools.cache
def still_scenes(data):
    evuav = [open_recording(path) for path in sorted(data.glob("evuav/val/*.npz"))]
    return (
        evuav,
        [scenarios.bat(data)],
        [scenarios.noisy_bat(data, 8e6)],
        [scenarios.in_memory(scenarios.etram_paths(data))],
    )


def compare(data, runs, scored=4):
    row("", *["EV-UAV", "Bat", "Bat in noise", "eTraM paths"][:scored], "HD noise", "Still room")
    for name, params in runs.items():
        noise = list(detections(open_recording(data / "bags/hd_noise"), params))
        room = list(detections(open_recording(data / "bags/person"), params))[:21]
        with_boxes = (f"{sum(bool(r.boxes) for r in results)}/{len(results)}" for results in (noise, room))
        row(name, *(f1(scene, params) for scene in still_scenes(data)[:scored]), *with_boxes)


def presets(data):
    compare(data, {name: load_preset(name) for name in ("default", "tiny", "traffic", "paper")})
    baselines = {name: PAPER.updated({"emcc.method": name}) for name in ("dbscan", "meanshift", "hdbscan")}
    compare(data, baselines, scored=2)


def stages(data):
    paper_boxes = {name: value for name, value in PAPER.as_dict().items() if name.startswith("emcc.")}
    changes = {
        "rank gate": {"spef.gate": "rank", "spef.region_px": 8},
        "no surroundings": {"spef.surroundings": False},
        "foreground learned": {"spef.foreground_learning": 1.0, "spef.max_background_hz": 10_000},
        "grouping by centres": paper_boxes,
        "no reach across gaps": {"emcc.link_ratio": 0},
        "no tracker": {"tracker.enabled": False},
        "no tracker, min_score 0.2": {"tracker.enabled": False, "emcc.min_score": 0.2},
    }
    compare(data, {name: DEFAULT.updated(change) for name, change in changes.items()})


def tracking(data):
    scenes = {
        "FRED paths": scenarios.fred_paths(data),
        "eTraM paths": scenarios.etram_paths(data),
        "stop and go": scenarios.stop_and_go_traffic(),
    }
    row("", "Preset", "F1", "HOTA", "IDF1", "Ids", "Objects")
    for name, scene in scenes.items():
        for preset in ("default", "traffic"):
            results = list(detections(scene, load_preset(preset)))
            ids = len({box.track_id for result in results for box in result.boxes})
            objects = len(set(scene.labels.boxes["track_id"]))
            row(
                name,
                preset,
                score(scene.labels, results).f1,
                *hota_and_idf1(scene.labels, results),
                ids,
                objects,
            )


def turning_camera(data):
    row("", "", "Mev/s", "moving", "default", "paper")
    for name, clutter in {
        "lines": lambda turn: turning.edge_points(turn, 8000),
        "rendered": turning.rendered,
    }.items():
        for rate in (scenarios.steady_turn, scenarios.swaying_turn):
            scene = scenarios.bat_before_turning_camera(data, clutter, rate)
            scores = (
                f1([scene], params, Protocol(min_iou=0.3))
                for params in (load_preset("moving"), DEFAULT, PAPER)
            )
            row(name, rate.__name__, round(len(scene.events) / scene.events.t[-1]), *scores)


if __name__ == "__main__":
    tables = {"presets": presets, "stages": stages, "tracking": tracking, "turning": turning_camera}
    for table in sys.argv[2:] or tables:
        tables[table](Path(sys.argv[1]))
