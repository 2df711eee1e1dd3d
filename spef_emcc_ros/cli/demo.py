"""`spef-emcc demo`: the real ROS graph on a recording or a simulated scene, printed and filmed."""

from __future__ import annotations

import argparse
import dataclasses
import importlib.util
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from spef_emcc_ros.cli.build_messages import build_missing
from spef_emcc_ros.cli.parameter_options import add_parameter_options
from spef_emcc_ros.cli.recording_options import (
    add_motion_options,
    add_recording_options,
    aligned_params,
    check_span_is_used,
    recording_from,
)

if TYPE_CHECKING:
    import numpy as np

    from spef_emcc_ros.core.window import Detections
    from spef_emcc_ros.recordings.recording import Recording

_PRINT_PERIOD_US = 200_000
_PRINTED_BOXES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        type=Path,
        nargs="?",
        help="default: a simulated scene with known boxes",
    )
    parser.add_argument(
        "--out", metavar="FILE", type=Path, default=Path("demo.gif"), help=".gif or .mp4 (default: demo.gif)"
    )
    parser.add_argument("--rate", type=float, default=1.0, help="speed of the replay (default: 1)")
    parser.add_argument("--moving", action="store_true", help="simulate a camera that sways and rolls")
    add_parameter_options(parser)
    add_recording_options(parser)
    add_motion_options(parser)


def run(args: argparse.Namespace) -> None:
    check_span_is_used(args)
    if not args.moving:
        return _play(args)
    if args.recording:
        raise ValueError("--moving simulates its own scene, and takes no recording")
    from spef_emcc_ros.recordings.rendering import moving_demo_scene
    from spef_emcc_ros.recordings.writing.events import write_events

    scene = moving_demo_scene()
    with tempfile.TemporaryDirectory() as folder:
        args.recording, args.preset = Path(folder) / "moving_camera.npz", args.preset or "moving"
        write_events(args.recording, scene, scene.packets(), overwrite=False)
        return _play(args, scene)


def _play(args: argparse.Namespace, scene: Recording | None = None) -> None:
    # Here, so that --help does not wait for them.
    from spef_emcc_ros.core.events import Events
    from spef_emcc_ros.evaluation.scoring import score
    from spef_emcc_ros.recordings.simulation import demo_scene
    from spef_emcc_ros.viewing.video import VideoWriter

    recording = scene or (recording_from(args, args.recording) if args.recording else demo_scene())
    params = aligned_params(args, recording)
    player_settings = {
        "recording": str(args.recording or ""),
        "recording_topic": args.topic or "",
        "recording_imu_topic": args.imu_topic or "",
        "recording_camera_info_topic": args.camera_info_topic or "",
        "gyro_file": str(args.gyro or ""),
        "time_unit": args.time_unit or "",
        "sensor_size": [recording.width, recording.height],
        "start_s": args.start or 0.0,
        "end_s": args.end or 0.0,
        "rate": args.rate,
    }
    lens_settings = {"calibration_file": args.calibration or "", "intrinsics": args.intrinsics or [0.0] * 4}
    video = VideoWriter(args.out, fps=min(1e6 / params.spef.window_us, 50))
    results: list[Detections] = []
    frames = 0

    def on_detections(result: Detections) -> None:
        if not results or result.t_end_us // _PRINT_PERIOD_US != results[-1].t_end_us // _PRINT_PERIOD_US:
            print(_describe(result), flush=True)
        bare = dataclasses.replace(result.window, events=Events.empty(), input=None, accepted=None)
        results.append(dataclasses.replace(result, window=bare))

    def on_image(image: np.ndarray) -> None:
        nonlocal frames
        frames += 1
        video.add(image)

    source = f"{recording.name} ({recording.width}x{recording.height})"
    if has_ros := importlib.util.find_spec("rclpy") is not None:
        build_missing()
        from spef_emcc_ros.nodes.harness.demo_graph import play_through_nodes  # needs the messages

        print(f"{source} -> player_node -> detector_node -> here")
        print("Starting the nodes. The first time, they compile their kernels.", flush=True)
        with video:
            report = play_through_nodes(player_settings, lens_settings, params, on_detections, on_image)
    else:
        from spef_emcc_ros.cli.demo_without_ros import play_without_ros

        print(f"ROS 2 was not found, so the detector runs on {source} without the nodes: see docs/install.md")
        with video:
            report = play_without_ros(recording, params, on_detections, on_image)
    boxes, events = sum(len(result.boxes) for result in results), int(report["input_events"])
    kind = "Detection2DArray messages" if has_ros else "windows"
    print(f"Received {len(results)} {kind} with {boxes} boxes, from {events} events.")
    labels = recording.labels
    if labels is not None and labels.align(params) == params:
        found = score(labels, results)
        print(f"Known boxes: F1 {found.f1:.2f}, precision {found.precision:.2f}, recall {found.recall:.2f}.")
    if report["lost_messages"] or report["shed_messages"] or min(frames, len(results)) < report["windows"]:
        warnings.warn("this machine could not keep up, so parts are missing: lower --rate", stacklevel=1)
    print(f"Saved {frames} frames to {args.out}")


def _describe(result: Detections) -> str:
    boxes = [
        f"{'' if box.track_id is None else f'#{box.track_id} '}{box.w}x{box.h} at ({box.x}, {box.y})"
        for box in result.boxes[:_PRINTED_BOXES]
    ]
    if len(result.boxes) > _PRINTED_BOXES:
        boxes.append(f"and {len(result.boxes) - _PRINTED_BOXES} more")
    kept = f"kept {len(result.window.events):>6} of {result.window.input_count:>6} events"
    return f"{result.t_end_us / 1e6:8.3f} s  {kept}  {'; '.join(boxes) or 'no box'}"
