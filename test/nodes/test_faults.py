"""After each fault, one and the same process must go on to find the object."""

import itertools
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nodes.rig import (
    COMPOSED,
    SEPARATE,
    STAMP_OFFSET_NS,
    WINDOW_US,
    Camera,
    Inbox,
    clip,
    offline,
    own_context,
    set_parameter,
    shows_blob,
    spinning,
    start,
    stream_until,
    wait_for_status,
)
from rclpy.time_source import TimeSource
from rosgraph_msgs.msg import Clock

from spef_emcc_ros import Events
from spef_emcc_ros.nodes.harness.local_graph import local_graph, stop
from spef_emcc_ros.nodes.outputs.messages import byte_array, stamp_ns_of
from spef_emcc_ros.nodes.spef_node import SpefNode

WRAP_US = 2**24
_names = (f"clip {number}" for number in itertools.count())


class Session:
    """A driver that has just started, on a detector that may have seen other faults."""

    def __init__(self, graph, camera, inbox):
        self.graph, self.camera, self.inbox = graph, camera, inbox
        self._before = dict(graph.diagnostics["/spef_node"])
        camera.seq, camera.size = 0, (320, 240)

    def answers(self, events, change=list):
        """The arrays for these events, sent as `change(packets)`, once their last whole window is in."""
        name = self.camera.frame_id = next(_names)
        self.camera.publish(change(self.camera.packets(events)))
        last_ns = STAMP_OFFSET_NS + 1000 * (int(events.t[-1]) - WINDOW_US)

        def own():
            return [message for message in self.inbox if message.header.frame_id == name]

        self.graph.wait_for(lambda: own() and stamp_ns_of(own()[-1].header) > last_ns, "detections", 60)
        return own()

    def assert_detects(self, start_us):
        self.camera.frame_id = next(_names)
        self.camera.send(clip(start_us, 100_000, self.camera.size))
        answers = self.answers(clip(start_us + 100_000, size=self.camera.size))
        assert sum(map(shows_blob, answers)) >= 11

    def counted(self, name, at_least=1):
        status = wait_for_status(self.graph, lambda status: status[name] >= self._before[name] + at_least)
        return status[name] - self._before[name]


class TestOneRunningDetector:
    @pytest.fixture(scope="class")
    @classmethod
    def running(cls):
        with local_graph() as graph:
            inbox, camera = Inbox(graph), Camera(graph)
            start(graph, COMPOSED, flush_timeout_s=60)
            yield graph, camera.connect(), inbox

    @pytest.fixture
    def session(self, running):
        running[2].clear()
        return Session(*running)

    def test_lost_messages(self, session):
        answers = session.answers(clip(WRAP_US - 200_000), lambda packets: packets[:180] + packets[230:])
        assert len(answers) <= 14  # the wrap lies in the gap, and is not missed
        session.assert_detects(WRAP_US + 200_000)
        assert session.counted("lost_messages") == 50

    @pytest.mark.parametrize("count", [3, 25, 300])
    def test_lost_messages_give_no_empty_or_repeated_window(self, session, count):
        answers = session.answers(clip(duration_us=600_000), lambda all_: all_[:103] + all_[103 + count :])
        own = [message for message in answers if stamp_ns_of(message.header) > STAMP_OFFSET_NS + 10**9]
        assert len({stamp_ns_of(message.header) for message in own}) == len(own) >= 17 - count / 33
        assert all(map(shows_blob, own[1:]))

    @pytest.mark.parametrize(
        "extra", [b"\x99\x99\x00\xd0\x23\x11", b"\x07"], ids=["unknown words", "odd byte"]
    )
    def test_extra_bytes(self, session, extra):
        def spoil(packets):
            for packet in packets[::50]:
                packet.events = byte_array(bytes(packet.events) + extra)
            return packets

        assert sum(map(shows_blob, session.answers(clip(), spoil))) >= 11
        session.assert_detects(1_400_000)

    @pytest.mark.parametrize(
        "fields",
        [{"encoding": "evt9"}, {"width": 0, "height": 0}, {"width": 4_000_000_000, "height": 4_000_000_000}],
        ids=["unknown encoding", "size zero", "size of billions"],
    )
    def test_unreadable_messages(self, session, fields):
        session.assert_detects(1_000_000)
        session.camera.publish([session.camera.packet(b"\x01\x80\x01\x60", **fields) for _ in range(5)])
        session.assert_detects(1_500_000)
        assert session.counted("bad_messages", 5) == 5

    @pytest.mark.parametrize("encoding", ["evt3", "libcaer", "libcaer_cmp", "mono"])
    def test_random_bytes(self, session, encoding):
        rng = np.random.default_rng(0)
        session.assert_detects(1_000_000)
        for size in (1, 30, 200, 5_000, 300_000) * 4:
            session.camera.publish([session.camera.packet(rng.bytes(size), encoding=encoding)])
        session.assert_detects(1_500_000)

    def test_time_steps_back_by_milliseconds(self, session):
        events = Events.concatenate([clip(1_000_000, 170_000), clip(1_162_000, 230_000)])
        answers = session.answers(events)
        assert sum(map(shows_blob, answers)) >= 11
        assert np.all(np.diff([stamp_ns_of(message.header) for message in answers[-11:]]) == 1000 * WINDOW_US)
        assert session.counted("late_events") > 0

    @pytest.mark.parametrize("error_us", [-1_000_000, 60_000, 300_000, 5_000_000, 3600_000_000])
    def test_a_lone_event_far_away_in_time(self, session, error_us):
        events = clip(2_000_000)
        events.t[12_000] += error_us
        answers = session.answers(events)
        assert sum(map(shows_blob, answers)) >= 11
        assert len(answers) <= 14
        assert np.all(np.diff([stamp_ns_of(message.header) for message in answers[-12:]]) == 1000 * WINDOW_US)
        assert session.counted("stray_events") >= 1

    def test_the_wrap_and_hours_of_running(self, session):
        session.assert_detects(WRAP_US - 300_000)
        # The encoder writes the TIME_HIGH words that a sensor sends through five quiet hours.
        events = Events.concatenate([clip(WRAP_US + 200_000, 10_000), clip(5 * 3600_000_000)])
        answers = session.answers(events)[-11:]
        assert all(map(shows_blob, answers))
        assert all((stamp_ns_of(m.header) - STAMP_OFFSET_NS) % (1000 * WINDOW_US) == 0 for m in answers)

    def test_a_looping_bag_gives_the_same_boxes_each_time(self, session):
        laps = []
        for _ in range(3):
            session.camera.seq = 100
            laps.append([[d.bbox for d in m.detections] for m in session.answers(clip(12_000_000))[-11:]])
        assert laps[0] == laps[1] == laps[2]
        assert all(laps[0])

    def test_time_that_starts_again_while_seq_runs_on(self, session):
        session.assert_detects(5_000_000)
        session.assert_detects(1_000_000)

    def test_a_driver_that_restarts_with_another_size(self, session):
        session.assert_detects(9_000_000)
        for size in ((1280, 720), (240, 180)):
            session.camera.seq, session.camera.size = 0, size
            session.assert_detects(0)


@pytest.mark.parametrize("rate", [0.1, 10])
def test_replay_speed_changes_nothing(graph, tmp_path, rate):
    events = clip(duration_us=200_000 if rate < 1 else 2_000_000)
    np.savez(tmp_path / "clip.npz", x=events.x, y=events.y, t=events.t, p=events.p, width=320, height=240)
    inbox, expected = Inbox(graph), [result.boxes for result in offline(events)]
    start(graph, COMPOSED)
    player = graph.start("player_node", {"recording": str(tmp_path / "clip.npz"), "rate": rate})
    assert inbox.boxes(len(expected)) == expected
    assert player.wait(60) == 0


def test_a_paused_clock_stops_nothing(graph):
    inbox, camera, expected = Inbox(graph), Camera(graph), [result.boxes for result in offline(clip())]
    clock = Camera(graph, Clock, "/clock")
    start(graph, SEPARATE, use_sim_time=True)
    paused = Clock()
    paused.clock.sec = 5
    clock.connect(2).publish([paused])
    camera.connect().send(clip())
    assert inbox.boxes(len(expected)) == expected  # the last window by the timeout


@pytest.mark.parametrize("module", SEPARATE)
def test_either_node_can_restart(graph, module):
    inbox, camera = Inbox(graph), Camera(graph)
    processes = dict(zip(SEPARATE, start(graph, SEPARATE), strict=True))
    now_us = stream_until(graph, camera, lambda: any(map(shows_blob, inbox)))
    assert stop(processes[module]) == 0
    start(graph, [module])
    camera.frame_id = "after"
    stream_until(
        graph, camera, lambda: any(shows_blob(m) and m.header.frame_id == "after" for m in inbox), now_us
    )


def test_a_backlog_is_shed_and_counted_and_not_reported_as_empty(graph):
    inbox, camera = Inbox(graph), Camera(graph)
    (detector,) = start(graph, COMPOSED, flush_timeout_s=60)
    flood = clip(duration_us=1_000_000, rate=100_000)
    packets = camera.connect().packets(flood)
    camera.publish(packets[:110])
    inbox.wait_for(3)
    assert set_parameter(graph, "/spef_node", "max_lag_s", 0.002).successful
    detector.send_signal(signal.SIGSTOP)  # so that they all arrive at once
    camera.publish(packets[110:])
    detector.send_signal(signal.SIGCONT)
    status = wait_for_status(graph, lambda status: status["shed_events"])
    assert status["level"] == DiagnosticStatus.WARN
    assert "Overloaded" in status["message"]
    status = wait_for_status(graph, lambda status: status["input_events"] == len(flood))
    assert status["lost_messages"] == 0
    assert status["shed_events"] == pytest.approx(100 * status["shed_messages"], rel=0.1)
    assert 3 <= len(inbox) < 30
    assert all(map(shows_blob, inbox))

    assert set_parameter(graph, "/spef_node", "max_lag_s", 600).successful
    camera.frame_id = "after"
    stream_until(
        graph, camera, lambda: any(shows_blob(m) and m.header.frame_id == "after" for m in inbox), 2_000_000
    )
    assert graph.next_diagnostics("/spef_node")["shed_events"] == status["shed_events"]


def test_the_clock_is_followed_without_a_turn_of_the_executor(graph):
    clock, tick = Camera(graph, Clock, "/clock"), Clock()
    tick.clock.sec = 5
    with own_context(use_sim_time=True) as arguments:
        node = SpefNode(**arguments)
        clock.connect()
        graph.wait_for(
            lambda: clock.publish([tick]) or node.get_clock().now().nanoseconds == 5e9, "the time", 60
        )
        (subscription,) = (entity for entity in node.subscriptions if entity.topic_name == "/clock")
        assert not subscription.callback_group.can_execute(subscription)


def test_the_clock_is_followed_where_rclpy_reads_it_by_a_coroutine(graph, monkeypatch):
    usual = TimeSource.clock_callback

    async def clock_callback(self, message):
        if coroutine := usual(self, message):
            await coroutine

    monkeypatch.setattr(TimeSource, "clock_callback", clock_callback)
    clock, tick = Camera(graph, Clock, "/clock"), Clock()
    tick.clock.sec = 5
    with own_context(use_sim_time=True) as arguments, spinning([node := SpefNode(**arguments)]):
        graph.wait_for(
            lambda: clock.publish([tick]) or node.get_clock().now().nanoseconds == 5e9, "the time", 60
        )


def test_a_node_starts_without_a_home(graph, tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("ROS_HOME", "ROS_LOG_DIR"):
        monkeypatch.delenv(name, raising=False)
    (process,) = start(graph, ["spef_node"])
    assert stop(process) == 0
