import signal
import time

import numpy as np
import pytest
from event_camera_msgs.msg import EventPacket
from nodes.rig import COMPOSED, Inbox, start
from recording_files import Messages, random_events, stereo_messages
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from spef_emcc_ros import Lens
from spef_emcc_ros.nodes.outputs.messages import camera_info_message, make_header, stamp_ns_of
from spef_emcc_ros.recordings.simulation import demo_scene


def test_the_labels_have_the_stamps_of_the_detections_and_the_clock_spans_them(graph):
    inbox, truth, clock = Inbox(graph), Inbox(graph, topic="ground_truth"), Inbox(graph, Clock, "/clock")
    player = graph.start("player_node", {"publish_clock": True, "rate": 4})
    # It plays once the detector listens, so both must have found our inboxes by then.
    graph.wait_for(lambda: graph.node.count_publishers("/clock"), "the player")
    time.sleep(1.0)
    player.send_signal(signal.SIGSTOP)
    try:
        start(graph, COMPOSED, use_sim_time=True)
    finally:
        player.send_signal(signal.SIGCONT)
    graph.wait_for(
        lambda: player.poll() == 0 and inbox and truth and inbox[-1].header == truth[-1].header, "the end", 60
    )
    assert [message.header for message in truth] == [message.header for message in inbox]
    labels = demo_scene().labels.boxes
    assert [d.bbox.size_x for message in truth for d in message.detections] == labels["w"].tolist()
    times_ns = [tick.clock.sec * 10**9 + tick.clock.nanosec for tick in clock]
    assert np.all(np.diff(times_ns) >= 0)
    assert abs(times_ns[-1] - stamp_ns_of(inbox[-1].header)) < 1e9


@pytest.mark.parametrize(("options", "z"), [({}, -3), ({"recording_imu_topic": "/left/imu"}, 3)])
def test_one_camera_of_a_stereo_bag_is_played_with_its_gyroscope(graph, tmp_path, options, z):
    make = Messages()
    make.write_bag(tmp_path / "a", stereo_messages(make, random_events()))
    imu = Inbox(graph, Imu, "imu")
    events = Inbox(graph, EventPacket, "events")
    graph.start(
        "player_node", {"recording": str(tmp_path / "a"), "recording_topic": "/right/events", **options}
    )
    graph.wait_for(lambda: imu and events, "both")
    assert imu[0].angular_velocity.z == z


@pytest.mark.parametrize("distortion", [(), (-0.2, 0.05)])
def test_opencv_rectifies_by_the_camera_info_as_image_geometry_does(distortion):
    cv2 = pytest.importorskip("cv2")
    lens = Lens(300.0, 310.0, 160.0, 120.0, distortion)
    info = camera_info_message(make_header(0, "camera"), 320, 240, lens)
    k, r, p = info.k.reshape(3, 3), info.r.reshape(3, 3), info.p.reshape(3, 4)
    pixel = cv2.undistortPoints(np.array([[[220.0, 60.0]]]), k, np.array(info.d), R=r, P=p).ravel()
    projected = p @ [*lens.rays(np.array(220.0), np.array(60.0)), 1]
    assert pixel == pytest.approx(projected[:2] / projected[2], abs=0.01)
    assert len(info.d) == 5
