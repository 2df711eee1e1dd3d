"""That the benchmark runs and does its sums. How fast anything is, is not for a test to say."""

import sys

import pytest


def test_every_stage_is_timed_on_the_simulated_scene(command, monkeypatch):
    for rival in ("dv_processing", "evt3"):
        pytest.importorskip(rival)
    monkeypatch.setattr("spef_emcc_ros.evaluation.benchmark._MAX_EVENTS", 500_000)
    monkeypatch.setattr("spef_emcc_ros.evaluation.benchmark._EVENTS_TO_CLUSTER", 50_000)
    report = command("bench", "--rounds", 1)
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
