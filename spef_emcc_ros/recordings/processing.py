"""Runs the filter or the whole detector over a recording, and says what went wrong on the way."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.motion.ego_motion import EgoMotion
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.window import Detections, Window
from spef_emcc_ros.recordings.recording import Recording

_FAULT_MESSAGES = {
    "late_events": "{} events came after their window had closed, and joined the next one",
    "stray_events": "{} events were dropped because their times lie far from their neighbours'",
    "overflow_events": "{} events were dropped because a window held more than spef.max_window_events",
    "restarts": "time jumped back {} times, and detection started afresh each time",
    "skipped_windows": "{} empty windows of a very long silence were skipped",
}


def filtered_windows(recording: Recording, params: Params, *, keep_input: bool = False) -> Iterator[Window]:
    spef = Spef(recording.width, recording.height, params.spef, keep_input=keep_input)
    motion = spef.ego_motion = (
        EgoMotion(spef.width, spef.height, params.motion) if params.motion.enabled else None
    )
    told: set[str] = set()
    for item in recording.packets_and_motion() if motion else recording.packets():
        if not isinstance(item, Events):
            if motion:
                motion.add(item)
        elif windows := spef.push(item):
            yield from windows
            for subject, text in spef.problems().items():
                if subject not in told:
                    told.add(subject)
                    warnings.warn(f"{recording.name}: {text}", stacklevel=2)
    yield from spef.flush()
    if motion and motion.uncompensated_windows:
        warnings.warn(
            f"{recording.name}: nothing was looked for in {motion.uncompensated_windows} windows, in which "
            "the camera's motion could not be told from the events",
            stacklevel=2,
        )
    for fault, count in vars(spef.faults).items():
        if count:
            warnings.warn(f"{recording.name}: {_FAULT_MESSAGES[fault].format(count)}", stacklevel=2)


def detections(recording: Recording, params: Params, *, keep_input: bool = False) -> Iterator[Detections]:
    finder = BoxFinder(recording.width, recording.height, params)
    return map(finder.find, filtered_windows(recording, params, keep_input=keep_input))
