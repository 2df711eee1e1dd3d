"""The options by which every command opens a recording, and its progress bar.

Numba and the readers are imported only when they are used, so that `--help` does not wait for them.
"""

from __future__ import annotations

import argparse
import contextlib
import math
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from spef_emcc_ros.cli.parameter_options import add_parameter_options, names_set_in, params_from

if TYPE_CHECKING:
    from spef_emcc_ros.core.camera import Lens
    from spef_emcc_ros.core.params import Params
    from spef_emcc_ros.recordings.formats.file_recording import FileRecording, Size
    from spef_emcc_ros.recordings.recording import Recording

_OPENING_OPTIONS = ("size", "topic", "time_unit", "imu_topic", "camera_info_topic", "gyro")
_Item = TypeVar("_Item")


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", metavar="WxH", type=_size, help="the sensor's size, over the stored one")
    parser.add_argument("--topic", metavar="NAME", help="the events' topic or group, where there are several")
    parser.add_argument(
        "--time-unit", choices=("s", "ms", "us", "ns"), help="of the times in a table, an array or a cloud"
    )
    for option, text in (("--start", "begin"), ("--end", "stop")):
        parser.add_argument(
            option, metavar="SECONDS", type=_seconds, help=f"{text} this long after the first event"
        )


def add_motion_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a moving camera")
    for option, kind in (("--imu-topic", "Imu"), ("--camera-info-topic", "CameraInfo")):
        group.add_argument(option, metavar="NAME", help=f"the {kind} topic, in a bag that has several")
    group.add_argument(
        "--gyro", metavar="FILE", type=_absolute, help="a CSV of t_us, gx, gy, gz: rad/s on the events' clock"
    )
    lens = group.add_mutually_exclusive_group()
    lens.add_argument("--calibration", metavar="FILE", help="the lens, in a file of ROS, OpenCV or Kalibr")
    lens.add_argument(
        "--intrinsics",
        metavar="FX,FY,CX,CY",
        type=_numbers,
        help="the lens in pixels; k1,k2,p1,p2,k3 may follow",
    )


def add_filter_arguments(parser: argparse.ArgumentParser) -> None:
    """All that a command needs to run the filter over one recording."""
    parser.add_argument("recording", metavar="RECORDING", type=Path, help="a file, a bag or a sequence")
    add_parameter_options(parser)
    add_recording_options(parser)
    add_motion_options(parser)


def opening_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `open_recording`."""
    return {name: getattr(args, name, None) for name in _OPENING_OPTIONS} | {"lens": _lens_from(args)}


def recording_from(args: argparse.Namespace, path: str | Path) -> FileRecording:
    from spef_emcc_ros.recordings.excerpt import excerpt
    from spef_emcc_ros.recordings.opening import add_labels, open_recording

    span, recording = span_from(args), open_recording(path, **opening_options(args))
    if labels := getattr(args, "labels", None):
        add_labels(recording, labels, expect_shifted=bool(recording.shift_us))
    return excerpt(recording, *span)


def span_from(args: argparse.Namespace) -> tuple[float | None, float | None]:
    """The arguments of `excerpt`."""
    if args.end is not None and args.end <= (args.start or 0):
        raise ValueError(f"--end {args.end:g} must come after --start {args.start or 0:g}")
    return args.start, args.end


def check_span_is_used(args: argparse.Namespace) -> None:
    """For a command that simulates a scene unless it is given a recording."""
    if any(span_from(args)) and not args.recording:
        raise ValueError("--start and --end choose a part of a recording, and none is given")


def check_motion_is_used(args: argparse.Namespace, is_used: bool) -> None:
    given = [name for name in ("gyro", "calibration", "intrinsics") if getattr(args, name, None)]
    if given and not is_used:
        warnings.warn(f"--{given[0]} is of no use while motion.enabled is false", stacklevel=2)


def aligned_params(args: argparse.Namespace, recording: Recording) -> Params:
    """With the windows on the labels' grid, but for what the user chose."""
    params = params_from(args)
    check_motion_is_used(args, params.motion.enabled)
    if recording.labels is None or recording.labels.are_sparse:
        return params
    # A file that lists every parameter, as a tuned one does, has not chosen the default window.
    given, defaults, assigned = params.as_dict(), type(params)().as_dict(), names_set_in(args)
    chosen = {name: value for name, value in given.items() if name in assigned or value != defaults[name]}
    return recording.labels.align(params).updated(chosen)


def check_is_no_input(out: Path, recording: FileRecording) -> None:
    for path in recording.inputs:
        if out.resolve() in (path.resolve(), *path.resolve().parents):
            raise ValueError(f"writing {out} would replace the input, {path}")


def with_progress(
    items: Iterator[_Item], recording: FileRecording, also_in_logs: bool = False
) -> Iterator[_Item]:
    """`items`, which are made from `recording`, with a bar on a terminal. A log gets a line each tenth."""
    if not sys.stderr.isatty():
        tenths = 0
        for item in items:
            if also_in_logs and int(10 * recording.progress) > tenths:
                tenths = int(10 * recording.progress)
                print(f"{recording.name} {10 * tenths}%", file=sys.stderr)
            yield item
        return
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1000, desc=recording.name, bar_format=shape, leave=False) as bar:
        for item in items:
            bar.update(min(1000, int(1000 * recording.progress)) - bar.n)
            yield item


def _lens_from(args: argparse.Namespace) -> Lens | None:
    calibration, intrinsics = getattr(args, "calibration", None), getattr(args, "intrinsics", None)
    if not calibration and not intrinsics:
        return None
    from spef_emcc_ros.settings.lens_files import lens_from_intrinsics, load_lens

    return load_lens(calibration) if calibration else lens_from_intrinsics(intrinsics or ())


def _absolute(text: str) -> Path:
    return Path(text).absolute()  # a worker may run in another folder


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 200,200,120,90, got '{text}'") from None


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected seconds from 0 up, such as 12.5, got '{text}'")


def _size(text: str) -> Size:
    if not (match := re.fullmatch(r"(\d+)\s*[xX×]\s*(\d+)", text.strip())):
        raise argparse.ArgumentTypeError(f"expected WIDTHxHEIGHT, such as 1280x720, got '{text}'")
    return int(match[1]), int(match[2])
