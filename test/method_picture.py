"""Draws docs/stages.png from a simulated scene: `python test/method_picture.py`."""

from pathlib import Path

import hard_scenes
import numpy as np
from PIL import Image, ImageDraw
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.viewing.picture import draw_window

if __name__ == "__main__":
    rng, size = np.random.default_rng(0), hard_scenes.SIZE
    bird = hard_scenes.beside_a_bird(hard_scenes.lamp(rng, (40, 170, 15, 15)))
    others = hard_scenes.tree(rng, (170, 140, 150, 100)), hard_scenes.noisy_patch(rng, (0, 0, *size), hz=0.5)
    scene = InMemory(size, Events.concatenate([all_events(bird), *others]))
    result = list(detections(scene, load_preset(), keep_input=True))[30]
    kept, candidates = result.window.events, [candidate.box for candidate in result.candidates]
    stages = {
        "A window": draw_window(*size, result.window.input, None, []),
        "SPEF": draw_window(*size, kept, None, []),
        "EMCC": draw_window(*size, kept, None, result.boxes + candidates),
        "Confirmed tracks": draw_window(*size, kept, None, result.boxes),
    }
    image = Image.fromarray(
        np.hstack([np.pad(stage, ((18, 2), (2, 2), (0, 0))) for stage in stages.values()])
    )
    for k, name in enumerate(stages):
        ImageDraw.Draw(image).text((6 + k * (size[0] + 4), 3), name)
    image.save(Path(__file__).parents[1] / "docs" / "stages.png")
