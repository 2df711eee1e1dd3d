"""That the benchmark runs and does its sums. How fast anything is, is not for a test to say."""

import sys

import pytest

from spef_emcc_ros.cli.main import main
from spef_emcc_ros.recordings.loads import dense_load, swarm_load


def test_every_stage_is_timed_on_the_simulated_scene(command, monkeypatch):
    for rival in ("dv_processing", "evt3"):
        pytest.importorskip(rival)
    monkeypatch.setattr("spef_emcc_ros.evaluation.benchmark._MAX_EVENTS", 500_000)
    monkeypatch.setattr("spef_emcc_ros.evaluation.benchmark._EVENTS_TO_CLUSTER", 50_000)
    report = command("bench", "--rounds", 1, "--only", "spef", "emcc", "evt3", "chain")
    assert report["simulated"]
    assert report["input_mev_per_s"] == pytest.approx(10, rel=0.05)
    assert list(report["results"]) == ["spef", "emcc_5000", "emcc_50000", "evt3", "chain"]
    for result in report["results"].values():
        ours, *rivals = result["mev_per_s"].values()
        assert result["speedup"] == pytest.approx(ours / max(rivals))


def test_what_cannot_be_timed_is_skipped_with_the_reason(command, fred, monkeypatch):
    monkeypatch.setitem(sys.modules, "dv_processing", None)
    report = command("bench", fred / "0", "--rounds", 1, "--only", "spef", "emcc")
    assert not report["simulated"]
    assert list(report["results"]) == ["emcc_5000"]
    assert "dv_processing" in report["skipped"]["spef"]
    assert "keeps only" in report["skipped"]["emcc_50000"]


@pytest.fixture
def short_loads(monkeypatch):
    pytest.importorskip("dv_processing")
    monkeypatch.setattr("spef_emcc_ros.cli.bench.dense_load", lambda source: dense_load(source, 100_000))
    monkeypatch.setattr("spef_emcc_ros.cli.bench.swarm_load", lambda: swarm_load(80_000))


@pytest.mark.usefixtures("short_loads")
def test_the_chains_are_timed_beside_the_fastest_denoiser(command, fred, capsys):
    arguments = ["bench", str(fred / "0"), "--rounds", "1", "--only", "chain", "windows", "objects", "dense"]
    results = command(*arguments)["results"]
    assert list(results) == ["dense", "objects", "windows", "chain"]
    for result in (results["dense"], results["objects"]):
        assert list(result["chains"]) == [
            "default",
            "moving",
            "moving, gyroscope",
            "still camera",
            "2 ms windows",
        ]
        assert len(result["rival_mev_per_s"]) == 3
        for chain in result["chains"].values():
            assert chain["speedup"] == pytest.approx(
                chain["mev_per_s"] / max(result["rival_mev_per_s"].values())
            )
    swarm = results["objects"]
    rival_ms_a_window = 33.333 * swarm["input_mev_per_s"] / swarm["rival_mev_per_s"][swarm["rival"]]
    default = swarm["chains"]["default"]
    assert default["close_ratio"] == pytest.approx(default["close_ms"] / rival_ms_a_window, rel=0.02)
    assert [cost["windows"] for cost in results["windows"]["window_us"].values()] == [400, 12]
    assert main(arguments) == 0
    assert capsys.readouterr().out.startswith("dense: 0, 100000 events")
