"""Small recordings in each format, written from the formats' descriptions and without the project's code."""

import gzip
import struct
import warnings
import zipfile

import h5py
import numpy as np
import scipy.io
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from spef_emcc_ros import Events, open_recording
from spef_emcc_ros.codecs.message_definitions import MESSAGE_DEFINITIONS

SIZE = (640, 480)
BOX_DTYPE = [("t", "<i8"), *((name, "<f4") for name in "xywh"), ("class_id", "<u4"), ("track_id", "<u4")]
PACKET, ARRAY = "event_camera_msgs/msg/EventPacket", "dvs_msgs/msg/EventArray"


def random_events(count=3000, seed=0, start_us=1_234_567, mean_step_us=60):
    rng = np.random.default_rng(seed)
    t = start_us + np.cumsum(rng.integers(0, 2 * mean_step_us, count))
    return Events(
        rng.integers(0, SIZE[0], count), rng.integers(0, SIZE[1], count), t, rng.integers(0, 2, count)
    )


def rows_of(events):
    return list(zip(*(column.tolist() for column in (events.x, events.y, events.t, events.p)), strict=True))


def all_events(recording):
    return Events.concatenate(list(recording.packets()))


def read(path, size=None, topic=None, **options):
    """Any warning is a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return all_events(open_recording(path, size, topic, **options))


def records(events):
    table = np.zeros(
        len(events), np.dtype([("x", "<u2"), ("y", "<u2"), ("p", "<i2"), ("t", "<i8")], align=True)
    )
    for name in "xytp":
        table[name] = getattr(events, name)
    return table


def evt3_words(events):
    words = [
        (0x8000 | t >> 12 & 0xFFF, 0x6000 | t & 0xFFF, y, 0x2000 | p << 11 | x)
        for x, y, t, p in rows_of(events)
    ]
    return np.array(words, "<u2").tobytes()


def raw_words(events, encoding="EVT3", endianness="legacy"):
    words = []
    for x, y, t, p in rows_of(events):
        high, event = 8 << 28 | t >> 6 & 2**28 - 1, p << 28 | (t & 63) << 22 | y
        if encoding == "EVT2":
            words += [high, event | x << 11]
        else:
            pairs = ((high, 0), (event | x // 32 * 32 << 11, 1 << x % 32))
            words += [half for pair in pairs for half in (pair if endianness == "legacy" else pair[::-1])]
    return evt3_words(events) if encoding == "EVT3" else np.array(words, "<u4").tobytes()


def write_raw(path, events, encoding="EVT3", endianness="legacy"):
    header = f"% format {encoding};height={SIZE[1]};width={SIZE[0]}\n% endianness {endianness}\n% end\n"
    path.write_bytes(header.encode() + raw_words(events, encoding, endianness))


def write_dat(path, events):
    body = b"".join(struct.pack("<II", t % 2**32, p << 28 | y << 14 | x) for x, y, t, p in rows_of(events))
    path.write_bytes(b"% Version 2\n% Width 640\n% Height 480\n\x0c\x08" + body)


def write_npz(path, events):
    np.savez(path, x=events.x, y=events.y, t=events.t, p=events.p, width=SIZE[0], height=SIZE[1])


def write_csv(path, events):
    path.write_text("x,y,p,t\n" + "".join(f"{x},{y},{p},{t}\n" for x, y, t, p in rows_of(events)))


def write_etram_h5(path, events):
    with h5py.File(path, "w") as file:
        file["events/width"], file["events/height"] = SIZE
        for name in "xypt":
            file[f"events/{name}"] = records(events)[name]


def ecf_chunk(events):
    """Mode A, with each time on its own."""
    times, previous = bytearray(), int(events.t[0])
    for t in events.t.tolist():
        step, previous = t - previous, t
        times += bytes(0xF0 | step >> shift & 15 for shift in range(0, step.bit_length(), 4)) + b"\x01"
    values = [y << 12 | x << 1 | p for x, y, _, p in rows_of(events)] + [0] * (-len(events) % 4)
    packed = b"".join(
        struct.pack("<III", a << 8 | b & 0xFF, b >> 8 << 16 | c & 0xFFFF, c >> 16 << 24 | d)
        for a, b, c, d in np.reshape(values, (-1, 4)).tolist()
    )
    return struct.pack("<IQ", len(events) << 2 | 2, events.t[0]) + times + packed


def write_ecf(path, events, per_chunk=256):
    with h5py.File(path, "w") as file:
        file.attrs["geometry"] = "640x480"
        dataset = file.create_dataset(
            "CD/events",
            len(events),
            records(events).dtype,
            chunks=(per_chunk,),
            compression=0x8ECF,
            allow_unknown_filter=True,
        )
        for first in range(0, len(events), per_chunk):
            dataset.id.write_direct_chunk((first,), ecf_chunk(events[first : first + per_chunk]))


def gyro_rows(events):
    """Time and three rates in degrees a second, every 5 ms."""
    return [(t, 15.625, -31.25, 62.5) for t in range(int(events.t[0]), int(events.t[-1]), 5000)]


def write_aedat2(path, events, chip="eu.seebetter.ini.chips.davis.Davis640"):
    """With a frame's sample and an IMU's seven words now and then."""
    words = [(t, (479 - y) << 22 | (639 - x) << 12 | p << 11) for x, y, t, p in rows_of(events)]
    for t, *rates in gyro_rows(events):
        counts = [1, 2, 3, 4, *(round(rate * 2**15 / 500) for rate in rates)]
        words += [(t, 0x80000C00 | code << 28 | count % 2**16 << 12) for code, count in enumerate(counts)]
        words += [(t, 0x80000400 | 77), (t, 0x400)]
    header = f'#!AER-DAT2.0\r\n# AEChip: {chip}\r\n#  <entry value="GyroFullScaleDegPerSec500"/>\r\n'
    body = [(address, t % 2**32) for t, address in sorted(words, key=lambda word: word[0])]
    path.write_bytes(header.encode() + np.array(body, ">u4").tobytes())


def write_aedat3(path, events):
    """Each packet ends in an element that is marked invalid."""

    def packet(kind, overflows, elements):
        elements = [*elements, bytes(len(elements[0]))]
        counts = len(elements), len(elements), len(elements) - 1
        return struct.pack("<hh6i", kind, 1, len(elements[0]), 4, overflows, *counts) + b"".join(elements)

    parts = [b"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: DAVIS640\r\n#!END-HEADER\r\n"]
    for overflows in np.unique(events.t >> 31).tolist():
        for batch in batches(events[events.t >> 31 == overflows]):
            words = [(x << 17 | y << 2 | p << 1 | 1, t % 2**31) for x, y, t, p in rows_of(batch)]
            parts.append(packet(1, overflows, [struct.pack("<Ii", *word) for word in words]))
            imu = [struct.pack("<Ii7f", 1, t % 2**31, 0, 1, 0, *rates, 20) for t, *rates in gyro_rows(batch)]
            parts += [packet(3, overflows, imu)] if imu else []
    path.write_bytes(b"".join(parts))


def write_event_stream(path, events):
    parts, previous = [b"Event Stream\2\0\0\1" + struct.pack("<HH", *SIZE)], 0
    for x, y, t, p in rows_of(events):
        (overflows, step), previous = divmod(t - previous, 127), t
        parts.append(b"\xff" * overflows + struct.pack("<BHH", step << 1 | p, x, SIZE[1] - 1 - y))
    path.write_bytes(b"".join(parts))


def write_matlab(path, events):
    columns = {"x": events.x, "y": events.y, "timeStamp": events.t, "polarity": events.p}
    scipy.io.savemat(path, {"data": {"polarity": columns}, "width": SIZE[0], "height": SIZE[1]})


def write_table_h5(path, events):
    with h5py.File(path, "w") as file:
        file.attrs["sensor_resolution"] = SIZE[::-1]
        file["events"] = np.column_stack([events.x, events.y, events.t / 1e6, 2.0 * events.p - 1])


def write_packed(path, events):
    write_dat(path, events)
    data = path.read_bytes()
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(data))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("clip/a.dat", data)


def write_aedat4(path, events, compression="LZ4"):
    import dv_processing as dv

    config = dv.io.MonoCameraWriter.EventOnlyConfig("test", SIZE, getattr(dv.CompressionType, compression))
    config.addImuStream()
    writer = dv.io.MonoCameraWriter(str(path), config)
    writer.setPackagingCount(200)
    for first in range(0, len(events), 200):
        store = dv.EventStore()
        for x, y, t, p in rows_of(events[first : first + 200]):
            store.push_back(t, x, y, bool(p))
        writer.writeEvents(store)
        for t, *rates in gyro_rows(events[first : first + 200]):
            writer.writeImu(dv.IMU(t, 20, 0, 1, 0, *rates, 0, 0, 0))
    del writer


class Messages:
    """Builds and serialises messages with rosbags."""

    def __init__(self, ros1=False):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        for package, definitions in MESSAGE_DEFINITIONS.items():
            for name, text in definitions.items():
                self.store.register(get_types_from_msg(text, f"{package}/msg/{name}"))

    def make(self, kind, *fields):
        return self.store.types[kind if "/msg/" in kind else kind.replace("/", "/msg/")](*fields)

    def time(self, ns):
        return self.make("builtin_interfaces/Time", *divmod(int(ns), 10**9))

    def header(self, stamp_ns, frame_id="camera"):
        return self.make("std_msgs/Header", *[7] * self.ros1, self.time(stamp_ns), frame_id)

    def serialised(self, message, **options):
        serialise = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        return bytes(serialise(message, message.__msgtype__, **options))

    def packet(self, events, seq=0, stamp_ns=0, encoding="evt3", size=SIZE, frame_id="camera"):
        data = np.frombuffer(evt3_words(events), np.uint8)
        return self.make(PACKET, self.header(stamp_ns, frame_id), *size[::-1], seq, 0, encoding, False, data)

    def array(self, events, frame_id="camera"):
        items = [
            self.make("dvs_msgs/Event", x, y, self.time(1000 * t + 999), bool(p))
            for x, y, t, p in rows_of(events)
        ]
        return self.make(ARRAY, self.header(0, frame_id), *SIZE[::-1], items)

    def cloud(self, columns, rows=1, row_padding=0, order="<"):
        table = np.rec.fromarrays(
            [c.astype(c.dtype.newbyteorder(order)) for c in columns.values()], names=list(columns)
        )
        codes = ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8"]
        fields = [
            self.make("sensor_msgs/PointField", name, offset, codes.index(dtype.str[1:]), 1)
            for name, (dtype, offset) in table.dtype.fields.items()
        ]
        data = np.pad(np.frombuffer(table.tobytes(), np.uint8).reshape(rows, -1), ((0, 0), (0, row_padding)))
        return self.make(
            "sensor_msgs/PointCloud2",
            *(
                self.header(0),
                rows,
                len(table) // rows,
                fields,
                order == ">",
                table.itemsize,
                data.shape[1],
                data.ravel(),
                True,
            ),
        )

    def write_bag(self, path, messages, mcap=False, compression=None):
        """`messages` are pairs of a topic and a message."""
        if self.ros1:
            writer = rosbag1.Writer(path)
            writer.chunk_threshold = 4096
        else:
            plugin = rosbag2.StoragePlugin.MCAP if mcap else rosbag2.StoragePlugin.SQLITE3
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(*compression)
        connections = {}
        with writer:
            for time_ns, (topic, message) in enumerate(messages, start=1):
                if topic not in connections:
                    connections[topic] = writer.add_connection(
                        topic, message.__msgtype__, typestore=self.store
                    )
                writer.write(connections[topic], time_ns, self.serialised(message))


def batches(events, count=100):
    return [events[first : first + count] for first in range(0, len(events), count)]


def motion_messages(make, events, host_ns):
    """Each packet is stamped up to 3 ms late, and follows a gyroscope sample from its first event's time."""
    zero, nine = make.make("geometry_msgs/Vector3", 0, 0, 0), np.zeros(9)
    matrix, region = (
        np.array([500.0, 0, 320, 0, 510, 240, 0, 0, 1]),
        make.make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False),
    )
    lens = (480, 640, "plumb_bob", np.array([-0.1, 0, 0, 0, 0]), matrix, nine, np.zeros(12), 0, 0, region)
    for seq, batch in enumerate(batches(events)):
        stamp_ns = host_ns + 1000 * int(batch.t[0])
        turn, rate = (
            make.make("geometry_msgs/Quaternion", 0, 0, 0, 1),
            make.make("geometry_msgs/Vector3", seq, 2, 3),
        )
        yield "/imu", make.make("sensor_msgs/Imu", make.header(stamp_ns), turn, nine, rate, nine, zero, nine)
        yield "/camera_info", make.make("sensor_msgs/CameraInfo", make.header(stamp_ns), *lens)
        yield "/events", make.packet(batch, seq, stamp_ns + seq % 4 * 1_000_000)


def stereo_messages(make, events):
    """The left gyroscope's z is 3, and the right one's -3."""
    for side, z in (("left", 3), ("right", -3)):
        for topic, message in motion_messages(make, events, 10**12):
            if topic == "/imu":
                message.angular_velocity.z = z
            yield f"/{side}{topic}", message


def write_bag_file(path, events):
    """One .bag, .db3 or .mcap on its own."""
    make = Messages(ros1=path.suffix == ".bag")
    messages = [("/events", make.packet(batch, seq)) for seq, batch in enumerate(batches(events))]
    if make.ros1:
        make.write_bag(path, messages)
        return
    folder = path.with_name(f"{path.name}_folder")
    make.write_bag(folder, messages, mcap=path.suffix == ".mcap")
    next(folder.glob(f"*{path.suffix}")).rename(path)


WRITERS = {
    "evt3.raw": write_raw,
    "evt2.raw": lambda path, events: write_raw(path, events, "EVT2"),
    "evt21.raw": lambda path, events: write_raw(path, events, "EVT21"),
    "evt21_little.raw": lambda path, events: write_raw(path, events, "EVT21", "little"),
    "events.dat": write_dat,
    "events.npy": lambda path, events: np.save(path, records(events)),
    "events.npz": write_npz,
    "events.csv": write_csv,
    "etram.h5": write_etram_h5,
    "ecf.hdf5": write_ecf,
    "lz4.aedat4": write_aedat4,
    "zstd.aedat4": lambda path, events: write_aedat4(path, events, "ZSTD"),
    "plain.aedat4": lambda path, events: write_aedat4(path, events, "NONE"),
    "table.h5": write_table_h5,
    "version2.aedat": write_aedat2,
    "version3.aedat": write_aedat3,
    "events.es": write_event_stream,
    "events.mat": write_matlab,
    "events.dat.gz": write_packed,
    "events.zip": write_packed,
    "events.bag": write_bag_file,
    "events.db3": write_bag_file,
    "events.mcap": write_bag_file,
}
