import time

import pytest
from nodes.rig import SIZE, clip

from spef_emcc_ros.nodes.inputs import camera_watch
from spef_emcc_ros.nodes.outputs.health import Health


@pytest.mark.parametrize(
    ("examiner", "verdict"),
    [(camera_watch._EXAMINER, "OFF polarity is missing"), ("lost_examiner", "No module named lost_examiner")],
)
def test_the_examiner_gives_its_verdict_or_why_it_failed(graph, monkeypatch, examiner, verdict):
    monkeypatch.setattr(camera_watch, "_EXAMINER", examiner)
    health, events = Health(graph.node), clip(duration_us=2_500_000)
    watch = camera_watch.CameraWatch(health)
    watch.add(events[events.p == 1], SIZE)

    def is_named():
        watch.report(is_watching=True)
        health.publish(max_lag_s=1)
        time.sleep(0.1)
        return verdict in graph.diagnostics.get(graph.node.get_fully_qualified_name(), {}).get("message", "")

    graph.wait_for(is_named, "the verdict")
    watch.close()
