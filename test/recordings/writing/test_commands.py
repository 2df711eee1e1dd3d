import csv
import json
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest
from approaching import APPROACH_SIZE, approach
from recording_files import (
    BOX_DTYPE,
    SIZE,
    Messages,
    all_events,
    random_events,
    read,
    write_bag_file,
    write_etram_h5,
    write_npz,
    write_packed,
    write_raw,
)
from rosbags.highlevel import AnyReader

from spef_emcc_ros import Detector, Events, load_preset
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.settings.parameter_files import load_params, save_params

OFFSET_US = 27943
pytestmark = pytest.mark.filterwarnings("ignore:.*out of order")  # as the fixture `etram` is


def run(*arguments):
    return main([str(argument) for argument in arguments])


def detected(path, out, *options):
    assert run("detect", path, "--preset", "paper", "--out", out, *options) == 0
    with out.open() as file:
        return list(csv.DictReader(file))


def bag_messages(path, topic):
    """Through rosbags alone, by the metadata and the definitions that the bag carries."""
    with AnyReader([path]) as reader:
        connections = [connection for connection in reader.connections if connection.topic == topic]
        return [(time, reader.deserialize(data, c.msgtype)) for c, time, data in reader.messages(connections)]


def stamp_us(message):
    return message.header.stamp.sec * 10**6 + message.header.stamp.nanosec // 1000


def blob(start_us=1_000_000):
    events = random_events(12000, start_us=start_us, mean_step_us=20)
    events.x[::2], events.y[::2] = 100 + events.x[::2] % 24, 200 + events.y[::2] % 24
    return events


@pytest.fixture
def npz(tmp_path):
    write_npz(tmp_path / "blob.npz", blob())
    return tmp_path / "blob.npz"


@pytest.fixture
def etram(tmp_path):
    """Through the wrap, and a silence of 20 s; with disorder, and a stray event far in the future."""
    events = Events.concatenate([blob(2**24 - 100_000), blob(37_000_000)])
    events.t[500:510] -= 3000
    events.t[15000] += 10**12
    write_etram_h5(tmp_path / "a_td.h5", events)
    rows = [(OFFSET_US + 33333 * step, 100.25, 200, 24, 24, 1, 9) for step in (3, 501, 502, 800, 1111, 2000)]
    np.save(tmp_path / "a_bbox.npy", np.array(rows, BOX_DTYPE))
    return tmp_path / "a_td.h5"


def test_info(npz, capsys):
    assert run("info", npz, "--json") == 0
    facts, t = json.loads(capsys.readouterr().out), blob().t
    names = ("events", "width", "height", "t_first_us", "t_last_us")
    assert [facts[name] for name in names] == [12000, *SIZE, t[0], t[-1]]


def test_every_output_of_detect_holds_the_detector_s_boxes(npz, tmp_path, capsys):
    detector = Detector(*SIZE, load_preset("paper"))
    results = detector.push(blob()) + detector.flush()
    expected = [(i, r.t_end_us, b.x, b.y, b.w, b.h, b.score) for i, r in enumerate(results) for b in r.boxes]
    frames, ends, *geometry = np.array(expected).T
    boxes = np.column_stack(geometry)
    assert len(boxes) >= 5

    rows = detected(npz, tmp_path / "a.csv", "--video", tmp_path / "a.mp4")
    assert list(rows[0]) == ["t_start_us", "t_end_us", "x", "y", "w", "h", "score", "track_id"]
    assert {row.pop("track_id") for row in rows} == {""}
    table = np.array([list(row.values()) for row in rows], float)
    assert table == pytest.approx(np.column_stack([ends - 33333, ends, boxes]), abs=1e-6)
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "a.mp4")[0] == len(results)

    for out in ("mot.txt", "a_bbox.npy", "bag"):
        assert run("detect", npz, "--preset", "paper", "--out", tmp_path / out) == 0
    mot, unset = np.loadtxt(tmp_path / "mot.txt", delimiter=","), -np.ones((len(boxes), 1))
    counted_from_one = boxes + np.array([1, 1, 0, 0, 0])
    assert mot == pytest.approx(
        np.column_stack([frames + 1, unset, counted_from_one, *[unset] * 3]), abs=1e-6
    )
    stored = np.load(tmp_path / "a_bbox.npy")
    assert (stored.itemsize, stored["t"].tolist()) == (40, ends.tolist())
    assert np.array(stored[[*"xywh", "class_confidence"]].tolist()) == pytest.approx(boxes)
    arrays = [message for _, message in bag_messages(tmp_path / "bag", "/detections")]
    assert [stamp_us(array) for array in arrays] == [result.t_end_us for result in results]
    centres = [(d.bbox.center.position.x, d.bbox.center.position.y) for a in arrays for d in a.detections]
    assert np.array_equal(centres, boxes[:, :2] + boxes[:, 2:4] / 2)

    capsys.readouterr()
    assert run("detect", npz, "--preset", "paper") == 0
    assert capsys.readouterr().out == (tmp_path / "a.csv").read_text()


def test_windows_follow_the_labels_unless_the_user_chooses(etram, tmp_path):
    def offsets(*options):
        return {int(row["t_end_us"]) % 33333 for row in detected(etram, tmp_path / "a.csv", *options)}

    save_params(load_preset("paper"), tmp_path / "all.yaml")
    (tmp_path / "own.yaml").write_text("spef.window_offset_us: 7")
    assert offsets() == offsets("--params", tmp_path / "all.yaml") == {OFFSET_US}
    assert offsets("--set", "spef.window_offset_us=0") == {0}
    assert offsets("--params", tmp_path / "own.yaml") == {7}


def assert_bag_is_the_same(source, tmp_path):
    assert run("convert", source, tmp_path / "bag") == 0
    original, converted = open_recording(source), open_recording(tmp_path / "bag")
    assert all_events(converted) == all_events(original)
    assert converted.labels.boxes.tolist() == original.labels.boxes.tolist()
    for name in ("dataset", "window_us", "window_offset_us"):
        assert getattr(converted.labels, name) == getattr(original.labels, name)
    assert detected(tmp_path / "bag", tmp_path / "a.csv") == detected(source, tmp_path / "b.csv") != []
    assert load_params(tmp_path / "bag/windows.yaml") == original.labels.align(load_preset())


@pytest.mark.parametrize("name", ["fred_layout/0", "evuav/val/val_000.npz"])
def test_a_converted_dataset_file_is_the_same(data, tmp_path, name):
    assert_bag_is_the_same(data / name, tmp_path)


def test_a_converted_etram_pair_is_the_same_and_on_one_clock(etram, tmp_path):
    assert_bag_is_the_same(etram, tmp_path)
    packets, truths = (
        bag_messages(tmp_path / "bag", name) for name in ("/event_camera/events", "/ground_truth")
    )
    assert [packet.seq for _, packet in packets] == list(range(len(packets)))
    assert sum(abs(time // 1000 - stamp_us(packet)) > 3000 for time, packet in packets) == 1  # the stray
    assert all(abs(time // 1000 - stamp_us(truth)) <= 1 for time, truth in truths)
    steps = [(stamp_us(truth) - OFFSET_US) / 33333 for _, truth in truths]
    assert steps == [3, *range(500, 1118), 2000]
    (tmp_path / "bag/metadata.yaml").unlink()
    assert open_recording(tmp_path / "bag").labels.window_offset_us == OFFSET_US


def test_a_bag_keeps_epoch_times_and_a_clock_that_restarts(tmp_path):
    events = Events.concatenate([blob(1_700_000_000_000_000), blob(0)])
    write_npz(tmp_path / "a.npz", events)
    assert run("convert", tmp_path / "a.npz", tmp_path / "bag") == 0
    with pytest.warns(UserWarning, match="go backward 1 times"):
        assert all_events(open_recording(tmp_path / "bag")) == events


def test_labels_recorded_with_a_driver_s_stamps_are_moved_to_the_sensor_s_clock(etram, tmp_path):
    run("convert", etram, tmp_path / "bag")
    messages = [
        (name, m)
        for name in ("/event_camera/events", "/ground_truth")
        for _, m in bag_messages(tmp_path / "bag", name)
    ]
    for _, message in messages:
        message.header.stamp.sec += 1_700_000_000
    Messages().write_bag(tmp_path / "recorded", messages)
    assert (
        open_recording(tmp_path / "recorded").labels.boxes.tolist()
        == open_recording(etram).labels.boxes.tolist()
    )


@pytest.mark.parametrize("out", ["a.npz", "a.raw", "a.csv", "bag"])
def test_denoise_writes_what_spef_keeps(tmp_path, out):
    events, spef = blob(40_000_000), Detector(*SIZE, load_preset("paper")).spef
    kept = Events.concatenate([window.events for window in spef.push(events) + spef.flush()])
    write_npz(tmp_path / "in.npz", events)
    assert run("denoise", tmp_path / "in.npz", tmp_path / out, "--preset", "paper") == 0
    assert read(tmp_path / out, SIZE if out == "a.csv" else None) == kept
    assert 0 < len(kept) < len(events)


def test_nothing_is_overwritten_unasked_and_never_an_input_or_another_folder(npz, etram, tmp_path, capsys):
    assert run("convert", etram, tmp_path / "bag") == 0
    assert run("convert", npz, tmp_path / "bag") == run("detect", npz, "--out", tmp_path / "bag") == 1
    assert capsys.readouterr().err.count("--overwrite") == 2
    assert run("convert", npz, tmp_path / "bag", "--overwrite") == 0
    assert read(tmp_path / "bag") == blob()
    (tmp_path / "bag/thesis.tex").touch()
    for out in (tmp_path / "bag", tmp_path, npz):
        assert run("convert", npz, out, "--overwrite") == 1
    assert run("detect", etram, "--out", tmp_path / "a_bbox.npy") == 1
    assert (tmp_path / "bag/thesis.tex").exists()
    assert len(open_recording(etram).labels.boxes) == 6


@pytest.mark.parametrize(
    "arguments",
    [["convert", "bag"], ["denoise", "a.npz"], ["detect", "--out", "a.csv"], ["detect", "--video", "a.gif"]],
)
def test_a_failure_midway_leaves_nothing(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    t = np.arange(70_000.0)
    t[-1] = np.nan
    np.savez("in.npz", x=np.ones(len(t), int), y=np.ones(len(t), int), t=t, width=16, height=16)
    assert run(arguments[0], "in.npz", *arguments[1:]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.npz"]


def test_converting_a_folder_goes_on_past_a_bad_file_and_resumes(npz, etram, tmp_path, capsys):
    (tmp_path / "night").mkdir()
    (tmp_path / "night/b.raw").write_text("broken")
    assert run("convert", tmp_path, tmp_path / "bags") == 1
    assert "1 of 3 recordings" in capsys.readouterr().err
    (tmp_path / "night/b.raw").unlink()
    write_npz(tmp_path / "night/b.npz", blob())
    assert run("convert", tmp_path, tmp_path / "bags") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["kept", "kept", "wrote"]
    assert read(tmp_path / "bags/night/b") == read(tmp_path / "bags/blob") == blob()
    assert all_events(open_recording(tmp_path / "bags/a")) == all_events(open_recording(etram))


def test_converting_a_folder_loses_no_recording(tmp_path, capsys):
    names = ["loose.mcap", "run_1.5.npz", "run_1_5.npz", "day.npz", "day/a.npz", "packed.dat.gz", "unnamed"]
    (tmp_path / "in/day").mkdir(parents=True)
    for count, name in enumerate(names, 1000):
        write = {".mcap": write_bag_file, ".npz": write_npz, ".gz": write_packed}.get(
            Path(name).suffix, write_raw
        )
        write(tmp_path / Path(name).name, random_events(count))
        (tmp_path / Path(name).name).rename(tmp_path / "in" / name)
    (tmp_path / "in/table.csv").write_text("x,y,t,p\n1,2,3,1\n")
    assert run("convert", tmp_path / "in", tmp_path / "out") == 0
    bags = [path.parent for path in (tmp_path / "out").rglob("metadata.yaml")]
    assert sorted(len(read(bag)) for bag in bags) == list(range(1000, 1007))
    assert "left out table.csv" in capsys.readouterr().err


@pytest.mark.parametrize("names", [["run_1.mcap", "run_2.mcap"], ["run_0.mcap", "run_1.mcap"], ["only.mcap"]])
def test_a_folder_of_separate_bag_files_is_never_replaced(npz, tmp_path, names):
    (tmp_path / "flights").mkdir()
    for name in names:
        write_bag_file(tmp_path / name, random_events())
        (tmp_path / name).rename(tmp_path / "flights" / name)
    assert run("convert", npz, tmp_path / "flights", "--overwrite") == 1
    assert sorted(path.name for path in (tmp_path / "flights").iterdir()) == names


def test_a_file_that_lies_in_a_bag_s_folder_is_a_recording_of_its_own(npz, tmp_path):
    assert run("convert", npz, tmp_path / "bag") == 0
    write_bag_file(tmp_path / "other.mcap", random_events())
    (tmp_path / "other.mcap").rename(tmp_path / "bag/other.mcap")
    assert run("convert", npz, tmp_path / "bag", "--overwrite") == 1
    assert run("convert", tmp_path / "bag", tmp_path / "out") == 0
    assert (read(tmp_path / "out/bag"), read(tmp_path / "out/other")) == (blob(), random_events())


def test_labels_once_a_second_leave_the_windows_short(tmp_path):
    write_etram_h5(tmp_path / "a_td.h5", blob(900_000))
    np.save(tmp_path / "a_bbox.npy", np.array([(t, 1, 2, 3, 4, 0, 1) for t in (10**6, 2 * 10**6)], BOX_DTYPE))
    rows = detected(tmp_path / "a_td.h5", tmp_path / "a.csv")
    assert {int(row["t_end_us"]) - int(row["t_start_us"]) for row in rows} == {33333}
    assert run("convert", tmp_path / "a_td.h5", tmp_path / "bag") == 0
    assert not (tmp_path / "bag/windows.yaml").exists()


def test_mot_s_frames_count_the_windows_of_a_long_silence(tmp_path):
    write_npz(tmp_path / "a.npz", Events.concatenate([blob(0), blob(3_600_000_000)]))
    frames = [int(row["t_end_us"]) // 33333 for row in detected(tmp_path / "a.npz", tmp_path / "a.csv")]
    assert run("detect", tmp_path / "a.npz", "--preset", "paper", "--out", tmp_path / "mot.txt") == 0
    assert np.loadtxt(tmp_path / "mot.txt", delimiter=",")[:, 0].tolist() == frames
    assert frames[-1] > 108_000


@pytest.mark.parametrize("tracking", [True, False])
def test_velocity_is_written_on_request(npz, tmp_path, tracking):
    events = blob()
    events.x[::2] += ((events.t[::2] - events.t[0]) // 4000).astype(np.uint16)
    write_npz(npz, events)
    options = ("--set", f"tracker.enabled={tracking}")
    plain, rows = (
        detected(npz, tmp_path / "a.csv", *options),
        detected(npz, tmp_path / "b.csv", *options, "--velocity"),
    )
    vx, vy, predicted = ([row.pop(name) for row in rows] for name in ("vx", "vy", "predicted"))
    assert rows == plain != []
    assert predicted[-1] == "0"
    if tracking:
        assert (float(vx[-2]), float(vy[-2])) == pytest.approx((250, 0), abs=60)
    else:
        assert {*vx, *vy} == {""}
    assert run("detect", npz, "--velocity", "--out", tmp_path / "mot.txt") == 1


@pytest.mark.parametrize("tracking", ["true", "false"])
def test_time_to_contact_and_uncertainty_are_written_on_request(tmp_path, capsys, tracking):
    events, path = approach(), tmp_path / "approach.npz"
    width, height = APPROACH_SIZE
    np.savez(path, x=events.x, y=events.y, t=events.t, p=events.p, width=width, height=height)
    options = ("--preset", "default", "--velocity", "--set", f"tracker.enabled={tracking}")
    plain = detected(path, tmp_path / "a.csv", *options)
    rows = detected(path, tmp_path / "b.csv", *options, "--contact")
    names = ["time_to_contact_s", "position_sd", "velocity_sd"]
    assert list(rows[0]) == [*plain[0], *names]
    written = np.array([[row.pop(name) or "nan" for name in names] for row in rows], float)
    assert rows == plain
    detector = Detector(*APPROACH_SIZE, load_preset().updated({"tracker.enabled": tracking == "true"}))
    boxes = [box for result in detector.push(events) + detector.flush() for box in result.boxes]
    expected = np.array([[getattr(box, name) for name in names] for box in boxes], float)
    np.testing.assert_allclose(written, expected, atol=0.006)
    assert np.isfinite(written).any(axis=0).tolist() == [tracking == "true"] * 3
    assert run("detect", path, "--contact", "--out", tmp_path / "mot.txt") == 1
    assert "--contact adds columns to a CSV" in capsys.readouterr().err


def test_a_folder_goes_to_one_file_only_if_it_holds_one_recording(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    write_npz(tmp_path / "in/0.npz", blob())
    assert run("convert", tmp_path / "in", tmp_path / "a.npz") == 0
    assert read(tmp_path / "a.npz") == blob()
    write_npz(tmp_path / "in/1.npz", blob())
    assert run("convert", tmp_path / "in", tmp_path / "b.npz") == 1
    assert "several recordings" in capsys.readouterr().err
