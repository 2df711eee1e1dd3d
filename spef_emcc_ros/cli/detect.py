"""`spef-emcc detect`: a recording's boxes, as a table, a bag or a video."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack

from spef_emcc_ros.cli.filming import filmed, open_video
from spef_emcc_ros.cli.recording_options import (
    aligned_params,
    check_is_no_input,
    recording_from,
    with_progress,
)
from spef_emcc_ros.cli.zone_options import counted, counter_from
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.writing.detections import csv_lines, write_detections


def run(args: argparse.Namespace) -> None:
    recording = recording_from(args, args.recording)
    params, counter = aligned_params(args, recording), counter_from(args, recording)
    if (counter.lines or counter.zones) and not args.video:
        raise ValueError("detect only draws lines and zones, in --video; `spef-emcc count` counts at them")
    for out in filter(None, (args.out, args.video)):
        check_is_no_input(out, recording)
    with ExitStack() as stack:
        results = with_progress(detections(recording, params, keep_input=bool(args.video)), recording)
        if args.video:
            video = stack.enter_context(open_video(args.video, params))
            results = filmed(counted(results, counter), video, recording, params, counter)
        if args.out:
            write_detections(args.out, _summarised(results), args.overwrite, args.velocity, args.contact)
        else:
            sys.stdout.writelines(csv_lines(results, args.velocity, args.contact))


def _summarised(results: Iterator[Detections]) -> Iterator[Detections]:
    windows = boxes = 0
    for result in results:
        windows, boxes = windows + 1, boxes + len(result.boxes)
        yield result
    print(f"{boxes} boxes in {windows} windows", file=sys.stderr)
