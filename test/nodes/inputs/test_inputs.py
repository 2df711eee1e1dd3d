"""Every kind of event topic goes in, found from the graph."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus
from event_camera_msgs.msg import EventPacket
from nodes.rig import (
    BEST_EFFORT,
    COMPOSED,
    SIZE,
    Camera,
    Inbox,
    clip,
    offline,
    own_context,
    set_parameter,
    shows_blob,
    start,
    start_logged,
    stream_until,
    wait_for_status,
)
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import String

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.codecs.evt3_encoder import Evt3Encoder
from spef_emcc_ros.nodes.harness.local_graph import local_graph
from spef_emcc_ros.nodes.outputs.clouds import cloud_of
from spef_emcc_ros.nodes.outputs.messages import byte_array, make_header, stamp_ns_of
from spef_emcc_ros.nodes.spef_node import SpefNode

EVENTS = clip(1_700_000_000_000_000, 200_000)
CHUNKS = [EVENTS[first : first + 500] for first in range(0, len(EVENTS), 500)]


def messages_of(package):
    return pytest.importorskip(f"{package}.msg", reason=f"`spef-emcc build-messages {package}` generates it")


def event_arrays(package):
    module = messages_of(package)
    for chunk in CHUNKS:
        events = [
            module.Event(x=x, y=y, ts=Time(sec=t // 10**6, nanosec=t % 10**6 * 1000), polarity=bool(p))
            for x, y, t, p in zip(*(getattr(chunk, name).tolist() for name in "xytp"), strict=True)
        ]
        yield module.EventArray(width=SIZE[0], height=SIZE[1], events=events)


def packets_of_words(kind, encoding):
    for seq, chunk in enumerate(CHUNKS):
        x, y, p = (getattr(chunk, name).astype(np.uint64) for name in "xyp")
        dt = (chunk.t - chunk.t[0]).astype(np.uint64)
        if encoding == "mono":
            words = dt * 1000 + x * 2**32 + y * 2**48 + p * np.uint64(2**63)
        else:
            words = 1 + p * 2 + y * 4 + x * 2**17 + dt * 2**32
        sensor = {"width": SIZE[0], "height": SIZE[1], "time_base": int(chunk.t[0]) * 1000}
        yield kind(seq=seq, encoding=encoding, events=byte_array(words), **sensor)


def libcaer_cmp_packets():
    for seq, chunk in enumerate(CHUNKS):
        dt, y_word = chunk.t - chunk.t[0], chunk.y + 2048 * chunk.p.astype(int)
        words = np.column_stack([dt >> 12, 0x1000 | dt & 0xFFF, 0x2000 | chunk.x, 0x3000 | y_word])
        sensor = {"width": SIZE[0], "height": SIZE[1], "time_base": int(chunk.t[0]) * 1000}
        yield EventPacket(seq=seq, encoding="libcaer_cmp", events=byte_array(words.astype("<u2")), **sensor)


def clouds():
    for chunk in CHUNKS:
        points = np.column_stack([chunk.t / 1e6, chunk.x, chunk.y, chunk.p])
        fields = [PointField(name=name, offset=8 * i, datatype=8, count=1) for i, name in enumerate("txyp")]
        layout = {"height": 1, "width": len(chunk), "point_step": 32, "row_step": 32 * len(chunk)}
        yield PointCloud2(fields=fields, data=byte_array(points), **layout)


INPUTS = {
    "libcaer": lambda: packets_of_words(EventPacket, "libcaer"),
    "legacy mono": lambda: packets_of_words(messages_of("event_array_msgs").EventArray, "mono"),
    "dvs_msgs": lambda: event_arrays("dvs_msgs"),
    "dv_ros2_msgs": lambda: event_arrays("dv_ros2_msgs"),
    "prophesee_event_msgs": lambda: event_arrays("prophesee_event_msgs"),
    "libcaer_cmp": libcaer_cmp_packets,
    "cloud": clouds,
}


class TestOneRunningNode:
    @pytest.fixture(scope="class", params=["events", "events_filtered"])
    @classmethod
    def running(cls, request):
        """The pair, or emcc_node alone behind another denoiser."""
        with local_graph() as graph:
            inbox, is_alone = Inbox(graph), request.param == "events_filtered"
            start(graph, ["emcc_node"] if is_alone else COMPOSED, sensor_size=SIZE)
            yield graph, inbox, request.param, load_preset("paper").updated({"spef.enabled": not is_alone})

    @staticmethod
    def boxes_from(running, kind, messages, count):
        graph, inbox, topic, _ = running
        inbox.clear()
        camera = Camera(graph, kind, topic)
        try:
            camera.connect().publish(messages)
            return inbox.boxes(count)
        finally:
            camera.unplug()

    @pytest.mark.parametrize("name", INPUTS)
    def test_each_type_gives_the_same_boxes(self, running, name):
        messages = list(INPUTS[name]())
        expected = [result.boxes for result in offline(EVENTS, running[3])]
        assert any(expected)
        assert self.boxes_from(running, type(messages[0]), messages, len(expected)) == expected


def relabelled(name, encoding):
    packets = list(INPUTS[name]()) if name in INPUTS else list(raw_packets(name))
    for packet in packets:
        packet.encoding = encoding
    return packets


def raw_packets(name):
    for seq, chunk in enumerate(CHUNKS):
        x, y, t, p = (getattr(chunk, column).astype(np.uint64) for column in "xytp")
        pairs = np.column_stack([8 << 28 | t >> 6 & 0xFFFFFFF, p << 28 | (t & 63) << 22 | x << 11 | y])
        words = pairs.astype("<u4") if name == "evt2" else pairs << 32 | np.array([0, 1], np.uint64)
        data = Evt3Encoder().encode(chunk) if name == "evt3" else words
        yield EventPacket(seq=seq, width=SIZE[0], height=SIZE[1], events=byte_array(data))


class TestInputThatIsNotWhatItClaims:
    @pytest.fixture(scope="class")
    @classmethod
    def running(cls):
        with local_graph() as graph:
            camera = Camera(graph)
            start(graph, ["spef_node"])
            yield graph, camera.connect()

    @staticmethod
    def complaint_about(running, messages):
        graph, camera = running
        graph.next_diagnostics("/spef_node")
        wait_for_status(graph, lambda status: status["level"] != DiagnosticStatus.ERROR)
        camera.publish(messages)
        return wait_for_status(graph, lambda status: status["level"] == DiagnosticStatus.ERROR)["message"]

    @pytest.mark.parametrize(
        ("name", "encoding"),
        [
            ("evt2", "evt3"),
            ("evt21", "evt3"),
            ("libcaer_cmp", "evt3"),
            ("libcaer", "evt3"),
            ("evt3", "libcaer_cmp"),
            ("evt3", "mono"),
            ("libcaer", "mono"),
        ],
    )
    def test_bytes_in_another_encoding(self, running, name, encoding):
        assert "encoding" in self.complaint_about(running, relabelled(name, encoding))

    def test_times_that_are_all_equal(self, running):
        frozen = Evt3Encoder().encode(Events(CHUNKS[0].x, CHUNKS[0].y, 0 * CHUNKS[0].t, CHUNKS[0].p))
        messages = [running[1].packet(frozen) for _ in range(30)]
        assert "All events have the time" in self.complaint_about(running, messages)


def test_headers_near_1970_give_way_to_the_events_own_time(graph):
    arrays = list(event_arrays("dv_ros2_msgs"))
    for array in arrays:
        array.header = make_header(array.events[-1].ts.sec, "camera")
    inbox, camera, expected = Inbox(graph), Camera(graph, type(arrays[0])), offline(EVENTS)
    start(graph, COMPOSED)
    camera.connect().publish(arrays)
    stamps_ns = [stamp_ns_of(message.header) for message in inbox.wait_for(len(expected))]
    assert stamps_ns == [1000 * result.t_end_us for result in expected]


def test_a_clouds_time_unit_is_doubted_and_can_be_named(graph):
    def in_nanoseconds(events):
        layout = [("x", "<f4"), ("y", "<f4"), ("t", "<f8")]
        return cloud_of(make_header(0, ""), np.rec.fromarrays([events.x, events.y, 1000 * events.t], layout))

    inbox, camera = Inbox(graph), Camera(graph, PointCloud2)
    start(graph, COMPOSED, sensor_size=SIZE, time_unit="ns")
    camera.connect().publish([in_nanoseconds(clip())])
    expected = [result.boxes for result in offline(clip())]
    assert inbox.boxes(len(expected)) == expected
    assert set_parameter(graph, "/spef_node", "time_unit", "").successful
    camera.publish([in_nanoseconds(clip(0, 100_000, rate=700_000))])
    wait_for_status(graph, lambda status: "the parameter time_unit" in status["message"])


def test_a_clouds_sensor_size_is_guessed_with_a_warning(graph):
    inbox, camera = Inbox(graph), Camera(graph, PointCloud2)
    start(graph, COMPOSED)
    camera.connect().publish(clouds())
    wait_for_status(graph, lambda status: "guessing 320x240" in status["message"])
    assert sum(map(shows_blob, inbox.wait_for(6))) >= 5


def test_a_late_best_effort_driver_is_heard_by_default(graph, tmp_path):
    inbox, log = Inbox(graph), tmp_path / "log"
    start_logged(graph, "detector_node", log, preset="paper")
    status = wait_for_status(graph, lambda status: status["level"] == DiagnosticStatus.WARN)
    assert "Nothing publishes /events" in status["message"]
    camera = Camera(graph, qos=BEST_EFFORT)
    wait_for_status(graph, lambda status: "no event has come" in status["message"])
    graph.wait_for(lambda: "no event has come" in log.read_text(), "the log")
    stream_until(graph, camera, lambda: any(map(shows_blob, inbox)))
    assert [log.read_text().count(text) for text in ("Nothing publishes", "no event has come")] == [1, 1]


def test_a_publisher_that_ends_is_not_taken_for_one_that_never_started(graph, tmp_path):
    inbox, camera, log = Inbox(graph), Camera(graph), tmp_path / "log"
    start_logged(graph, "detector_node", log, preset="paper")
    stream_until(graph, camera, lambda: inbox)
    for _ in range(2):  # between two reports, the node has looked at the graph and seen the publisher
        graph.next_diagnostics("/spef_node")
    camera.unplug()
    status = wait_for_status(graph, lambda status: "its publisher has ended" in status["message"])
    assert status["level"] == DiagnosticStatus.WARN
    graph.wait_for(lambda: "its publisher has ended" in log.read_text(), "the log")
    assert "start the camera's driver" not in log.read_text()


@pytest.mark.parametrize(
    ("modules", "settings", "frame_id"),
    [(COMPOSED, {}, "event_camera"), (["spef_node", "emcc_node"], {"frame_id": "left"}, "left")],
)
def test_events_without_a_frame_get_the_fallback(graph, modules, settings, frame_id):
    inboxes = [Inbox(graph), *(Inbox(graph, PointCloud2, name) for name in ("tracks", "events_filtered"))]
    camera = Camera(graph)
    camera.frame_id = ""
    start(graph, modules, **settings)
    now_us = stream_until(graph, camera.connect(), lambda: all(inboxes))
    assert {message.header.frame_id for inbox in inboxes for message in inbox} == {frame_id}
    camera.frame_id = "named"
    stream_until(graph, camera, lambda: inboxes[0][-1].header.frame_id == "named", now_us)


def test_a_qos_mismatch_and_a_wrong_type_are_each_reported_once(graph, tmp_path):
    inbox, log = Inbox(graph), tmp_path / "log"
    start_logged(graph, "detector_node", log, preset="paper", input_reliability="reliable")
    for kind, advice in ((EventPacket, "set input_reliability"), (String, "carries std_msgs/msg/String")):
        camera = Camera(graph, kind, qos=BEST_EFFORT)
        wait_for_status(graph, lambda status, advice=advice: advice in status["message"])
        assert graph.next_diagnostics("/spef_node")["level"] == DiagnosticStatus.ERROR
        assert log.read_text().count(advice) == 1
        camera.unplug()
    stream_until(graph, Camera(graph), lambda: any(map(shows_blob, inbox)))


@pytest.mark.usefixtures("graph")
@pytest.mark.parametrize(
    ("input_type", "complaint"),
    [
        ("dv_ros_msgs/EventArray", "needs the message package dv_ros_msgs"),
        ("std_msgs/String", "must be empty or"),
    ],
)
def test_an_input_type_that_cannot_be_read_is_named(input_type, complaint):
    with own_context(input_type=input_type) as arguments, pytest.raises(ValueError, match=complaint):
        SpefNode(**arguments)
