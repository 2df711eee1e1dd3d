import json
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from spef_emcc_ros import Detector, Events, load_preset
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.settings.parameter_files import load_params

PAPER = ("--preset", "paper")
SCORES = ("tp", "fp", "fn", "f1", "mean_iou", "ap50", "kept")


def scores(report):
    return {
        (run, name): [row[key] for key in SCORES]
        for run, result in report["runs"].items()
        for name, row in result["sequences"].items()
    }


def test_fred_is_scored_on_its_test_split_pooled_and_averaged(command, fred):
    report = command("evaluate", fred, *PAPER, "--set", "emcc.box_margin_px=6")
    run = report["runs"]["paper"]
    assert list(run["sequences"]) == ["8", "9", "12"]
    tp, fp, fn = (sum(row[key] for row in run["sequences"].values()) for key in ("tp", "fp", "fn"))
    assert tp + fn == 20 + 21 + 24
    assert 0 < report["f1"] == pytest.approx(2 * tp / (2 * tp + fp + fn))
    assert run["averaged"]["f1"] == pytest.approx(np.mean([row["f1"] for row in run["sequences"].values()]))
    assert 0 < report["latency_mean_ms"] <= report["latency_p99_ms"]


@pytest.mark.parametrize(
    ("options", "names"),
    [
        (["--split", "train"], ["0", "1"]),
        (["--split", "all", "--limit", 2], ["0", "8"]),
        (["--sequences", 1, 12], ["1", "12"]),
    ],
)
def test_sequences_can_be_chosen(command, fred, options, names):
    assert list(command("evaluate", fred, *PAPER, *options)["sequences"]) == names


def test_etram_lines_up_with_its_labels_and_filters_by_size(command, etram):
    everything = command("evaluate", etram, *PAPER)
    assert everything["tp"] + everything["fn"] == 48
    assert everything["recall"] > 0.9
    assert {row["window_offset_us"] for row in everything["sequences"].values()} == {12_345}
    filtered = command("evaluate", etram, *PAPER, "--size-filter")
    assert filtered["tp"] + filtered["fn"] == 10  # the large object, after half a second
    assert filtered["runs"]["paper"]["averaged"]["recall"] == filtered["recall"] > 0.8


def test_evuav_brings_its_protocol(command, evuav):
    report = command("evaluate", evuav, *PAPER, "--set", "emcc.box_margin_px=10")
    assert list(report["sequences"]) == ["val/val_000.npz"]
    assert report["f1"] > 0.8
    assert report["f1_iou50"] == report["ap50"] == 0


def test_a_comparison_saves_its_table_plot_and_parameters(command, fred, tmp_path):
    pytest.importorskip("hdbscan")
    Path("mine.yaml").write_text("emcc.box_margin_px: 1")
    runs = ["paper", "mine.yaml", "dbscan", "meanshift", "hdbscan"]
    report = command("evaluate", fred / "0", *PAPER, "--compare", *runs, "--out", "out")
    assert list(report["runs"]) == ["paper", "mine", "dbscan", "meanshift", "hdbscan"]
    assert len({run["pooled"]["kept"] for run in report["runs"].values()}) == 1
    assert json.loads(Path("out/results.json").read_text()) == report
    assert report["format_version"] == 1
    assert load_params("out/mine.yaml") == load_preset("paper").updated({"emcc.box_margin_px": 1})
    assert load_params("out/dbscan.yaml").emcc.method == "dbscan"
    assert "| meanshift" in Path("out/results.md").read_text()
    assert Path("out/profiles.png").read_bytes().startswith(b"\x89PNG")


def test_text_is_printed_and_results_are_saved_unasked(command, fred, capsys):
    for _ in range(3):
        assert main(["evaluate", str(fred / "0"), *PAPER]) == 0
    assert "| pooled" in capsys.readouterr().out
    assert len(list(Path("results").glob("evaluate-*/results.json"))) == 3


def test_a_recording_of_ones_own_takes_a_label_file(command, refusal, fred):
    events = fred / "0" / "Event" / "events.hdf5"
    shutil.copy(events, "mine.hdf5")
    assert "--labels" in refusal("evaluate", "mine.hdf5")
    own = command("evaluate", "mine.hdf5", "--labels", fred / "0" / "coordinates.txt", *PAPER)
    assert list(scores(own).values()) == list(scores(command("evaluate", fred / "0", *PAPER)).values())


def test_sparse_labels_go_with_shorter_windows(command, refusal, fred):
    Path("sparse.txt").write_text("0.15: 85, 47, 131, 78\n0.3: 115, 55, 161, 86\n0.45: 0, 0, 9, 9\n")
    arguments = ("evaluate", fred / "0", "--labels", "sparse.txt", *PAPER)
    assert command(*arguments)["windows"] == 3
    assert "150000 µs apart" in command.stderr
    report = command(*arguments, "--set", "spef.window_us=25000")
    assert (report["windows"], report["tp"], report["fp"], report["fn"]) == (16, 2, 0, 1)
    assert "must divide" in refusal(*arguments, "--set", "spef.window_us=40000")


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_unreadable_sequence_costs_only_itself(command, fred, jobs):
    whole = scores(command("evaluate", fred, *PAPER))
    shutil.copytree(fred, "damaged")
    Path("damaged/9/Event/events.hdf5").write_bytes(b"not HDF5")
    report = command("evaluate", "damaged", *PAPER, "--jobs", jobs)
    assert list(report["failed"]) == ["9"]
    assert "left out 9" in command.stderr
    assert scores(report) == {key: row for key, row in whole.items() if key[1] != "9"}


def test_a_dask_cluster_gives_the_scores_of_a_serial_run(command, fred):
    distributed = pytest.importorskip("distributed")
    arguments = ("evaluate", fred, *PAPER, "--compare", "emcc", "dbscan")
    with distributed.LocalCluster(
        host="127.0.0.1", dashboard_address=None, n_workers=2, threads_per_worker=1
    ) as cluster:
        on_cluster = command(*arguments, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert scores(on_cluster) == scores(command(*arguments))


def test_a_worker_that_dies_costs_only_its_item():
    pytest.importorskip("threadpoolctl")
    from spef_emcc_ros.evaluation.workers import Workers

    with Workers(jobs=2) as workers:
        outcomes = workers.map(eval, ["1 + 1", "__import__('os')._exit(1)", "1 / 0", "2 + 2"])
        assert workers.map(eval, ["__import__('os').getpid()"])[0].value not in (None, os.getpid())
    assert [outcome.value for outcome in outcomes] == [2, None, None, 4]
    assert "worker failed" in outcomes[1].error
    assert "ZeroDivisionError" in outcomes[2].error


def test_mistakes_are_named(command, refusal, fred):
    Path("empty").mkdir()
    assert "does not exist" in refusal("evaluate", "absent")
    assert "no recording" in refusal("evaluate", "empty")
    assert "val split" in refusal("evaluate", fred, "--split", "val")
    assert "named 77" in refusal("evaluate", fred, "--sequences", 77)
    assert "not a file, a preset" in refusal("evaluate", fred, "--compare", "optics")
    assert "one recording" in refusal("evaluate", fred, "--labels", fred / "0" / "coordinates.txt")
    command("evaluate", fred / "0", *PAPER, "--out", "out")
    assert "already holds" in refusal("evaluate", fred / "0", "--out", "out")


def test_performance_ratios():
    pytest.importorskip("matplotlib")
    from spef_emcc_ros.evaluation.plots import performance_ratios

    values = np.array([[0.8, 0.0, 0.5, np.nan], [0.4, 0.0, 0.0, 2.0]])
    assert performance_ratios(values, True).tolist() == [[1, 1, 1, np.inf], [2, 1, np.inf, 1]]
    assert performance_ratios(values[:, [0, 3]], False).tolist() == [[2, np.inf], [1, 1]]


def test_the_bat_is_found(command, data):
    assert command("evaluate", data / "fred_layout", *PAPER)["f1"] >= 0.95


def test_real_evuav_scores_equal_a_plain_reading_of_its_protocol(command, data):
    path = data / "evuav" / "val" / "val_008.npz"
    table = np.load(path)["ev"]
    t = np.rint(table["t"].astype(float) * 1000).astype(np.int64)
    tp = fp = truths = 0
    for result in Detector(346, 260, load_preset("paper")).push(
        Events(table["x"], table["y"], t, table["p"])
    ):
        drones = table[(t >= result.t_start_us) & (t < result.t_end_us) & (table["label"] == 1)]
        wanted, faint = [], []
        for name in set(drones["name"]):
            own = drones[drones["name"] == name]
            centre = [(int(own[axis].min()) + int(own[axis].max()) + 1) / 2 for axis in "xy"]
            (wanted if len(own) >= 5 else faint).append(centre)
        truths += len(wanted)
        for box in result.boxes:
            centre = box.x + box.w / 2, box.y + box.h / 2
            if near := [truth for truth in wanted if math.dist(truth, centre) <= 5]:
                wanted.remove(near[0])
                tp += 1
            elif all(math.dist(truth, centre) > 5 for truth in faint):
                fp += 1
    report = command("evaluate", path, *PAPER)
    assert (report["tp"], report["fp"], report["fn"]) == (tp, fp, truths - tp)
    assert tp > 20


@pytest.mark.parametrize(
    ("name", "existing"),
    [
        ("evaluate", "yard.yaml"),
        ("evaluate", "results.md"),
        ("ablate", "baseline.yaml"),
        ("mesr", "parameters.yaml"),
    ],
)
def test_results_replace_no_file(refusal, fred, tmp_path, name, existing):
    (tmp_path / "exp").mkdir()
    for file in {"yard.yaml", existing}:
        (tmp_path / "exp" / file).write_text("preset: paper  # mine")
    assert "would replace" in refusal(name, fred / "0", "--params", "exp/yard.yaml", "--out", "exp")
    assert (tmp_path / "exp" / existing).read_text() == "preset: paper  # mine"


def test_a_bar_in_a_name_does_not_add_a_column(command, fred, tmp_path):
    shutil.copytree(fred / "0", "day|night")
    (tmp_path / "a|b.yaml").write_text("preset: paper")
    command("evaluate", "day|night", "--params", "a|b.yaml", "--out", "out")
    rows = [line for line in (tmp_path / "out/results.md").read_text().splitlines() if line]
    assert len({row.replace("\\|", "").count("|") for row in rows}) == 1
    assert rows[2].startswith("| day\\|night")
