"""The time to contact on real events. No recording has a hit, so the approaches are emulated."""

import itertools

import numpy as np

from spef_emcc_ros.recordings.processing import detections
from yardstick.protocol import truth_of
from yardstick.scenes import SOURCE, open_scene
from yardstick.variations import CONTACT_S, looming, upper_half

LOOMING = list(itertools.product(("turning_box", "walker_1", "walker_shadow_1"), (0.05, 0.3, 0.6)))
_ALARM_S = 0.5  # as in the example that brakes
_SCORED_S = 0.25, 0.5  # before the contact


def _detect(recording, is_cut, params):
    return detections(upper_half(recording) if is_cut else recording, params)


def alarm_figures(scene, is_cut, settings, params):
    """The share of the boxes that are said to hit soon."""
    results = _detect(open_scene(scene), is_cut, params.updated(settings))
    alarms = [box.time_to_contact_s < _ALARM_S for result in results for box in result.boxes]
    return {"alarms": np.mean(alarms)} if alarms else {}


def looming_figures(name, start, is_cut, settings, params):
    """The share of the windows whose largest box has a time to contact, and its relative error, at most 1."""
    scene, ratios = SOURCE / "real_still" / name, []
    recording = looming(open_scene(scene), truth_of(scene), start)
    for result in _detect(recording, is_cut, params.updated(settings)):
        left_s = CONTACT_S - result.t_end_us / 1e6
        if _SCORED_S[0] < left_s < _SCORED_S[1]:
            box = max(result.boxes, key=lambda box: box.w * box.h, default=None)
            ratios.append(box.time_to_contact_s / left_s if box else np.inf)
    errors = np.minimum(np.abs(np.subtract(ratios, 1)), 1)
    return {"warned": np.mean(np.isfinite(ratios)), "contact error": np.median(errors)}
