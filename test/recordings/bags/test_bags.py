import bz2
import shutil
import sqlite3
from argparse import Namespace
from contextlib import closing

import lz4.frame
import numpy as np
import pytest
from recording_files import (
    SIZE,
    Messages,
    all_events,
    batches,
    motion_messages,
    random_events,
    raw_words,
    read,
    stereo_messages,
)
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode

from spef_emcc_ros import Events
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.cli.recording_options import recording_from
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.recordings import archives, decompression
from spef_emcc_ros.recordings.decompression import zstd
from spef_emcc_ros.recordings.opening import open_recording

EVENTS, MAKE = random_events(), Messages()


def packets(events=EVENTS, topic="/events", make=MAKE, **options):
    return [(topic, make.packet(batch, seq, **options)) for seq, batch in enumerate(batches(events))]


@pytest.mark.parametrize("ros1", [False, True])
@pytest.mark.parametrize("kind", ["array", "cloud"])
def test_other_message_types(tmp_path, ros1, kind):
    make, path = Messages(ros1), tmp_path / ("a.bag" if ros1 else "a")

    def message(events):
        columns = {"x": events.x, "y": events.y, "t": events.t / 1e6, "polarity": events.p}
        return make.array(events) if kind == "array" else make.cloud(columns)

    make.write_bag(path, [("/events", message(batch)) for batch in batches(EVENTS)])
    assert read(path, SIZE if kind == "cloud" else None) == EVENTS


def test_a_bag_of_the_nodes_clouds_has_their_sensor_size(tmp_path):
    description = "window_start_0_end_9_width_800_height_600_input_9_seq_0"
    columns = {"x": EVENTS.x, "y": EVENTS.y, "t": EVENTS.t / 1e6, "p": EVENTS.p, description: EVENTS.p}
    MAKE.write_bag(tmp_path / "a", [("/events_filtered", MAKE.cloud(columns))])
    assert (open_recording(tmp_path / "a").width, read(tmp_path / "a")) == (800, EVENTS)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE", "STORAGE"])
def test_compressed_bags(tmp_path, mode):
    compression = (CompressionMode[mode], CompressionFormat.ZSTD)
    MAKE.write_bag(tmp_path / "a", packets(), mcap=mode == "STORAGE", compression=compression)
    assert read(tmp_path / "a") == EVENTS


@pytest.mark.parametrize("compression", ["BZ2", "LZ4"])
def test_a_compressed_ros1_bag_that_was_cut(tmp_path, compression):
    make, path = Messages(ros1=True), tmp_path / "a.bag"
    make.write_bag(path, packets(make=make), compression=[rosbag1.Writer.CompressionFormat[compression]])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(UserWarning, match="truncated"):
        found = all_events(open_recording(path))
    assert len(found) >= 1000
    assert found == EVENTS[: len(found)]


@pytest.mark.parametrize("mcap", [False, True])
@pytest.mark.parametrize("metadata", ["missing", "garbage", "disagrees"])
def test_the_files_count_and_not_the_metadata(tmp_path, mcap, metadata):
    MAKE.write_bag(tmp_path / "a", packets(), mcap)
    path = tmp_path / "a/metadata.yaml"
    wrong = (
        path.read_text()
        .replace("/events", "/other")
        .replace("a.db3", "b.db3")
        .replace("count: 30", "count: 2")
    )
    path.write_text(wrong if metadata == "disagrees" else "]: [")
    if metadata == "missing":
        path.unlink()
    assert read(tmp_path / "a") == EVENTS


def test_a_split_bag_is_read_in_order(tmp_path):
    (tmp_path / "a").mkdir()
    for part, first in ((2, 0), (10, 15)):
        MAKE.write_bag(tmp_path / f"a_{part}", packets()[first : first + 15])
        (tmp_path / f"a_{part}/a_{part}.db3").rename(tmp_path / f"a/a_{part}.db3")
    assert read(tmp_path / "a") == EVENTS


def test_what_a_killed_recorder_left_in_the_write_ahead_log_is_read(tmp_path):
    MAKE.write_bag(tmp_path / "a", packets()[:10])
    with closing(sqlite3.connect(tmp_path / "a/a.db3")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        rows = [(100 + i, MAKE.serialised(message)) for i, (_, message) in enumerate(packets()[10:])]
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", rows)
        database.commit()
        shutil.copytree(tmp_path / "a", tmp_path / "killed")
    assert read(tmp_path / "killed") == EVENTS


def test_choosing_among_topics(tmp_path):
    right, lidar = random_events(seed=1), MAKE.cloud(dict.fromkeys("xyz", np.zeros(2)))
    others = [*packets(topic="/trigger", encoding="trigger"), ("/lidar", lidar)]
    MAKE.write_bag(tmp_path / "one", others + packets())
    assert read(tmp_path / "one") == EVENTS
    MAKE.write_bag(tmp_path / "two", packets(topic="/left") + packets(right, "/right"))
    assert read(tmp_path / "two", topic="right") == right
    for topic in (None, "/middle"):
        with pytest.raises(ValueError, match=r"/left.*/right"):
            open_recording(tmp_path / "two", topic=topic)
    MAKE.write_bag(tmp_path / "none", others)
    with pytest.raises(ValueError, match=r"no topic holds any events.*/lidar"):
        open_recording(tmp_path / "none")


def test_lost_and_bad_messages_are_reported(tmp_path):
    messages = packets()
    messages[20][1].encoding = "evt9"
    MAKE.write_bag(tmp_path / "a", messages[:10] + messages[12:])
    with pytest.warns(UserWarning, match="messages were") as caught:
        found = all_events(open_recording(tmp_path / "a"))
    assert found == Events.concatenate([EVENTS[:1000], EVENTS[1200:2000], EVENTS[2100:]])
    assert "1 messages were skipped; in the first, the encoding 'evt9'" in str(caught[0].message)
    assert "2 messages were lost" in str(caught[1].message)


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"size": (0, 0)}, "--size"), ({"size": (2**31, 9)}, "sensor size"), ({"encoding": "x"}, "'x'")],
)
def test_bags_that_are_refused(tmp_path, options, reason):
    MAKE.write_bag(tmp_path / "a", packets(**options))
    with pytest.raises(ValueError, match=reason):
        read(tmp_path / "a")


@pytest.mark.parametrize("ros1", [False, True])
def test_motion_comes_on_the_sensor_s_clock(tmp_path, ros1):
    make, path = Messages(ros1), tmp_path / ("a.bag" if ros1 else "a")
    make.write_bag(path, motion_messages(make, EVENTS, 1_700_000_000 * 10**9))
    lens, *items = open_recording(path).packets_and_motion()
    assert lens == Lens(500, 510, 320, 240, (-0.1, 0, 0, 0, 0), size=SIZE)
    assert items[::2] == [GyroSample(batch.t[0], seq, 2, 3) for seq, batch in enumerate(batches(EVENTS))]
    assert items[1::2] == batches(EVENTS)


def test_choosing_among_gyroscopes(tmp_path):
    messages = list(motion_messages(MAKE, EVENTS, 10**12))
    MAKE.write_bag(tmp_path / "a", [("/body/imu", messages[0][1]), *messages])
    recording = open_recording(tmp_path / "a")
    assert all_events(recording) == EVENTS
    with pytest.raises(ValueError, match="/body/imu, /imu with --imu-topic"):
        list(recording.packets_and_motion())
    options = Namespace(size=None, topic=None, imu_topic="/body/imu", start=None, end=None)
    recording = recording_from(options, tmp_path / "a")
    assert sum(isinstance(item, GyroSample) for item in recording.packets_and_motion()) == 1
    command = ["detect", str(tmp_path / "a"), "--preset", "moving"]
    assert (main(command), main([*command, "--imu-topic", "/imu"])) == (1, 0)


def test_each_camera_of_a_stereo_bag_gets_its_own_gyroscope_and_lens(tmp_path):
    MAKE.write_bag(tmp_path / "a", stereo_messages(MAKE, EVENTS))
    for side, z in (("left", 3), ("right", -3)):
        items = list(open_recording(tmp_path / "a", topic=f"/{side}/events").packets_and_motion())
        assert {item.z for item in items if isinstance(item, GyroSample)} == {z}
        assert sum(isinstance(item, Lens) for item in items) == 1


@pytest.mark.parametrize("name", ["evaluate", "ablate", "tune", "mesr"])
def test_every_command_has_the_option_that_the_error_asks_for(tmp_path, capsys, name):
    pytest.importorskip("optuna")
    messages = list(motion_messages(MAKE, EVENTS, 10**12))
    MAKE.write_bag(tmp_path / "a", [("/body/imu", messages[0][1]), *messages])
    (tmp_path / "labels.txt").write_text("1.299987: 1, 2, 30, 40\n")
    more = {"ablate": ["--only", "acceptance"], "tune": ["--trials", "1"]}.get(name, [])
    more += ["--labels", str(tmp_path / "labels.txt")] * (name != "mesr")

    def status(out, *options):
        return main([name, str(tmp_path / "a"), *more, "--out", str(tmp_path / out), *options])

    assert status("still", "--preset", "paper") == 0
    assert status("moving", "--preset", "moving") == 1
    assert "--imu-topic" in capsys.readouterr().err
    assert status("moving", "--preset", "moving", "--imu-topic", "/imu") == 0


def test_the_camera_info_of_another_resolution_is_refused(tmp_path):
    messages = list(motion_messages(MAKE, EVENTS, 10**12))
    for topic, message in messages:
        if topic == "/camera_info":
            message.width, message.height = 1280, 960
    MAKE.write_bag(tmp_path / "a", messages)
    with pytest.warns(UserWarning, match="CameraInfo is refused.*1280x960"):
        assert not any(isinstance(item, Lens) for item in open_recording(tmp_path / "a").packets_and_motion())


@pytest.mark.parametrize("name", ["p", "pol", "polarity"])
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.uint32, np.float32])
def test_a_cloud_s_off_events_may_be_minus_one(tmp_path, name, dtype):
    columns = {
        "x": EVENTS.x,
        "y": EVENTS.y,
        "t": EVENTS.t,
        name: (2 * EVENTS.p.astype(int) - 1).astype(dtype),
    }
    MAKE.write_bag(tmp_path / "a", [("/events", MAKE.cloud(columns))])
    assert read(tmp_path / "a", SIZE) == EVENTS


@pytest.mark.parametrize(
    ("unit", "t"), [("ns", EVENTS.t * 1000 + 7), ("ns", EVENTS.t * 1e3), ("ms", EVENTS.t / 1e3)]
)
def test_a_cloud_in_another_unit_warns_until_that_is_named(tmp_path, unit, t):
    MAKE.write_bag(
        tmp_path / "a", [("/events", MAKE.cloud({"x": EVENTS.x, "y": EVENTS.y, "t": t, "p": EVENTS.p}))]
    )
    with pytest.warns(UserWarning, match="--time-unit"):
        all_events(open_recording(tmp_path / "a", SIZE))
    assert read(tmp_path / "a", SIZE, time_unit=unit) == EVENTS


def test_events_without_times_get_their_message_s_stamp(tmp_path):
    messages = []
    for batch in batches(EVENTS):
        message = MAKE.array(batch)
        message.header = MAKE.header(1000 * batch.t[0])
        for event in message.events:
            event.ts = MAKE.time(0)
        messages.append(("/events", message))
    MAKE.write_bag(tmp_path / "a", messages)
    with pytest.warns(UserWarning, match="no times of their own"):
        assert np.array_equal(all_events(open_recording(tmp_path / "a")).t, EVENTS.t[::100].repeat(100))


@pytest.mark.parametrize(("encoding", "order"), [("EVT2", ""), ("EVT21", "little"), ("EVT21", "legacy")])
def test_packets_that_name_evt3_and_hold_evt2_are_refused(tmp_path, encoding, order):
    messages = packets()
    for (_, message), batch in zip(messages, batches(EVENTS), strict=True):
        message.events = np.frombuffer(raw_words(batch, encoding, order), np.uint8)
    MAKE.write_bag(tmp_path / "a", messages)
    with pytest.raises(ValueError, match="bytes are EVT2"):
        open_recording(tmp_path / "a")


def test_a_compressed_file_is_unpacked_only_up_to_a_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_MIN_LIMIT_BYTES", 2**20)
    (tmp_path / "a.db3.zstd").write_bytes(zstd.compress(bytes(2**22)))
    with pytest.raises(ValueError, match="over the limit"):
        open_recording(tmp_path / "a.db3.zstd")


@pytest.mark.parametrize(
    ("method", "compress"), [("bz2", bz2.compress), ("lz4", lz4.frame.compress), ("zstd", zstd.compress)]
)
def test_decompression_is_whole_and_bounded(monkeypatch, method, compress):
    data = bytes(range(251)) * 15_000
    assert decompression.decompress(method, compress(data)) == data
    monkeypatch.setattr(decompression, "MAX_MESSAGE_BYTES", 2**21)
    with pytest.raises(ValueError, match="limit"):
        decompression.decompress(method, compress(data))
