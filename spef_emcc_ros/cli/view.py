"""`spef-emcc view`: a recording, and what the detector makes of it, on a timeline in Rerun."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import numpy as np

from spef_emcc_ros.cli.recording_options import (
    aligned_params,
    check_is_no_input,
    recording_from,
    with_progress,
)
from spef_emcc_ros.cli.zone_options import counted, counter_from
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.evaluation.decoded import scratch_folder
from spef_emcc_ros.recordings.excerpt import origin_us
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.recording import Labels
from spef_emcc_ros.recordings.writing.staging import staged
from spef_emcc_ros.viewing import viewer
from spef_emcc_ros.viewing.captions import captioned_shapes
from spef_emcc_ros.viewing.timeline import Timeline


def run(args: argparse.Namespace) -> None:
    if args.save and args.save.suffix.lower() != ".rrd":
        raise ValueError(f"cannot write {args.save}: end the name in .rrd")
    if args.save:
        with staged(args.save, overwrite=True) as partial:
            _write(args, partial)
        print(f"wrote {args.save}")
        return
    port = None if args.web is None and viewer.has_display() else viewer.usable_port(args.web or 0)
    with scratch_folder() as folder:
        _write(args, path := folder / "view.rrd")
        if path.stat().st_size > viewer.MEMORY_LIMIT_BYTES / 2:
            text = "the viewer drops the oldest windows when its memory is full: try --start and --end"
            warnings.warn(text, stacklevel=1)
        if port is None:
            viewer.show_in_window(path, folder)
        else:
            viewer.serve_to_browser(path, port)


def _write(args: argparse.Namespace, path: Path) -> None:
    recording = recording_from(args, args.recording)
    params, counter = aligned_params(args, recording), counter_from(args, recording)
    check_is_no_input(args.save or path, recording)
    size, labels = (recording.width, recording.height), recording.labels
    allowed = PixelMask(*size, params.spef).allowed
    results = with_progress(detections(recording, params, keep_input=True), recording, also_in_logs=True)
    with Timeline(
        path, recording.name, size, origin_us(recording), allowed, params.motion.enabled
    ) as timeline:
        for result in counted(results, counter):
            timeline.add(result, _labels_of(result, labels) if labels else None, captioned_shapes(counter))


def _labels_of(result: Detections, labels: Labels) -> np.ndarray:
    """Those whose time holds the window's end; if labels are sparse, those that end in the window."""
    start_us, end_us = result.t_start_us + 1, result.t_end_us + 1
    if not labels.are_sparse:
        start_us, end_us = result.t_end_us, result.t_end_us + labels.window_us
    first, stop = np.searchsorted(labels.boxes["t_end_us"], [start_us, end_us])
    return labels.boxes[first:stop]
