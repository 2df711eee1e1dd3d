"""The filtered stream as a cloud and as packets, and the debug image."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from event_camera_msgs.msg import EventPacket
from hypothesis import given
from hypothesis import strategies as st
from nodes.rig import COMPOSED, SEPARATE, SIZE, Camera, Inbox, clip, offline, read_points, start, stream_until
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Image, PointCloud2

from spef_emcc_ros import Events, Window
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.core.window import Rectangle
from spef_emcc_ros.nodes.outputs.clouds import StampedWindow, cloud_message, window_in


def test_the_filtered_stream_is_exactly_the_kept_events(graph):
    clouds, packets = (
        Inbox(graph, PointCloud2, "events_filtered"),
        Inbox(graph, EventPacket, "events_filtered_packets"),
    )
    rejected, camera = Inbox(graph, PointCloud2, "events_rejected"), Camera(graph)
    start(graph, ["spef_node"])
    camera.connect().send(clip())
    windows, decoder = [result.window for result in offline(clip())], PacketDecoder(*SIZE)
    clouds.wait_for(len(windows))
    for window, cloud, packet in zip(windows, clouds, packets.wait_for(len(windows)), strict=True):
        points = read_points(cloud)
        assert {points.dtype[name] for name in "xyz"} == {np.dtype("f4")}
        assert Events(points["x"], points["y"], np.rint(points["t"] * 1e6), points["p"]) == window.events
        assert np.allclose(points["z"], (window.events.t - window.t_start_us) / 1000)
        assert decoder.decode(packet.encoding, packet.events, 0, packet.seq) == window.events
    graph.wait_for(lambda: rejected and rejected[-1].header == clouds[-1].header, "the last rejected events")
    assert rejected[-1].width == windows[-1].input_count - len(windows[-1].events) > 0


@given(
    start_us=st.integers(-(10**12), 4 * 10**15),
    offsets=st.lists(st.integers(0, 33332), max_size=20),
    has_evidence=st.booleans(),
)
def test_a_window_survives_its_cloud(start_us, offsets, has_evidence):
    steps = np.array(offsets, np.int64)
    evidence = steps / 7 if has_evidence else None
    events = Events(steps % 1280, steps % 720, start_us + steps, steps % 2, evidence)
    sent = StampedWindow(Window(start_us, start_us + 33333, events, 99), 5, "camera", 1280, 720)
    got, seq = window_in(deserialize_message(serialize_message(cloud_message(sent, events, 7)), PointCloud2))
    assert vars(got.window) == vars(sent.window)
    assert (seq, got.stamp_ns, got.frame_id, got.width, got.height) == (7, 5, "camera", 1280, 720)
    assert np.array_equal(got.window.events.evidence, events.evidence)


@pytest.mark.parametrize("flow", [None, (0.5,) * 8])
@pytest.mark.parametrize("extent", [None, Rectangle(4, 0, 348, 260)])
def test_the_flow_and_the_extent_survive_a_cloud(flow, extent):
    window = Window(0, 33333, Events.empty(), 9, flow=flow, extent=extent)
    cloud = cloud_message(StampedWindow(window, 5, "camera", 1280, 720), window.events, 7)
    got = window_in(deserialize_message(serialize_message(cloud), PointCloud2))[0].window
    assert (got.flow, got.extent) == (flow, extent)


def test_a_cloud_with_an_empty_extent_is_refused():
    window = Window(0, 33333, Events.empty(), 9, flow=(0.5,) * 8, extent=Rectangle(4, 0, 4, 260))
    with pytest.raises(ValueError, match="extent is empty"):
        window_in(cloud_message(StampedWindow(window, 5, "camera", 1280, 720), window.events, 7))


def test_sensor_msgs_py_reads_the_cloud():
    point_cloud2 = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="sensor_msgs_py has no wheel")
    window = offline(clip())[3].window
    cloud = cloud_message(StampedWindow(window, 0, "", *SIZE), window.events, 0)
    assert np.array_equal(point_cloud2.read_points(cloud, ["x", "y", "t"])["x"], window.events.x)


@pytest.mark.parametrize("modules", [COMPOSED, SEPARATE], ids=["composed", "separate"])
def test_the_debug_image_shows_rejected_and_kept_events_and_boxes(graph, modules):
    camera = Camera(graph)
    start(graph, modules)
    assert graph.node.count_subscribers("/events_rejected") == 0
    images = Inbox(graph, Image, "debug_image")

    def shows_all():
        if not images:
            return False
        assert (images[-1].width, images[-1].height, images[-1].encoding) == (*SIZE, "rgb8")
        colours = set(map(tuple, np.reshape(images[-1].data, (-1, 3)).tolist()))
        return {(95, 95, 95), (255, 255, 255), (80, 230, 100)} <= colours

    stream_until(graph, camera.connect(), shows_all)
    graph.node.destroy_subscription(images.subscription)
    graph.wait_for(lambda: not graph.node.count_subscribers("/events_rejected"), "the work to stop")


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        (
            "event_camera_msgs/msg/EventPacket",
            "d6fa176260b1f37e5a40845305315e150a0f18191241eb64f407442aa29844aa",
        ),
        ("dvs_msgs/msg/EventArray", "0ea4aa5f4670adab1336550158b2e3c9bf60fe515a284c4215ed605bd559c995"),
        (
            "vision_msgs/msg/Detection2DArray",
            "214274120007f4a683866481336b70310268cfa107aebe9d594a6acf75bda968",
        ),
    ],
)
def test_message_types_have_the_hashes_of_the_upstream_definitions(name, digest):
    package, _, rest = name.partition("/")
    pytest.importorskip(package)
    description = Path(sys.prefix, "share", package, f"{rest}.json")
    if not description.exists():
        pytest.skip(f"{package} was not generated by build-messages")
    hashes = {
        entry["type_name"]: entry["hash_string"]
        for entry in json.loads(description.read_text())["type_hashes"]
    }
    assert hashes[name] == f"RIHS01_{digest}"
