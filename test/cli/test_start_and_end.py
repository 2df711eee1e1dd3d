import csv
import io
import json

import numpy as np
import pytest
from scenarios import all_events

from spef_emcc_ros import Events, GyroSample, open_recording
from spef_emcc_ros.cli.main import COMMANDS
from spef_emcc_ros.recordings.excerpt import excerpt

EPOCH_US = 1_700_000_000_000_000


def save(path, t, **more):
    np.savez(path, x=np.arange(len(t)) % 64, y=t % 48, t=t, p=t % 2, width=64, height=48, **more)
    return path


@pytest.mark.parametrize("command", sorted(COMMANDS.keys() - {"build-messages"}))
def test_every_command_that_reads_a_recording_takes_them(run, command):
    assert {"--start", "--end"} <= set(run(command, "--help").split())


@pytest.mark.parametrize(("start", "end"), [(0.5, 1.25), (None, 0.001), (2.9, None), (0, 99)])
def test_seconds_count_from_the_first_event_and_the_end_is_left_out(run, tmp_path, start, end):
    t = EPOCH_US + np.arange(0, 3_000_000, 10)
    options = [f"--{name}={value}" for name, value in (("start", start), ("end", end)) if value is not None]
    run("convert", save(tmp_path / "all.npz", t), "part.npz", *options)
    assert np.array_equal(np.load("part.npz")["t"], t[round(1e5 * (start or 0)) : round(1e5 * (end or 99))])


@pytest.mark.filterwarnings("ignore:.*out of order")
def test_a_stray_time_does_not_end_it(tmp_path):
    t = np.arange(0, 3_000_000, 10)
    t[1000] = 10**9
    assert len(all_events(excerpt(open_recording(save(tmp_path / "stray.npz", t)), 0, 2))) == 199_999


def test_boxes_keep_their_times_and_only_the_labels_inside_are_scored(run, street):
    table = list(csv.DictReader(io.StringIO(run("detect", street, "--start", 2, "--end", 3))))
    assert 2e6 < int(table[0]["t_end_us"]) < 2.4e6
    assert 2.9e6 < int(table[-1]["t_end_us"]) < 3.04e6
    result = json.loads(run("evaluate", street, "--start", 2, "--end", 3, "--json"))
    assert result["tp"] + result["fn"] == 4 * 29  # four objects in each of the whole windows
    assert result["f1"] > 0.7


def test_a_study_goes_on_only_with_the_same_stretch(run, street):
    pytest.importorskip("optuna")
    command = ["tune", street, "--preset", "default", "--trials", 1, "--out", "best.yaml", "--end", 0.5]
    run(*command)
    run(*command)
    assert "other settings (start" in run(*command, "--start", 0.1, fails=True)


def test_the_gyroscope_begins_before_the_events(tmp_path):
    times = np.arange(0, 5_000_000, 1000)
    (tmp_path / "gyro.csv").write_text("t_us,gx,gy,gz\n" + "".join(f"{t},0,0,0.1\n" for t in times))
    whole = open_recording(
        save(tmp_path / "all.npz", np.arange(0, 5_000_000, 10)), gyro=tmp_path / "gyro.csv"
    )
    items = list(excerpt(whole, 2, 3).packets_and_motion())
    samples = [item.t_us for item in items if isinstance(item, GyroSample)]
    assert 0 < samples[0] < 2_000_000 < 3_000_000 <= samples[-1]
    assert sum(len(item) for item in items if isinstance(item, Events)) == 100_000


def test_the_labels_of_events_stay_with_them(data):
    whole = open_recording(data / "evuav/val/val_000.npz")
    t = all_events(whole).t
    expected = whole.signal_flags()[(t >= t[0] + 1_000_000) & (t < t[0] + 2_000_000)]
    assert expected.any()
    assert np.array_equal(excerpt(whole, 1, 2).signal_flags(), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start", 9], "no events between that start and end: it ends at 5.000 s"),
        (["--start", 2, "--end", 1], "--end 1 must come after --start 2"),
        (["--end", 0], "must come after"),
        *((["--start", text], "expected seconds") for text in ("-1", "nan", "1,5", "1:30")),
    ],
)
def test_a_bad_stretch_is_refused(run, street, options, message):
    assert message in run("info", street, *options, fails=True)
