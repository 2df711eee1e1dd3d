"""demo, bench-live and build-messages."""

import json
import os
import re

import pytest

from spef_emcc_ros import load_preset
from spef_emcc_ros.cli import build_messages
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.nodes.harness.isolation import private_domain
from spef_emcc_ros.nodes.harness.synthetic_load import HEIGHT, WIDTH, dense, noisy, swarm
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.simulation import demo_scene


def test_the_demo_receives_and_films_every_window(tmp_path, capsys):
    pillow = pytest.importorskip("PIL.Image")
    assert main(["demo", "--out", str(tmp_path / "demo.gif")]) == 0
    expected = list(detections(demo_scene(), load_preset()))
    printed = capsys.readouterr().out
    assert (
        f"{len(expected)} Detection2DArray messages with {sum(len(r.boxes) for r in expected)} boxes"
        in printed
    )
    assert float(re.search(r"F1 ([\d.]+),", printed)[1]) > 0.5
    with pillow.open(tmp_path / "demo.gif") as video:
        assert video.size == (640, 480)
        assert video.n_frames > len(expected) / 2


def test_the_demo_shows_a_moving_camera(tmp_path, capsys):
    assert main(["demo", "--moving", "--rate", "0.5", "--out", str(tmp_path / "demo.gif")]) == 0
    assert float(re.search(r"F1 ([\d.]+),", capsys.readouterr().out)[1]) > 0.7


def test_the_live_benchmark_times_both_nodes(capsys):
    assert main(["bench-live", "--rates", "0.1", "--seconds", "1", "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert [run["node"] for run in runs] == ["echo_node", "detector_node"]
    assert all(0 < run["median_ms"] <= run["p99_ms"] for run in runs)


def test_the_benchmarks_load_keeps_time_past_the_wrap():
    load, decoder = noisy(10_000), PacketDecoder(WIDTH, HEIGHT)
    for ms in range(16_000, 18_000):
        t = decoder.decode("evt3", load.packet(ms).events, 0).t
        assert (len(t), t[0], t[-1]) == (10, 1000 * ms, 1000 * ms + 999)


@pytest.mark.parametrize(
    ("make", "mev_s"), [(lambda: dense(None), 25), (swarm, 1.85)], ids=["dense", "swarm"]
)
def test_the_other_loads_keep_their_rate_and_their_time_over_a_lap(make, mev_s):
    load, decoder = make(), PacketDecoder(WIDTH, HEIGHT)
    assert load.events_per_packet == pytest.approx(1000 * mev_s, rel=0.01)
    for ms in range(4090, 4100):
        t = decoder.decode("evt3", load.packet(ms).events, 0).t
        assert set(t // 1000) == {ms}


def test_a_private_domain_is_local_and_unshared(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    before = dict(os.environ)
    with private_domain() as first, private_domain() as second:
        assert first != second == int(os.environ["ROS_DOMAIN_ID"])
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert os.environ == before


def test_messages_are_never_generated_into_a_real_ros(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.prefix", str(tmp_path))  # so rclpy lies outside the environment
    with pytest.raises(OSError, match="never generated into a real ROS"):
        build_messages.build_missing(["absent_msgs"])


def test_a_missing_compiler_is_named(monkeypatch):
    pytest.importorskip("ros_wheels_bootstrapper", reason="only ROS from wheels generates messages")
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(OSError, match=r"'no-such-compiler' was not found.*build-essential"):
        build_messages.build_missing(["absent_msgs"])


def test_missing_headers_are_named_only_when_they_are_missing(monkeypatch, tmp_path):
    pytest.importorskip("ros_wheels_bootstrapper", reason="only ROS from wheels generates messages")
    monkeypatch.setitem(build_messages.MESSAGE_DEFINITIONS, "absent_msgs", {"Empty": "bool flag\n"})
    monkeypatch.setenv("CXXFLAGS", "--no-such-flag")
    with pytest.raises(OSError, match=r"configuring absent_msgs failed: .*no-such-flag") as raised:
        build_messages.build_missing(["absent_msgs"])
    assert "python3-dev" not in str(raised.value)
    monkeypatch.setattr("sysconfig.get_path", lambda _: str(tmp_path))
    with pytest.raises(OSError, match=r"Python\.h is missing.*python3-dev"):
        build_messages.build_missing(["absent_msgs"])
