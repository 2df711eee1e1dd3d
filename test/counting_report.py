"""Compares the counts over five evenly spaced lines with those that a scene's true ids give.

python test/counting_report.py SCENE_FOLDER...

A scene folder holds events.npz and truth.csv. The lines reach right across the image.
"""

import csv
import itertools
import sys
from pathlib import Path

from spef_emcc_ros import Box, Counter, load_preset, open_recording
from spef_emcc_ros.recordings.processing import detections


def true_windows(scene):
    with (scene / "truth.csv").open() as file:
        rows = sorted(
            (r for r in csv.DictReader(file) if int(r["id"]) >= 0), key=lambda r: int(r["t_end_us"])
        )
    return [
        (t_us, [Box(*(float(row[side]) for side in "xywh"), 1.0, int(row["id"])) for row in window])
        for t_us, window in itertools.groupby(rows, lambda row: int(row["t_end_us"]))
    ]


def counted(windows, lines):
    counter = Counter({str(number): line for number, line in enumerate(lines)})
    return sum(len(counter.update(t_us, boxes)) for t_us, boxes in windows)


def changes_of_side(windows, lines):
    """Without a Counter, and so with every tremble of a true box."""
    sides = {}
    for (x1, y1, x2, _), (_, boxes) in itertools.product(lines, windows):
        for box in boxes:
            is_past = box.x + box.w / 2 > x1 if x1 == x2 else box.y + box.h / 2 > y1
            sides.setdefault((x1, y1, box.track_id), []).append(is_past)
    return sum(a != b for path in sides.values() for a, b in itertools.pairwise(path))


def compare(scene):
    """For upright and for level lines: our count, that of the true ids, and their changes of side."""
    recording, truth = open_recording(scene / "events.npz"), true_windows(scene)
    found = [(result.t_end_us, result.boxes) for result in detections(recording, load_preset())]
    width, height = recording.width, recording.height
    sets = {
        "upright": [(width * k / 6, 0, width * k / 6, height) for k in range(1, 6)],
        "level": [(0, height * k / 6, width, height * k / 6) for k in range(1, 6)],
    }
    return {
        name: (counted(found, lines), counted(truth, lines), changes_of_side(truth, lines))
        for name, lines in sets.items()
    }


if __name__ == "__main__":
    print("| Scene | Lines | Counted | From the true ids | True changes of side |\n|---|---|---|---|---|")
    for folder in map(Path, sys.argv[1:]):
        for name, counts in compare(folder).items():
            print("|", " | ".join(map(str, (folder.name, name, *counts))), "|")
