"""A camera that turns, from the player's topics to boxes."""

import numpy as np
from event_camera_msgs.msg import EventPacket
from hard_scenes import straight
from nodes.rig import (
    COMPOSED,
    SEPARATE,
    SIZE,
    Camera,
    Inbox,
    clip,
    offline,
    own_context,
    set_parameter,
    spinning,
    start,
)
from scenarios import all_events
from sensor_msgs.msg import Imu

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.nodes import player_node
from spef_emcc_ros.nodes.outputs.messages import byte_array, imu_message, make_header
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.recordings.rendering import RenderedScene, swaying

FOCAL_PX, YAW_RAD_S = 300.0, 0.5


class Panning(Recording):
    """Thirty still specks drift across the image, behind the busy square."""

    name, (width, height) = "panning", SIZE

    def packets(self):
        rng, square = np.random.default_rng(2), clip()
        t = np.sort(rng.integers(1_000_000, 1_400_000, 40_000))
        azimuth, rise = rng.uniform((-0.2, -0.3), (0.4, 0.3), (30, 2))[rng.integers(0, 30, len(t))].T
        azimuth = azimuth - YAW_RAD_S * (t / 1e6 - 1)
        x, y = 160 + FOCAL_PX * np.tan(azimuth), 120 + FOCAL_PX * rise / np.cos(azimuth)
        events = Events.concatenate([square, Events(np.rint(x), np.rint(y), t, t % 2)])
        yield events[np.argsort(events.t, kind="stable")]

    def packets_and_motion(self):
        yield Lens(FOCAL_PX, FOCAL_PX, 160.0, 120.0)
        yield from (GyroSample(t_us, 0.0, YAW_RAD_S, 0.0) for t_us in range(980_000, 1_430_000, 5_000))
        yield from self.packets()


def test_the_nodes_compensate_as_the_offline_detector_does(graph, monkeypatch):
    moving = load_preset("moving")
    expected = [result.boxes for result in detections(Panning(), moving)]
    assert expected != [result.boxes for result in offline(*Panning().packets(), load_preset("default"))]
    monkeypatch.setattr(player_node, "demo_scene", Panning)
    inbox = Inbox(graph)
    start(graph, COMPOSED, preset="moving")
    with own_context() as arguments:
        player = player_node.PlayerNode(**arguments)
        graph.wait_for(lambda: graph.node.count_publishers("/camera_info"), "the player")
        graph.next_diagnostics("/spef_node")
        with spinning([player]):
            assert inbox.boxes(len(expected)) == expected
    assert graph.next_diagnostics("/spef_node")["uncompensated_windows"] == 0


def libcaer_packet(seq, events, drift_us):
    x, y, p = (getattr(events, name).astype(np.uint64) for name in "xyp")
    words = 1 + p * 2 + y * 4 + x * 2**17 + events.t.astype(np.uint64) * 2**32
    header = make_header(1000 * (int(events.t[0]) + drift_us), "camera")
    size = {"width": SIZE[0], "height": SIZE[1]}
    return EventPacket(header=header, seq=seq, encoding="libcaer", events=byte_array(words), **size)


def test_libcaer_drivers_imu_is_on_the_sensors_clock(graph):
    expected = [result.boxes for result in detections(Panning(), load_preset("moving"))]
    inbox, camera, imu = Inbox(graph), Camera(graph), Camera(graph, Imu, "imu")
    start(graph, COMPOSED, preset="moving", intrinsics=[FOCAL_PX, FOCAL_PX, 160.0, 120.0])
    _, *samples, events = Panning().packets_and_motion()
    imu.connect().publish(imu_message(make_header(1000 * sample.t_us, "imu"), sample) for sample in samples)
    graph.next_diagnostics("/spef_node")
    firsts = range(0, len(events), 500)
    camera.connect().publish(libcaer_packet(n, events[i : i + 500], 200_000) for n, i in enumerate(firsts))
    assert inbox.boxes(len(expected)) == expected

    assert set_parameter(graph, "/spef_node", "motion.enabled", False).successful
    graph.wait_for(lambda: not graph.node.count_subscribers("/imu"), "the subscription's end")


def test_without_an_imu_the_nodes_do_as_the_offline_detector_does(graph):
    (events,) = Panning().packets()
    expected = [result.boxes for result in offline(events, load_preset("moving"))]
    inbox, camera = Inbox(graph), Camera(graph)
    start(graph, SEPARATE, preset="moving")
    camera.connect().send(events)
    assert inbox.boxes(len(expected)) == expected


def test_the_scenes_motion_reaches_the_other_node(graph):
    events = all_events(RenderedScene(*SIZE, 600_000, [straight((250, 60, 36, 26), (-130, 60))], swaying))
    results = offline(events, load_preset("moving"))
    assert sum(bool(result.window.flow and result.boxes) for result in results) >= 12
    inbox, camera = Inbox(graph), Camera(graph)
    start(graph, SEPARATE, preset="moving")
    camera.connect().send(events)
    assert inbox.boxes(len(results)) == [result.boxes for result in results]


def test_the_diagnostics_tell_when_a_camera_that_was_promised_still_moves(graph):
    camera = Camera(graph)
    start(graph, COMPOSED, preset="default", **{"motion.enabled": False})
    camera.connect().send(all_events(RenderedScene(*SIZE, 1_000_000, [], swaying)))
    assert any("set motion.enabled" in graph.next_diagnostics("/spef_node")["message"] for _ in range(5))
