"""Each launch file, run by launch_ros on this working copy."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nodes.rig import (
    BEST_EFFORT,
    Camera,
    Inbox,
    children_of,
    clip,
    get_parameter,
    offline,
    shows_blob,
    stream_until,
)
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from street import ZONES, write_street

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
    (tmp_path / "share/spef_emcc_ros").symlink_to(LAUNCH.parent)
    for name in ("spef_node", "emcc_node", "detector_node", "counter_node", "player_node"):
        (scripts / name).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -m spef_emcc_ros.nodes.{name} "$@"\n'
        )
        (scripts / name).chmod(0o755)
    prefixes = os.pathsep.join([str(tmp_path), os.environ.get("AMENT_PREFIX_PATH", sys.prefix)])
    processes = []
    (tmp_path / "temporary").mkdir()

    def run(name, **arguments):
        command = [
            sys.executable,
            "-c",
            RUNNER,
            str(LAUNCH / name),
            *(f"{k}:={v}" for k, v in arguments.items()),
        ]
        environment = {**os.environ, "AMENT_PREFIX_PATH": prefixes, "TMPDIR": str(tmp_path / "temporary")}
        processes.append(subprocess.Popen(command, env=environment, start_new_session=True))
        return processes[-1]

    yield run
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
    assert not list((tmp_path / "temporary").iterdir())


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


def test_replay_ends_by_itself(graph, launch, tmp_path, capfd):
    events, inbox = clip(), Inbox(graph)
    np.savez(tmp_path / "clip.npz", x=events.x, y=events.y, t=events.t, p=events.p, width=320, height=240)
    process = launch("replay.launch.py", recording=tmp_path / "clip.npz", preset="paper", rate=1)
    graph.wait_for(lambda: process.poll() is not None, "the end")
    assert process.returncode == 0
    assert inbox.boxes(len(offline(events))) == [result.boxes for result in offline(events)]
    assert sum(map(shows_blob, inbox)) >= 11
    assert "start the camera's driver" not in capfd.readouterr().out.partition("finished cleanly")[2]


def test_replay_counts_a_part_of_a_recording(graph, launch, tmp_path):
    (tmp_path / "zones.yaml").write_text(ZONES)
    inbox, recording = Inbox(graph, String, "front/counts"), write_street(tmp_path / "street")
    arguments = {"zones_file": tmp_path / "zones.yaml", "namespace": "front", "start_s": 2, "end_s": 4}
    process = launch("replay.launch.py", recording=recording, rate=0.5, **arguments)
    graph.wait_for(lambda: process.poll() is not None, "the end")
    assert process.returncode == 0
    assert json.loads(inbox[-1].data)["lines"] == {"gate": {"left_to_right": 1, "right_to_left": 1}}


def test_replay_takes_a_time_unit_and_keeps_short_windows_under_sparse_labels(graph, launch, tmp_path):
    events, inbox = clip(), Inbox(graph)
    np.savez(
        tmp_path / "a_td.npz", x=events.x, y=events.y, t=events.t / 1e3, p=events.p, width=320, height=240
    )
    boxes = [(t, 1, 2, 3, 4) for t in (10**6, 2 * 10**6)]
    np.save(tmp_path / "a_bbox.npy", np.array(boxes, [(name, "<i8") for name in "txywh"]))
    process = launch("replay.launch.py", recording=tmp_path / "a_td.npz", preset="paper", time_unit="ms")
    graph.wait_for(lambda: process.poll() is not None, "the end")
    assert inbox.boxes(len(offline(events))) == [result.boxes for result in offline(events)]


def test_replay_publishes_the_labels_and_the_clock(graph, launch):
    inbox, truth, clock = Inbox(graph), Inbox(graph, topic="ground_truth"), Inbox(graph, Clock, "/clock")
    launch("replay.launch.py", recording="", clock=True, intrinsics="500,500,320,240", log_level="warn")
    graph.wait_for(lambda: truth and clock and any(message.detections for message in inbox), "all three")
    assert graph.node.count_subscribers("/clock") >= 3
    assert next(m for m in inbox if m.detections).detections[0].results[0].pose.pose.position.z > 0.5


@pytest.mark.parametrize("heading", ["detector_node", "spef_node"])
def test_the_preset_argument_wins_over_the_files(graph, launch, tmp_path, heading):
    (tmp_path / "robot.yaml").write_text(
        "/**:\n  ros__parameters: {max_lag_s: 9}\n"
        f"{heading}:\n  ros__parameters: {{preset: tiny}}\n"
        "follower:\n  ros__parameters: {preset: fast}\n"
    )
    launch("camera.launch.py", params_file=tmp_path / "robot.yaml", preset="paper")
    assert [get_parameter(graph, node, "preset") for node in ("/spef_node", "/emcc_node")] == ["paper"] * 2


def test_without_rviz_nothing_is_started(launch):
    if shutil.which("rviz2"):
        pytest.skip("RViz is installed")
    process = launch("replay.launch.py", recording="", rviz=True)
    assert process.wait(60) == 1
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_respawn_starts_the_detector_again(graph, launch):
    process = launch("camera.launch.py", respawn=True)
    graph.next_diagnostics("/emcc_node")
    (first,) = children_of(process)
    os.kill(first, signal.SIGTERM)
    graph.wait_for(lambda: set(children_of(process)) - {first}, "another detector")
    assert graph.next_diagnostics("/emcc_node")["windows"] == 0


@pytest.mark.parametrize(
    ("file", "arguments", "victim", "number"),
    [
        ("camera.launch.py", {}, b"detector_node", signal.SIGKILL),
        ("camera.launch.py", {"composed": False}, b"emcc_node", signal.SIGTERM),
        ("replay.launch.py", {"recording": "", "loop": True}, b"player_node", signal.SIGKILL),
    ],
)
def test_the_launch_fails_with_a_node_that_is_killed(graph, launch, file, arguments, victim, number):
    process = launch(file, **arguments)
    graph.next_diagnostics("/emcc_node")
    children = children_of(process)
    (pid,) = (pid for pid in children if victim in Path(f"/proc/{pid}/cmdline").read_bytes())
    os.kill(pid, number)
    assert process.wait(60) == 1
    assert not any(Path(f"/proc/{pid}").exists() for pid in children)


def test_two_cameras_each_take_their_own_imu_lens_and_frame(graph, launch):
    for side in ("left", "right"):
        launch(
            "camera.launch.py", namespace=side, topic=f"/{side}_camera/events", preset="moving", frame_id=side
        )
    topics = [f"/{side}_camera/{name}" for side in ("left", "right") for name in ("imu", "camera_info")]
    graph.wait_for(lambda: all(map(graph.node.count_subscribers, topics)), "the subscriptions", 120)
    assert get_parameter(graph, "/right/spef_node", "frame_id") == "right"


def test_demo(graph, launch):
    inbox = Inbox(graph)
    launch("demo.launch.py", domain_id=os.environ["ROS_DOMAIN_ID"])
    graph.wait_for(lambda: sum(bool(message.detections) for message in inbox) > 10, "boxes")
    assert {message.header.frame_id for message in inbox} == {"event_camera"}
