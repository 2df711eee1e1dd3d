"""Viewers get what they ask for, from another process than the detections."""

import io
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from event_camera_msgs.msg import EventPacket
from nodes.rig import (
    COMPOSED,
    SEPARATE,
    Camera,
    Inbox,
    children_of,
    clip,
    offline,
    read_points,
    set_parameter,
    start,
    stream_until,
    wait_for_status,
)
from sensor_msgs.msg import CompressedImage, Image, PointCloud2

from spef_emcc_ros.nodes.harness.local_graph import stop
from spef_emcc_ros.nodes.outputs.messages import stamp_ns_of


def stations_of(process):
    return [pid for pid in children_of(process) if b"station" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_viewers_that_stall_the_outlets_hold_up_no_detection(graph):
    """A stopped outlet stands for a write that never returns."""
    inbox, camera = Inbox(graph), Camera(graph)
    (detector,) = start(graph, COMPOSED, max_lag_s=5.0, debug_image_max_hz=0)
    assert not stations_of(detector)
    images, clouds = Inbox(graph, Image, "debug_image"), Inbox(graph, PointCloud2, "events_filtered")
    now_us = stream_until(graph, camera.connect(), lambda: images and clouds)
    stations = stations_of(detector)
    assert len(stations) == 2
    for pid in stations:
        os.kill(pid, signal.SIGSTOP)
    camera.frame_id = "stalled"
    now_us = stream_until(
        graph, camera, lambda: sum(m.header.frame_id == "stalled" for m in inbox) > 20, now_us
    )
    assert "stalled" not in {message.header.frame_id for message in images + clouds}

    assert set_parameter(graph, "/spef_node", "max_lag_s", 0.5).successful
    for pid in stations:
        os.kill(pid, signal.SIGCONT)
    wait_for_status(graph, lambda status: status["skipped_outputs"])
    for pid in stations:
        os.kill(pid, signal.SIGKILL)
    camera.frame_id = "restarted"
    stream_until(graph, camera, lambda: images[-1].header.frame_id == "restarted", now_us)
    stations = stations_of(detector)
    assert stop(detector) == 0
    assert not any(Path(f"/proc/{pid}").exists() for pid in stations)


def test_a_lone_spef_node_writes_nothing_itself_to_a_viewer_of_its_clouds(graph):
    """So a viewer that freezes can stall only the outlet, which emcc_node does not wait for."""
    inbox, camera = Inbox(graph), Camera(graph)
    spef, _ = start(graph, SEPARATE)
    clouds = Inbox(graph, PointCloud2, "events_filtered")
    now_us = stream_until(graph, camera.connect(), lambda: clouds and inbox)
    (station,) = stations_of(spef)
    os.kill(station, signal.SIGSTOP)
    camera.frame_id = "stalled"
    try:
        now_us = stream_until(
            graph, camera, lambda: sum(m.header.frame_id == "stalled" for m in inbox) > 20, now_us
        )
        assert "stalled" not in {cloud.header.frame_id for cloud in clouds}
    finally:
        os.kill(station, signal.SIGCONT)
    stream_until(graph, camera, lambda: clouds[-1].header.frame_id == "stalled", now_us)


def test_the_outlets_end_after_their_viewers_and_return_with_the_next(graph):
    camera = Camera(graph)
    (detector,) = start(graph, COMPOSED)
    viewers = Inbox(graph, Image, "debug_image"), Inbox(graph, EventPacket, "events_filtered_packets")
    now_us = stream_until(graph, camera.connect(), lambda: all(viewers))
    stations = stations_of(detector)
    assert len(stations) == 2
    for viewer in viewers:
        graph.node.destroy_subscription(viewer.subscription)
    now_us = stream_until(graph, camera, lambda: not set(stations) & set(children_of(detector)), now_us)
    assert not stations_of(detector)
    viewers = Inbox(graph, Image, "debug_image"), Inbox(graph, EventPacket, "events_filtered_packets")
    stream_until(graph, camera, lambda: all(viewers), now_us)


def test_the_image_is_limited_and_compressed_and_the_points_concatenate(graph):
    pillow = pytest.importorskip("PIL.Image")
    raw, compressed = (
        Inbox(graph, Image, "debug_image"),
        Inbox(graph, CompressedImage, "debug_image/compressed"),
    )
    clouds, camera = Inbox(graph, PointCloud2, "events_filtered_points"), Camera(graph)
    start(graph, COMPOSED, debug_image_max_hz=5, debug_image_max_width=200)
    events = clip(duration_us=950_000)
    camera.connect().send(events)
    windows = [result.window for result in offline(events)]
    points = np.concatenate([read_points(cloud) for cloud in clouds.wait_for(len(windows))])
    assert np.array_equal(points["x"], np.concatenate([window.events.x for window in windows]))
    for image, png in zip(raw.wait_for(5), compressed.wait_for(5), strict=True):
        pixels = np.asarray(pillow.open(io.BytesIO(png.data)))
        assert (pixels.shape, pixels.tobytes()) == ((120, 160, 3), bytes(image.data))
    assert np.diff([stamp_ns_of(image.header) for image in raw[1:]]) == pytest.approx([2e8] * 3, rel=0.2)
