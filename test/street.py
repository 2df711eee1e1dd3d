"""A simulated street whose counts are known. `python test/street.py` draws the docs' pictures of it."""

import os
import tempfile
from pathlib import Path

import numpy as np
from scenarios import all_events

from spef_emcc_ros import Events
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.recordings.simulation import Mover, Scene
from spef_emcc_ros.recordings.writing.events import write_events

ZONES = """\
lines:
  gate: [320, 350, 320, 110]
zones:
  bay: [420, 215, 590, 215, 590, 320, 420, 320]
"""
GATE = {"left_to_right": 2, "right_to_left": 1}
BAY_WIDTH, SPEED = 170, 200  # of the two cars that drive right, in px and px/s
TREE = "20,10,170,10,170,90,20,100"


def street():
    """Five seconds: two cars drive right and one left, and a bird flies over."""

    def car(start_s, top, speed):
        left = -70 if speed > 0 else 640
        boxes = [(left, top, 70, 36), (left + 4 * speed, top, 70, 36)]
        return Mover([1e6 * start_s, 1e6 * (start_s + 4)], boxes)

    bird = Mover([0, 5e6], [(600, 60, 20, 14), (30, 35, 20, 14)], flutter=120)
    movers = [car(0, 250, SPEED), car(1.2, 250, SPEED), car(0.4, 150, -180), bird]
    return Scene(640, 360, 5_000_000, movers, noise_rate=40_000, hot_pixels=3)


def write_street(path):
    scene = street()
    write_events(path, scene, scene.packets(), overwrite=False)
    return path


def with_hot_lines(events):
    rng, count = np.random.default_rng(0), 200_000
    x, y, t, p = rng.integers(0, (640, 360, 5_000_000, 2), (count, 4)).T
    is_row = np.arange(count) % 3 > 0
    events = Events.concatenate([events, Events(np.where(is_row, x, 425), np.where(is_row, 215, y), t, p)])
    return events[np.argsort(events.t, kind="stable")]


def draw_pictures(docs):
    import imageio_ffmpeg
    from browser import serving, viewer_page
    from PIL import Image

    write_street(Path("street"))
    Path("street.yaml").write_text(ZONES)
    options = ["street", "--zones-file", "street.yaml", "--set", f"spef.mask_shapes={TREE}"]
    main(["activity", "street", str(docs / "activity.png"), "--overwrite"])
    main(["count", *options])
    main(["count", *options, "--end", "2.95", "--video", "counts.gif"])
    *_, frame = imageio_ffmpeg.read_frames("counts.gif")
    Image.frombytes("RGB", (640, 360), frame).quantize(32).save(docs / "counting.png")
    with serving(*options, "--end", "2.95") as (_, address), viewer_page(address) as (page, _):
        page.wait_for_timeout(30_000)
        page.mouse.move(1000, 626)  # on the timeline
        page.mouse.down()
        page.wait_for_timeout(15_000)
        page.screenshot(path=docs / "viewer.png")
    write_events(Path("hot.npz"), street(), [with_hot_lines(all_events(street()))], overwrite=False)
    main(["info", "hot.npz", "--check"])
    main(["activity", "hot.npz", str(docs / "hot-lines.png"), "--overwrite"])
    for name, colours in (("activity.png", 8), ("hot-lines.png", 8), ("viewer.png", 128)):
        Image.open(docs / name).convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE).save(
            docs / name, optimize=True
        )


if __name__ == "__main__":
    folder = Path(__file__).resolve().parents[1] / "docs"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        draw_pictures(folder)
