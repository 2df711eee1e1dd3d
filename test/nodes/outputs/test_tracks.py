"""What a tracking stack or an autopilot steers by."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from approaching import CONTACT_US, approach
from calibration import CALIBRATION
from geometry_msgs.msg import Twist
from nodes.rig import (
    BLOB,
    COMPOSED,
    SEPARATE,
    SIZE,
    STAMP_OFFSET_NS,
    Camera,
    Inbox,
    call,
    clip,
    offline,
    read_points,
    shows_blob,
    start,
    stream_until,
    wait_for_status,
)
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, PointCloud2
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from spef_emcc_ros import Events, Lens, load_preset
from spef_emcc_ros.nodes.harness.local_graph import stop
from spef_emcc_ros.nodes.outputs.messages import camera_info_message, make_header, stamp_ns_of
from spef_emcc_ros.recordings.simulation import Mover, Scene

LENS = Lens(300.5, 301, 161, 119.5, (-0.3, 0.1, 1e-5, 0.002, 0))  # as in CALIBRATION
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
GIMBAL = Path(__file__).parents[3] / "docs" / "examples" / "gimbal.py"
BRAKE = GIMBAL.with_name("brake.py")
either_way = pytest.mark.parametrize("modules", [COMPOSED, SEPARATE], ids=["composed", "separate"])


def true_rays(t_us):
    """An object that flies straight across the corner of the view."""
    rays = np.stack([0.15 + 0.3 * t_us / 1e6, -0.2 - 0.12 * t_us / 1e6, np.ones(np.shape(t_us))], -1)
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True)


def pixels_of(rays):
    """OpenCV's model, forwards."""
    (k1, k2, p1, p2, _), x, y = LENS.distortion, rays[..., 0] / rays[..., 2], rays[..., 1] / rays[..., 2]
    r2 = x * x + y * y
    u = x * (1 + k1 * r2 + k2 * r2**2) + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
    v = y * (1 + k1 * r2 + k2 * r2**2) + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
    return np.stack([LENS.fx * u + LENS.cx, LENS.fy * v + LENS.cy], -1)


@pytest.mark.parametrize(("modules", "source"), [(COMPOSED, "file"), (SEPARATE, "latched")])
def test_velocity_and_ray_through_a_distorting_lens(graph, tmp_path, modules, source):
    times = np.linspace(0, 1e6, 31)
    boxes = np.column_stack([pixels_of(true_rays(times)) + 0.5 - 10, np.full((31, 2), 20)])
    events = Events.concatenate(list(Scene(*SIZE, 10**6, [Mover(times, boxes, flutter=400)], 5000).packets()))
    inbox, clouds, camera = Inbox(graph), Inbox(graph, PointCloud2, "tracks"), Camera(graph)
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    settings = {"calibration_file": str(tmp_path / "camera.yaml")} if source == "file" else {}
    if source == "latched":
        info = camera_info_message(make_header(0, ""), *SIZE, LENS)
        Camera(graph, CameraInfo, "camera_info", LATCHED).publish([info])
    start(graph, modules, preset="default", **settings)
    camera.connect().send(events)
    expected = offline(events, load_preset())
    assert inbox.boxes(len(expected)) == [result.boxes for result in expected]
    for message, cloud, result in list(zip(inbox, clouds.wait_for(len(expected)), expected, strict=True))[
        10:-1
    ]:
        (track,), (detection,), (box,) = read_points(cloud), message.detections, result.boxes
        middle_us = (stamp_ns_of(cloud.header) - STAMP_OFFSET_NS) / 1000 - 33333 / 2
        ray, position = np.array(track[["x", "y", "z"]].tolist()), detection.results[0].pose.pose.position
        assert np.degrees(np.linalg.norm(ray - true_rays(middle_us))) < 0.2
        assert [position.x, position.y, position.z] == pytest.approx(ray)
        velocity = (pixels_of(true_rays(middle_us + 500)) - pixels_of(true_rays(middle_us - 500))) * 1000
        assert np.hypot(*(velocity - (track["vx"], track["vy"]))) < 0.1 * np.hypot(*velocity)
        centre = detection.bbox.center.position
        assert track[["id", "u", "v", "w", "h"]].tolist() == (box.track_id, centre.x, centre.y, box.w, box.h)
        assert (track["score"], track["predicted"]) == (pytest.approx(box.score), box.predicted)


def test_a_lens_for_another_resolution_is_refused_and_the_tracks_have_no_ray(graph):
    clouds, camera = Inbox(graph, PointCloud2, "tracks"), Camera(graph)
    Camera(graph, CameraInfo, "camera_info", LATCHED).publish(
        [camera_info_message(make_header(0, ""), 640, 480, LENS)]
    )
    start(graph, COMPOSED)
    stream_until(graph, camera, lambda: "is for 640x480 pixels" in graph.diagnostics["/spef_node"]["message"])
    tracks = np.concatenate([read_points(cloud) for cloud in clouds])
    assert set(tracks["id"]) == {-1}
    assert np.isnan([tracks["z"], tracks["vx"]]).all()


def test_the_example_turns_the_gimbal_towards_the_object(graph):
    commands, camera = Inbox(graph, Twist, "gimbal/cmd_vel"), Camera(graph)
    start(graph, COMPOSED, preset="default", intrinsics=[300, 300, 160, 120])
    example = subprocess.Popen([sys.executable, GIMBAL])
    try:
        stream_until(graph, camera, lambda: (commands and commands[-1].angular.z) or example.poll())
    finally:
        assert stop(example) == 0
    right, down = (np.array(BLOB[:2]) + BLOB[2] / 2 - (160, 120)) / 300
    assert (commands[-1].angular.z, commands[-1].angular.y) == pytest.approx((-3 * right, 3 * down), abs=0.03)


@pytest.mark.parametrize("tracking", [True, False])
def test_track_states_add_to_the_fields_of_tracks(graph, tracking):
    tracks, states = (Inbox(graph, PointCloud2, topic) for topic in ("tracks", "track_states"))
    events, camera, values = approach(), Camera(graph), {"tracker.enabled": tracking}
    start(graph, COMPOSED, preset="default", intrinsics=[300, 300, 160, 120], **values)
    graph.next_diagnostics("/emcc_node")
    camera.connect().send(events)
    results = offline(events, load_preset().updated(values))
    old, new = (
        np.concatenate([read_points(cloud) for cloud in clouds.wait_for(len(results))])
        for clouds in (tracks, states)
    )
    assert [cloud.header for cloud in states] == [cloud.header for cloud in tracks]
    added = ("time_to_contact_s", "position_sd", "velocity_sd")
    assert old.dtype.names == (*"xyz", "id", *"uvwh", "vx", "vy", "score", "predicted")
    assert (tracks[0].point_step, new.dtype.names) == (48, old.dtype.names + added)
    for name in old.dtype.names:
        np.testing.assert_array_equal(new[name], old[name])
    for name in added:
        expected = np.array([getattr(box, name) for result in results for box in result.boxes], float)
        np.testing.assert_allclose(new[name], expected, rtol=1e-6)
        assert np.isfinite(new[name]).any() == tracking


def test_the_example_brakes_for_an_object_that_approaches_and_not_for_one_that_passes(graph):
    commands, camera = Inbox(graph, Bool, "brake"), Camera(graph)
    values = {"spef.window_us": 5000}
    start(graph, COMPOSED, preset="default", **values)
    events = approach()
    results = offline(events, load_preset().updated(values))
    example = subprocess.Popen([sys.executable, BRAKE])
    try:
        graph.wait_for(
            lambda: graph.node.count_publishers("brake") and graph.node.count_subscribers("track_states"),
            "the example",
        )
        for _ in range(2):  # by when the example, the detector and this node all know each other
            graph.next_diagnostics("/emcc_node")
        camera.connect().send(events)
        commands.wait_for(len(results))
    finally:
        assert stop(example) == 0
    left_s = np.array([(CONTACT_US - result.t_end_us) / 1e6 for result in results])
    brakes = np.array([command.data for command in commands])
    assert any(result.boxes for result, left in zip(results, left_s, strict=True) if left > 1.2)
    assert not brakes[left_s > 0.75].any()
    assert brakes[left_s < 0.3].all()


@either_way
def test_enable_and_reset(graph, modules):
    inbox, camera = Inbox(graph), Camera(graph)
    start(graph, modules, preset="default", flush_timeout_s=60)

    def ids_in(start_us, name):
        camera.frame_id = name
        camera.send(clip(start_us))
        graph.wait_for(lambda: sum(m.header.frame_id == name for m in inbox) >= 11, "a clip's windows")
        return {d.id for m in inbox if m.header.frame_id == name and shows_blob(m) for d in m.detections}

    camera.connect()
    first = ids_in(1_000_000, "first")
    assert call(graph, "/emcc_node", Trigger, "reset").success
    graph.next_diagnostics("/spef_node")
    second = ids_in(1_400_000, "second")
    assert first
    assert second
    assert not first & second

    assert call(graph, "/emcc_node", SetBool, "enable", data=False).success
    inbox.clear()
    camera.send(clip(1_800_000))
    wait_for_status(graph, lambda status: status["message"] == "Disabled", "/emcc_node")
    assert call(graph, "/emcc_node", SetBool, "enable", data=True).success
    assert not inbox
    graph.next_diagnostics("/spef_node")
    assert ids_in(2_200_000, "third")
