"""A step of the wall clock, as NTP makes one, neither sheds input nor hides a lag."""

import time

import pytest
from nodes.rig import Camera, clip, own_context, spinning, wait_for_status
from rclpy.duration import Duration

from spef_emcc_ros.nodes.inputs import arrival_clock
from spef_emcc_ros.nodes.spef_node import SpefNode

SECOND = 10**9


class Clocks:
    steady, offset = 5 * SECOND, 1_700_000_000 * SECOND

    def monotonic_ns(self):
        return self.steady

    def time_ns(self):
        return self.steady + self.offset


@pytest.mark.parametrize("step_s", [-3600, -20, 0, 20, 3600])
def test_arrivals_on_both_sides_of_a_step_keep_their_age(monkeypatch, step_s):
    clocks = Clocks()
    monkeypatch.setattr(arrival_clock, "time", clocks)
    clock, arrivals = arrival_clock.ArrivalClock(), {}
    for step in (0, step_s, 0):
        clocks.offset += step * SECOND
        arrivals[clocks.steady] = clocks.time_ns()
        clocks.steady += SECOND
    clock.start_batch()
    assert [clock.steady_ns(wall_ns) for wall_ns in arrivals.values()] == list(arrivals)


def test_a_step_while_messages_wait_sheds_none(graph, monkeypatch):
    camera, events, wall_ns = Camera(graph), clip(), time.time_ns
    with own_context(preset="paper", input_reliability="reliable", max_lag_s=600) as arguments:
        node = SpefNode(**arguments)
        camera.connect().send(events)
        assert camera.publisher.wait_for_all_acked(Duration(seconds=60))
        monkeypatch.setattr(time, "time_ns", lambda: wall_ns() + 3600 * SECOND)
        with spinning([node]):
            status = wait_for_status(graph, lambda status: status["input_events"] == len(events))
    assert status["shed_messages"] == 0
