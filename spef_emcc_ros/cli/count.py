"""`spef-emcc count`: how many objects cross each line, and enter and leave each zone."""

from __future__ import annotations

import argparse
import json
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from spef_emcc_ros.cli.filming import filmed, open_video
from spef_emcc_ros.cli.recording_options import (
    aligned_params,
    check_is_no_input,
    recording_from,
    with_progress,
)
from spef_emcc_ros.cli.zone_options import counter_from
from spef_emcc_ros.recordings.excerpt import origin_us
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.writing.crossings import write_crossings


def run(args: argparse.Namespace) -> None:
    if not (args.line or args.zone or args.zones_file):
        raise ValueError("there is nothing to count: give --line, --zone or --zones-file")
    recording = recording_from(args, args.recording)
    params, counter = aligned_params(args, recording), counter_from(args, recording)
    if not params.tracker.enabled:
        raise ValueError("counting needs track ids: add --set tracker.enabled=true, or take another preset")
    for out in filter(None, (args.out, args.video)):
        check_is_no_input(out, recording)
    with ExitStack() as stack:
        results = with_progress(detections(recording, params, keep_input=bool(args.video)), recording)
        if args.video:
            video = stack.enter_context(open_video(args.video, params))
            results = filmed(results, video, recording, params, counter)
        crossings = (crossing for r in results for crossing in counter.update(r.t_end_us, r.boxes))
        if args.out:
            write_crossings(args.out, crossings, counter.lines | counter.zones, origin_us(recording))
        else:
            deque(crossings, maxlen=0)
    print(json.dumps(counter.totals(), indent=2) if args.json else "\n".join(_described(counter.totals())))


def _described(totals: dict[str, dict[str, dict[str, Any]]]) -> Iterator[str]:
    for name, line in totals["lines"].items():
        yield f"line {name}: {line['left_to_right']} left to right, {line['right_to_left']} right to left"
    for name, zone in totals["zones"].items():
        stay = f"; a stay took {zone['mean_time_inside_s']:.2f} s on average" if zone["exits"] else ""
        yield f"zone {name}: {zone['entries']} entered, {zone['exits']} left, {zone['inside']} inside{stay}"
