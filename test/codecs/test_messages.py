import struct

import numpy as np
import pytest
from recording_files import SIZE, Messages, evt3_words, random_events, rows_of

from spef_emcc_ros import Events
from spef_emcc_ros.codecs.cdr import parse_event_array, parse_event_packet
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.codecs.point_cloud import cloud_events

EPOCH_US = 1_700_000_000_000_000
MAKE = Messages()


@pytest.fixture(scope="module", params=["cdr", "big-endian cdr", "ros1"])
def wire(request):
    make = Messages(ros1=request.param == "ros1")
    options = {"little_endian": False} if request.param.startswith("big") else {}
    return make, lambda message: make.serialised(message, **options)


@pytest.mark.parametrize("frame_id", ["", "a", "abc", "abcd", "camera_0"])
@pytest.mark.parametrize("count", [0, 1, 2, 57])
def test_parsers_read_what_rosbags_serialises(wire, frame_id, count):
    (make, serialised), events = wire, random_events(count, start_us=EPOCH_US)
    array = parse_event_array(serialised(make.array(events, frame_id)), make.ros1)
    assert (array.frame_id, array.width, array.height, array.events(*SIZE)) == (frame_id, *SIZE, events)
    raw = serialised(make.packet(events, 2**40, 5_000_000_007, frame_id=frame_id))
    expected = (5_000_000_007, frame_id, *SIZE, 2**40, 0, "evt3", False, evt3_words(events))
    assert parse_event_packet(raw + b"\0\0\0", make.ros1) == expected


def test_every_cut_of_a_message_is_refused(wire):
    make, serialised = wire
    for parse, message in ((parse_event_array, make.array), (parse_event_packet, make.packet)):
        raw = serialised(message(random_events(3)))
        for length in range(len(raw)):
            with pytest.raises(ValueError, match="message"):
                parse(raw[:length], make.ros1)


def test_mono():
    words = [1 << 63 | 479 << 48 | 639 << 32 | 1500, 5 << 48 | 7 << 32 | 4_000_000_000, 480 << 48]
    decoder = PacketDecoder(*SIZE)
    events = decoder.decode("mono", struct.pack("<3Q", *words), 1000 * EPOCH_US + 600)
    assert rows_of(events) == [(639, 479, EPOCH_US + 2, 1), (7, 5, EPOCH_US + 4_000_000, 0)]
    assert decoder.outside_events == 1


def test_libcaer_rolls_over_within_a_message_but_not_at_a_small_step_back():
    times = [2**31 - 5, 2**31 - 9, 3]
    data = b"".join(struct.pack("<Ii", 600 << 17 | 400 << 2 | i % 2 << 1 | 1, t) for i, t in enumerate(times))
    events = PacketDecoder(*SIZE).decode("libcaer", data, 1000 * EPOCH_US)
    assert rows_of(events) == [(600, 400, EPOCH_US + 2**31 + dt, p) for dt, p in ((-5, 0), (-9, 1), (3, 0))]


def test_libcaer_cmp():
    words = [0x2005, 0x3807, 0x1010, 0x0002, 0x4064, 0x5081, 0x5001, 0xF000]
    decoder = PacketDecoder(*SIZE)
    later = EPOCH_US + 2 * 4096 + 16
    events = decoder.decode("libcaer_cmp", struct.pack("<8H", *words), 1000 * EPOCH_US)
    assert rows_of(events) == [
        (5, 7, EPOCH_US, 1),
        (5, 100, later, 0),
        (5, 107, later, 0),
        (5, 108, later, 0),
    ]
    assert rows_of(decoder.decode("libcaer_cmp", struct.pack("<H", 0x3001), 7000)) == [(5, 1, 7, 0)]
    assert decoder.unknown_words == 1


@pytest.mark.parametrize(("encoding", "reason"), [("evt9", "unknown"), ("trigger", "no pixel events")])
def test_other_encodings_are_named(encoding, reason):
    with pytest.raises(ValueError, match=f"'{encoding}'.*{reason}"):
        PacketDecoder(*SIZE).decode(encoding, b"", 0)


@pytest.mark.parametrize("start_us", [0, EPOCH_US])
@pytest.mark.parametrize("as_time", [lambda t: t / 1e6, lambda t: t.astype(float), lambda t: t])
@pytest.mark.parametrize("layout", [{}, {"rows": 4, "row_padding": 3}, {"order": ">"}])
def test_clouds_give_exact_times(start_us, as_time, layout):
    events, evidence = random_events(200, start_us=start_us), np.arange(200, dtype="f4")
    columns = {"p": events.p, "x": events.x.astype("f4"), "y": events.y, "t": as_time(events.t)}
    found = cloud_events(MAKE.cloud({**columns, "evidence": evidence}, **layout), *SIZE)
    assert found == events
    assert np.array_equal(found.evidence, evidence)


def test_a_cloud_s_invalid_points_are_dropped():
    x, t = np.array([1.9, np.nan, -1, 640, 2, 3]), np.array([2, 2, 2, 2, np.inf, 2.5])
    cloud = MAKE.cloud({"x": x, "y": np.zeros(6, "i2"), "t": t})
    assert cloud_events(cloud, *SIZE) == Events([1, 3], [0, 0], [2_000_000, 2_500_000], [1, 1])


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [("width", 9, "cannot hold"), ("point_step", 3, "outside"), ("fields", [], "needs the fields")],
)
def test_an_inconsistent_cloud_is_refused(field, value, reason):
    cloud = MAKE.cloud(dict.fromkeys("xyt", np.zeros(2)))
    setattr(cloud, field, value)
    with pytest.raises(ValueError, match=reason):
        cloud_events(cloud, *SIZE)
