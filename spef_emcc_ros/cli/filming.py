"""The video that `detect` and `count` draw on the way."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from spef_emcc_ros.core.counting.counter import Counter
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.recordings.excerpt import origin_us
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.viewing.captions import captioned_shapes
from spef_emcc_ros.viewing.picture import Overlay, draw_window
from spef_emcc_ros.viewing.trails import Trails
from spef_emcc_ros.viewing.video import VideoWriter

_MAX_FPS = 50  # shorter windows play in slow motion: GIF viewers show no more


def open_video(path: Path, params: Params) -> VideoWriter:
    return VideoWriter(path, min(1e6 / params.spef.window_us, _MAX_FPS))


def filmed(
    results: Iterator[Detections], video: VideoWriter, recording: Recording, params: Params, counter: Counter
) -> Iterator[Detections]:
    """`results`, each drawn once its consumer is done with it, so that the counts include it."""
    size, first_us, trails = (recording.width, recording.height), origin_us(recording), Trails()
    allowed = PixelMask(*size, params.spef).allowed
    for result in results:
        yield result
        trails.add(result.t_end_us, result.boxes)
        seconds = (result.t_end_us - first_us) / 1e6
        overlay = Overlay(allowed, captioned_shapes(counter), trails.paths(), f"{seconds:.3f} s")
        video.add(draw_window(*size, result.window.events, result.window.input, result.boxes, overlay))
