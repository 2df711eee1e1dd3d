"""`spef-emcc detect`: a recording's boxes, as a table, a bag or a video."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack

from spef_emcc_ros.cli.recording_options import (
    aligned_params,
    check_is_no_input,
    recording_from,
    with_progress,
)
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.recordings.writing.detections import csv_lines, write_detections
from spef_emcc_ros.viewing.picture import draw_window
from spef_emcc_ros.viewing.video import VideoWriter

_MAX_FPS = 50  # shorter windows play in slow motion: GIF viewers show no more


def run(args: argparse.Namespace) -> None:
    recording = recording_from(args, args.recording)
    params = aligned_params(args, recording)
    for out in filter(None, (args.out, args.video)):
        check_is_no_input(out, recording)
    with ExitStack() as stack:
        results = with_progress(detections(recording, params, keep_input=bool(args.video)), recording)
        if args.video:
            video = stack.enter_context(VideoWriter(args.video, min(1e6 / params.spef.window_us, _MAX_FPS)))
            results = _drawn(results, recording, video)
        if args.out:
            write_detections(args.out, _summarised(results), args.overwrite, args.velocity)
        else:
            sys.stdout.writelines(csv_lines(results, args.velocity))


def _drawn(results: Iterator[Detections], recording: Recording, video: VideoWriter) -> Iterator[Detections]:
    for result in results:
        # The kept events are drawn over the rest.
        window = result.window
        video.add(draw_window(recording.width, recording.height, window.events, window.input, result.boxes))
        yield result


def _summarised(results: Iterator[Detections]) -> Iterator[Detections]:
    windows = boxes = 0
    for result in results:
        windows, boxes = windows + 1, boxes + len(result.boxes)
        yield result
    print(f"{boxes} boxes in {windows} windows", file=sys.stderr)
