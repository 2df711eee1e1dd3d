"""Each launch file, run by launch_ros on this working copy."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nodes.rig import BEST_EFFORT, Camera, Inbox, clip, offline, shows_blob, stream_until

pytest.importorskip("launch_ros", reason="launch_ros comes with a real ROS 2 installation, and has no wheel")

LAUNCH = Path(__file__).parents[2] / "launch"
RUNNER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
service = LaunchService()
arguments = [argument.split(":=") for argument in sys.argv[2:]]
service.include_launch_description(
    LaunchDescription([IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)])
)
sys.exit(service.run())
"""


@pytest.fixture
def launch(graph, tmp_path):
    """With a prefix in which ament finds the executables, whether or not colcon has built them."""
    index, scripts = tmp_path / "share/ament_index/resource_index/packages", tmp_path / "lib/spef_emcc_ros"
    index.mkdir(parents=True)
    scripts.mkdir(parents=True)
    (index / "spef_emcc_ros").touch()
    for name in ("spef_node", "emcc_node", "detector_node", "player_node"):
        (scripts / name).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -m spef_emcc_ros.nodes.{name} "$@"\n'
        )
        (scripts / name).chmod(0o755)
    prefixes = os.pathsep.join([str(tmp_path), os.environ.get("AMENT_PREFIX_PATH", sys.prefix)])
    processes = []

    def run(name, **arguments):
        command = [
            sys.executable,
            "-c",
            RUNNER,
            str(LAUNCH / name),
            *(f"{k}:={v}" for k, v in arguments.items()),
        ]
        environment = {**os.environ, "AMENT_PREFIX_PATH": prefixes}
        processes.append(subprocess.Popen(command, env=environment, start_new_session=True))
        return processes[-1]

    yield run
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)


@pytest.mark.parametrize("composed", [True, False])
def test_camera(graph, launch, tmp_path, composed):
    file = tmp_path / "params.yaml"
    file.write_text("/**:\n  ros__parameters:\n    preset: paper\n    emcc.box_margin_px: 20\n")
    inbox = Inbox(graph, topic="front/detections")
    camera = Camera(graph, topic="/event_camera/events", qos=BEST_EFFORT)
    process = launch(
        "camera.launch.py", namespace="front", composed=composed, params_file=file, use_sim_time=True
    )
    stream_until(graph, camera, lambda: any(map(shows_blob, inbox)))
    detection = next(filter(shows_blob, inbox)).detections[0]
    assert detection.bbox.size_x > 55
    assert detection.id == ""  # the file's preset, which has no tracker
    assert graph.node.count_subscribers("/clock") == 2
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 0


def test_replay_ends_by_itself(graph, launch, tmp_path):
    events, inbox = clip(), Inbox(graph)
    np.savez(tmp_path / "clip.npz", x=events.x, y=events.y, t=events.t, p=events.p, width=320, height=240)
    process = launch("replay.launch.py", recording=tmp_path / "clip.npz", preset="paper", rate=1)
    graph.wait_for(lambda: process.poll() is not None, "the end")
    assert process.returncode == 0
    assert inbox.boxes(len(offline(events))) == [result.boxes for result in offline(events)]
    assert sum(map(shows_blob, inbox)) >= 11


def test_demo(graph, launch):
    inbox = Inbox(graph)
    launch("demo.launch.py", domain_id=os.environ["ROS_DOMAIN_ID"])
    graph.wait_for(lambda: sum(bool(message.detections) for message in inbox) > 10, "boxes")
    assert {message.header.frame_id for message in inbox} == {"event_camera"}
