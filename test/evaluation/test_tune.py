import json
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from spef_emcc_ros import load_preset
from spef_emcc_ros.settings.parameter_files import load_params, preset_names

optuna = pytest.importorskip("optuna")
FINISHED = [optuna.trial.TrialState.COMPLETE]


def trials(database, study="emcc"):
    found = optuna.load_study(study_name=study, storage=f"sqlite:///{database}").get_trials(states=FINISHED)
    return [(trial.params, trial.value) for trial in found]


def start_tuning(*arguments):
    return subprocess.Popen([sys.executable, "-m", "spef_emcc_ros.cli.main", "tune", *map(str, arguments)])


def test_tuning_starts_from_the_given_parameters_and_improves_on_them(command, fred):
    Path("loose.yaml").write_text("preset: paper\nemcc.box_margin_px: 25")
    options = ("--params", "loose.yaml", "--space", "paper", "--objective", "f1", "--trials", 8)
    report = command("tune", fred, *options, "--out", "tuned.yaml")
    assert report["sequences"] == ["0", "1"]
    assert report["start"] < report["best"]
    for file, value in (("loose.yaml", report["start"]), ("tuned.yaml", report["best"])):
        assert command("evaluate", fred, "--split", "train", "--params", file)["f1"] == value
    assert load_params("tuned.yaml").spef == load_preset("paper").spef


def test_each_sequence_is_decoded_once(command, fred, monkeypatch):
    from spef_emcc_ros.recordings.formats.file_recording import FileRecording

    passes, packets = [], FileRecording.packets
    monkeypatch.setattr(FileRecording, "packets", lambda self: passes.append(self.name) or packets(self))
    command("tune", fred, "--trials", 3, "--out", "tuned.yaml")
    assert passes == ["0", "1"]


@pytest.mark.parametrize(
    ("method", "own"),
    [("dbscan", "dbscan_eps"), ("meanshift", "meanshift_bandwidth"), ("hdbscan", "hdbscan_min_samples")],
)
def test_each_baseline_is_tuned_in_its_own_ranges(command, etram, method, own):
    pytest.importorskip("hdbscan")
    command("tune", etram, "--set", f"emcc.method={method}", "--trials", 3, "--every", 8, "--out", "t.yaml")
    for params, _ in trials("t.yaml.db", method):
        assert f"emcc.{own}" in params
        assert "emcc.gap_percentile" not in params
        assert 5 <= params["emcc.link_distance_px"] <= 75  # eTraM's range, not FRED's
    assert load_params("t.yaml").emcc.method == method


@pytest.mark.parametrize("preset", preset_names())
def test_the_wide_space_works_from_every_preset(command, evuav, preset):
    report = command("tune", evuav, "--preset", preset, "--space", "wide", "--trials", 4, "--out", "t.yaml")
    (first, value), *others = trials("t.yaml.db")
    start = load_preset(preset).as_dict()
    assert first == {name: start[name] for name in first}
    assert any(name.startswith("spef.") for name in first)
    assert value == report["start"]
    assert all(value >= 0 for _, value in others)


def test_ranges_can_be_named_and_values_held(command, fred):
    ranges = ("--range", "spef.region_px=4:16:log", "--range", "spef.smoothing=true,false")
    report = command(
        "tune", fred / "0", *ranges, "--set", "emcc.box_margin_px=1", "--trials", 8, "--out", "t"
    )
    tried = [params for params, _ in trials("t.db")]
    assert {params["spef.smoothing"] for params in tried} == {True, False}
    assert all(4 <= params["spef.region_px"] <= 16 and "emcc.box_margin_px" not in params for params in tried)
    assert report["parameters"]["emcc.box_margin_px"] == 1


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("spef.alpha", "expected NAME="),
        ("alpha=0:1", "did you mean"),
        ("spef.alpha=0:2", "must be 0.0 to 1.0"),
        ("spef.alpha=1:0", "must rise"),
        ("spef.alpha=0:1:log", "above 0"),
        ("spef.region_px=1.5:4", "whole number"),
        ("emcc.dimensions=xy:xyt", "list A,B,C"),
        ("spef.roi=0:4", "is a list"),
        ("spef.window_us=1000:2000", "follows the labels"),
    ],
)
def test_a_bad_range_is_refused(refusal, fred, text, reason):
    assert reason in refusal("tune", fred, "--range", text, "--out", "t.yaml")


def test_a_killed_study_resumes_as_if_unbroken(command, fred, monkeypatch, tmp_path):
    monkeypatch.setenv("TMPDIR", str(tmp_path))  # a killed run cannot remove its decoded events
    with start_tuning(fred, "--trials", 10_000, "--out", "killed.yaml") as process:
        try:
            while process.poll() is None and not (
                Path("killed.yaml").exists() and len(trials("killed.yaml.db")) > 2
            ):
                time.sleep(0.05)
        finally:
            process.kill()
    before = trials("killed.yaml.db")
    assert len(before) > 2
    total = max(len(before), 10) + 4  # the first ten are random, and TPE takes over after them
    assert command("tune", fred, "--trials", total, "--out", "killed.yaml")["trials"] == total
    command("tune", fred, "--trials", total, "--out", "unbroken.yaml", "--jobs", 2)
    assert trials("killed.yaml.db") == trials("unbroken.yaml.db")
    assert load_params("killed.yaml") == load_params("unbroken.yaml")
    command("tune", fred, "--trials", 3, "--out", "other.yaml", "--seed", 1)
    assert trials("other.yaml.db")[1:] != before[1:3]


def test_a_study_killed_before_a_trial_names_its_worker_resumes_as_if_unbroken(command, fred):
    command("tune", fred, "--trials", 2, "--out", "killed.yaml")
    optuna.load_study(study_name="emcc", storage="sqlite:///killed.yaml.db").ask()
    for name in ("killed.yaml", "unbroken.yaml"):
        command("tune", fred, "--trials", 4, "--out", name)
    assert trials("killed.yaml.db") == trials("unbroken.yaml.db")


def test_workers_share_a_study(command, fred):
    shared = (fred, "--storage", "sqlite:///shared.db")
    command("tune", *shared, "--trials", 1, "--out", "first.yaml")
    workers = [start_tuning(*shared, "--trials", 20, "--out", f"{name}.yaml") for name in "ab"]
    assert [worker.wait() for worker in workers] == [0, 0]
    tried = [tuple(params.values()) for params, _ in trials("shared.db")]
    assert 20 <= len(tried) == len(set(tried)) <= 21


def test_a_study_is_not_continued_with_other_settings_or_data(command, refusal, fred):
    shutil.copytree(fred / "0", "mine")
    arguments = ("tune", "mine", "--trials", 2, "--out", "odd #% name.yaml")
    command(*arguments)
    assert Path("odd #% name.yaml.db").exists()
    assert "(objective)" in refusal(*arguments, "--objective", "f1")
    assert "(spef.alpha)" in refusal(*arguments, "--set", "spef.alpha=0.5")
    shutil.copy(fred / "1" / "coordinates.txt", "mine")
    assert "(sequences)" in refusal(*arguments)


def test_older_studies_resume_and_newer_ones_are_refused(command, refusal, fred):
    arguments = ("tune", fred / "0", "--out", "t.yaml", "--trials")
    command(*arguments, 1)
    study = optuna.load_study(study_name="emcc", storage="sqlite:///t.yaml.db")
    record = study.user_attrs["spef_emcc"]
    del record["start"]["emcc.nms_iou"], record["space"]["emcc.box_margin_px"]  # as if added since
    study.set_user_attr("spef_emcc", record)
    command(*arguments, 2)
    assert "emcc.box_margin_px" not in trials("t.yaml.db")[1][0]
    study.set_user_attr("spef_emcc", record | {"format_version": 2})
    assert "newer release" in refusal(*arguments, 3)


def as_if_from_an_older_release(database, change_record, scores=None):
    with closing(sqlite3.connect(database)) as connection, connection:
        (text,) = connection.execute("SELECT value_json FROM study_user_attributes").fetchone()
        record = json.loads(text)
        del record["preset"], record["chosen"], record["setup"]["lambda"]
        change_record(record)
        connection.execute("UPDATE study_user_attributes SET value_json = ?", [json.dumps(record)])
        connection.execute("DELETE FROM trial_user_attributes WHERE key = 'detector'")
        if scores:
            connection.execute("UPDATE trial_values SET value = ? + trial_id", [scores])


def test_a_study_outlives_changes_to_its_preset_and_to_the_parameters(command, refusal, fred):
    def change(record):
        record["start"] |= {"emcc.min_cluster_events": 7, "emcc.retired": 1, "emcc.dimensions": "retired"}
        record["space"]["emcc.retired"] = record["space"]["emcc.box_margin_px"]
        del record["start"]["emcc.nms_iou"]

    arguments = ("tune", fred / "0", "--preset", "paper", "--out", "t.yaml", "--trials")
    command(*arguments, 2)
    as_if_from_an_older_release("t.yaml.db", change)
    Path("t.yaml").unlink()
    values = command(*arguments, 3)["parameters"]
    assert "keeps its own start values" in command.stderr
    assert (values["emcc.min_cluster_events"], values["emcc.nms_iou"]) == (
        7,
        load_preset("paper").emcc.nms_iou,
    )
    assert "emcc.retired" not in trials("t.yaml.db")[2][0]
    assert command(*arguments, 4)["trials"] == 4
    assert "(emcc.min_cluster_events)" in refusal(*arguments, 5, "--set", "emcc.min_cluster_events=9")


@pytest.mark.parametrize("old_scores", [None, 100])
def test_an_older_detector_s_scores_count_only_if_they_still_hold(command, fred, old_scores):
    arguments = ("tune", fred / "0", "--objective", "f1", "--out", "t.yaml", "--trials")
    before = command(*arguments, 3)
    as_if_from_an_older_release("t.yaml.db", lambda _: None, old_scores)
    after = command(*arguments, 4)
    assert ("cannot be compared" in command.stderr) == bool(old_scores)
    assert (after["trials"], after["start"]) == (4, before["start"])
    assert after["best"] == command("evaluate", fred / "0", "--params", "t.yaml")["f1"]


def test_lambda_weighs_the_share_of_windows_with_a_match(command, refusal, fred):
    arguments = ("tune", fred / "0", "--trials", 1, "--out")
    none, half = (command(*arguments, f"{weight}.yaml", "--lambda", weight)["start"] for weight in (0, 0.5))
    assert none < half
    assert command(*arguments, "default.yaml")["start"] == pytest.approx(none + (half - none) / 5)
    assert "(lambda)" in refusal(*arguments, "0.yaml")
    assert "f1 has none" in refusal(*arguments, "f1.yaml", "--objective", "f1", "--lambda", 0.2)


def test_only_the_study_s_own_result_is_replaced(command, refusal, fred):
    arguments = ("tune", fred / "0", "--storage", "sqlite:///shared.db", "--trials", 2, "--out")
    Path("mine.yaml").write_text("emcc.box_margin_px: 3")
    assert "not this study's" in refusal(*arguments, "mine.yaml")
    assert command(*arguments, "t.yaml") == command(*arguments, "t.yaml")
    assert "not this study's" in refusal(*arguments, "mine.yaml")
    assert "not this study's" in refusal(*arguments, "t.yaml", "--study", "another")
    assert Path("mine.yaml").read_text() == "emcc.box_margin_px: 3"


def test_nothing_is_overwritten_and_a_bad_storage_is_named(refusal, fred):
    Path("mine.yaml").write_text("precious")
    assert "exists" in refusal("tune", fred / "0", "--out", "mine.yaml")
    Path("t.yaml.db").write_text("not a database, though long enough to look like one")
    assert "storage" in refusal("tune", fred / "0", "--out", "t.yaml")
    assert "storage" in refusal("tune", fred / "0", "--out", "t.yaml", "--storage", "study.db")
    assert Path("mine.yaml").read_text() == "precious"


def test_the_wide_space_follows_the_stages_that_run():
    from spef_emcc_ros.evaluation.search_space import wide_space

    paper = load_preset("paper")
    added = {"spef.gate": "background", "emcc.grouping": "gaps", "tracker.enabled": True}
    of_paper, of_added = set(wide_space(paper)), set(wide_space(paper.updated(added)))
    assert {"spef.top_k_percent", "emcc.gap_percentile", "emcc.link_distance_px"} <= of_paper - of_added
    assert {"spef.significance", "emcc.link_ratio", "tracker.min_hits"} <= of_added - of_paper


def test_a_tracker_is_not_fed_a_sample_of_windows(refusal, fred):
    assert "every window" in refusal(
        "tune", fred, "--set", "tracker.enabled=true", "--every", 2, "--out", "t"
    )
