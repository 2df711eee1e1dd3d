"""Feeds seeded mutations of good input to every parser. Run it with numba's bounds checks on:

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python test/fuzzing.py ROUNDS SEED
"""

import faulthandler
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import recording_files as files
from recording_files import SIZE, Messages

from spef_emcc_ros import Events
from spef_emcc_ros.codecs import cdr, ecf
from spef_emcc_ros.codecs.packetiser import payloads
from spef_emcc_ros.codecs.packets import ENCODINGS, PacketDecoder
from spef_emcc_ros.codecs.point_cloud import cloud_events
from spef_emcc_ros.core.event_kernels import check_on_sensor
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.recordings.datasets.labels import read_labels
from spef_emcc_ros.recordings.formats.gyroscope_text import gyro_samples
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.settings.parameter_files import load_params

HANG_S = 120
EVENTS = files.random_events(600)
LABELS = "".join(f"{i * 0.033333:.6f}: {i}.0, 20.5, 90.0, 80.0, 1, DJI\n" for i in range(1, 30))
GYRO = "t,gx,gy,gz\n" + "".join(f"{i * 1000},0.1,-0.2,{i / 100}\n" for i in range(30))
PARAMETERS = "/**:\n  ros__parameters:\n    preset: paper\n    spef: {alpha: 0.5, roi: [1, 2, 3, 4]}\n"


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 6)):
        # Headers and lengths sit near the start.
        at = rng.integers(min(len(data), 200 if rng.random() < 0.4 else len(data)) + 1)
        length, source = int(rng.choice([1, 1, 2, 4, 8, 300])), rng.integers(len(data) + 1)
        piece = [rng.bytes(length), b"\xff" * length, bytes(length), data[source : source + length], b""]
        data[at : at + length * (rng.random() < 0.8)] = piece[rng.integers(5)]
    return bytes(data[: rng.integers(len(data) + 1)] if rng.random() < 0.3 else data)


def codec_targets(rng):
    """Each name's good input and its parser."""
    decoder = PacketDecoder(*SIZE)

    def packet(encoding):
        def parse(data):
            time_base, seq = int(rng.integers(2**64, dtype=np.uint64)) * (rng.random() < 0.5), rng.integers(3)
            check_on_sensor(decoder.decode(encoding, data, time_base, seq, rng.random() < 0.1), *SIZE)

        return files.evt3_words(EVENTS) if encoding == "evt3" else rng.bytes(2000), parse

    def cloud(data):
        message = make.cloud({"x": EVENTS.x, "y": EVENTS.y, "t": EVENTS.t / 1e6, "evidence": EVENTS.t / 1})
        message.data, field = data, message.fields[rng.integers(4)]
        owner, name = [(field, "offset"), (field, "datatype"), (message, "point_step"), (message, "row_step"),
                       (message, "width"), (message, "height")][rng.integers(6)]  # fmt: skip
        setattr(owner, name, int(rng.choice([0, 1, 7, 8, 20, 2**32 - 1])))
        check_on_sensor(cloud_events(message, *SIZE), *SIZE)

    def encoder(data):
        t = np.frombuffer(data, np.int64, len(data) // 8) >> rng.integers(64)
        list(payloads([Events(t & 2047, t >> 3 & 2047, t, t & 1)]))

    targets = {encoding: packet(encoding) for encoding in ENCODINGS}
    for make in (Messages(ros1=True), Messages()):
        targets[f"packet, ros1={make.ros1}"] = (
            make.serialised(make.packet(EVENTS[:9])),
            lambda data, ros1=make.ros1: cdr.parse_event_packet(data, ros1),
        )
        targets[f"array, ros1={make.ros1}"] = (
            make.serialised(make.array(EVENTS[:9])),
            lambda data, ros1=make.ros1: check_on_sensor(
                cdr.parse_event_array(data, ros1).events(*SIZE), *SIZE
            ),
        )
    for mode in range(3):
        chunk = (50 << 2 | mode).to_bytes(4, "little") + rng.bytes(300)
        targets[f"ecf mode {mode}"] = (chunk, ecf.decode_chunk)
    return {**targets, "cloud": (rng.bytes(12400), cloud), "encoder": (EVENTS.t[:50].tobytes(), encoder)}


def file_targets(folder):
    def read_events(path):
        recording = open_recording(path)
        for item in recording.packets_and_motion():
            if isinstance(item, Events):
                check_on_sensor(item, recording.width, recording.height)

    def target(name, parse):
        def parse_bytes(data):
            (folder / name).write_bytes(data)
            parse(folder / name)

        return (folder / name).read_bytes(), parse_bytes

    for name, write in files.WRITERS.items():
        write(folder / name, EVENTS)
    (folder / "labels.txt").write_text(LABELS)
    (folder / "gyro.csv").write_text(GYRO)
    (folder / "parameters.yaml").write_text(PARAMETERS)
    np.save(
        folder / "boxes.npy", np.array([(33333 * i, i, 2, 30, 40, 0, 1) for i in range(30)], files.BOX_DTYPE)
    )
    return {
        **{name: target(name, read_events) for name in files.WRITERS},
        **{name: target(name, lambda path: read_labels(path, SIZE)) for name in ("labels.txt", "boxes.npy")},
        "gyro.csv": target("gyro.csv", lambda path: list(gyro_samples(path))),
        "parameters.yaml": target("parameters.yaml", load_params),
    }


def is_our_bug(error):
    """Readers turn any error into a message, which must not hide a slip in our own code."""
    cause = error.__cause__
    if not isinstance(cause, IndexError | TypeError | AttributeError | ArithmeticError | MemoryError):
        return False
    trace = cause.__traceback__
    while trace.tb_next:
        trace = trace.tb_next
    return "spef_emcc_ros" in trace.tb_frame.f_code.co_filename


def fuzz(rounds, seed):
    rng = np.random.default_rng(seed)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for name, (good, parse) in {**codec_targets(rng), **file_targets(Path(folder))}.items():
            outcomes = Counter()
            for _ in range(rounds // 20 if name.endswith(".mat") else rounds):  # each starts a process
                faulthandler.dump_traceback_later(HANG_S, exit=True)
                try:
                    parse(mutated(good, rng))
                    outcomes["read"] += 1
                except ValueError as error:
                    if is_our_bug(error):
                        raise
                    outcomes["refused"] += 1
            print(f"{name}: {outcomes['read']} read, {outcomes['refused']} refused", flush=True)


@kernel
def _past_the_end(values):
    return values[len(values)]


if __name__ == "__main__":
    try:
        _past_the_end(np.zeros(2)[:1])
    except IndexError:
        faulthandler.enable()
    else:
        sys.exit("numba's bounds checks are off")
    fuzz(int(sys.argv[1]), int(sys.argv[2]))
