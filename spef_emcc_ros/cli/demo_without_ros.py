"""What `spef-emcc demo` shows on a machine without ROS: the same detector, in this process."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.viewing.picture import draw_window


def play_without_ros(
    recording: Recording,
    params: Params,
    on_detections: Callable[[Detections], None],
    on_image: Callable[[np.ndarray], None],
) -> dict[str, int]:
    """Return the totals that the nodes' diagnostics would hold."""
    totals = dict.fromkeys(("windows", "input_events", "lost_messages", "shed_messages"), 0)
    for result in detections(recording, params, keep_input=True):
        window = result.window
        on_detections(result)
        on_image(draw_window(recording.width, recording.height, window.events, window.input, result.boxes))
        totals["windows"] += 1
        totals["input_events"] += window.input_count
    return totals
