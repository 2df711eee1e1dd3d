"""`spef-emcc activity`: a picture of where a recording has events, to draw lines, zones and masks on."""

from __future__ import annotations

import argparse

import numpy as np

from spef_emcc_ros.cli.parameter_options import params_from
from spef_emcc_ros.cli.recording_options import check_is_no_input, recording_from, with_progress
from spef_emcc_ros.cli.zone_options import counter_from
from spef_emcc_ros.core.png import encode_rgb
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.recordings.writing.staging import staged
from spef_emcc_ros.viewing.activity import draw_activity
from spef_emcc_ros.viewing.captions import captioned_shapes
from spef_emcc_ros.viewing.picture import MASKED, draw_shapes


def run(args: argparse.Namespace) -> None:
    if args.out.suffix.lower() != ".png":
        raise ValueError(f"cannot write {args.out}: end the name in .png")
    if args.out.exists() and not args.overwrite:  # it may have been painted on
        raise FileExistsError(f"{args.out} exists; --overwrite replaces it")
    recording = recording_from(args, args.recording)
    check_is_no_input(args.out, recording)
    counter, width, height = counter_from(args, recording), recording.width, recording.height
    allowed = PixelMask(width, height, params_from(args).spef).allowed
    counts = np.zeros(height * width, np.int64)
    for events in with_progress(recording.packets(), recording):
        np.add.at(counts, events.y.astype(np.intp) * width + events.x, 1)
    image = draw_activity(counts.reshape(height, width))
    if allowed is not None:
        image[~allowed] = image[~allowed] // 2 + MASKED
    draw_shapes(image, captioned_shapes(counter, with_counts=False))
    with staged(args.out, args.overwrite) as partial:
        partial.write_bytes(encode_rgb(image))
    print(f"wrote {args.out} ({width}x{height})")
