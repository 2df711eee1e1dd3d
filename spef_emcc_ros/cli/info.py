"""`spef-emcc info`: what a recording holds, and what is wrong with its camera."""

from __future__ import annotations

import argparse
import json
import warnings

import numpy as np

from spef_emcc_ros.cli.recording_options import recording_from, with_progress
from spef_emcc_ros.core.checking.camera_check import CameraCheck
from spef_emcc_ros.recordings.formats.file_recording import FileRecording


def run(args: argparse.Namespace) -> None:
    recording = recording_from(args, args.recording)
    check = CameraCheck(recording.width, recording.height) if args.check else None
    facts = _describe(recording, check)
    faults = _verdict(check) if check else None
    if args.json:
        print(json.dumps(facts | ({"faults": faults} if check else {}), indent=2))
        return
    print("\n".join(f"{name:<18}{value}" for name, value in facts.items() if value is not None))
    if faults is not None:
        print("\n" + ("\n".join(f"warning: {text}." for text in faults.values()) or "The camera looks fine."))


def _verdict(check: CameraCheck) -> dict[str, str] | None:
    faults = check.finish()
    if not check.sample_count:
        warnings.warn("the camera was not checked: that takes 40 ms and 1000 events", stacklevel=1)
        return None
    return faults


def _describe(recording: FileRecording, check: CameraCheck | None) -> dict[str, object]:
    count = on_count = first_us = last_us = 0
    for events in with_progress(recording.packets(), recording):
        if check:
            check.add(events)
        first_us, last_us = first_us if count else int(events.t[0]), int(events.t[-1])
        count += len(events)
        on_count += int(np.count_nonzero(events.p))
    duration_s, labels = (last_us - first_us) / 1e6, recording.labels
    return {
        "format": recording.format,
        "topic": recording.topic,
        "width": recording.width,
        "height": recording.height,
        "events": count,
        "on_events": on_count,
        "t_first_us": first_us,
        "t_last_us": last_us,
        "duration_s": duration_s,
        "events_per_s": round(count / duration_s) if duration_s > 0 else None,
        "dataset": labels and labels.dataset,
        "labels": labels and len(labels.boxes),
        "window_us": labels and labels.window_us,
        "window_offset_us": labels and labels.window_offset_us,
    }
