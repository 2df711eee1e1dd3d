"""Each chip's addresses, packed as jAER's extractors and v2e's writer have them."""

import warnings

import numpy as np
import pytest
from recording_files import all_events

from spef_emcc_ros import Events, GyroSample, open_recording

RETINA = "# AEChip: ch.unizh.ini.jaer.chip.retina."
V2E = "# This is a raw AE data file created by AEDat2Output in v2e"


def davis(x, y, p):
    return y << 22 | x << 12 | p << 11


def dvs640(x, y, p):
    return y << 11 | x << 1 | p


def written(folder, header, words, times):
    body = np.column_stack([words, times]).astype(">u4").tobytes()
    (folder / "a.aedat").write_bytes(f"#!AER-DAT2.0\r\n{header}\r\n".encode() + body)
    return folder / "a.aedat"


def scattered(width, height):
    rng = np.random.default_rng(0)
    return (
        rng.integers(0, width, 900),
        rng.integers(0, height, 900),
        np.arange(900) * 90,
        rng.integers(0, 2, 900),
    )


@pytest.mark.parametrize(
    ("header", "size", "pack", "is_mirrored", "warning"),
    [
        (RETINA + "DVXplorer", (640, 480), davis, False, None),
        (RETINA + "DVS640", (640, 480), dvs640, True, None),
        (RETINA + "DVS1280x720SD", (1280, 720), lambda x, y, p: y << 12 | x << 1 | p, True, None),
        ("# AEChip: eu.seebetter.ini.chips.davis.DVS240", (240, 180), davis, True, None),
        (V2E, (640, 480), dvs640, True, None),
        (V2E, (346, 260), davis, True, None),
        (V2E, (346, 260), lambda x, y, p: davis(x, y, p) | x % 2 << 10, True, None),  # with labelled noise
        (V2E, (240, 180), davis, True, "fit 240x180; --size 346x260"),
        ("# Timestamps tick is 1 us", (640, 480), dvs640, True, "names no chip.*DVS640"),
    ],
)
def test_each_chip_s_events_come_upright(tmp_path, header, size, pack, is_mirrored, warning):
    x, y, t, p = scattered(*size)
    words = pack(size[0] - 1 - x, size[1] - 1 - y, p) if is_mirrored else pack(x, y, p)
    with pytest.warns(UserWarning, match=warning) if warning else warnings.catch_warnings():
        if not warning:
            warnings.simplefilter("error")
        recording = open_recording(written(tmp_path, header, words, t))
        assert ((recording.width, recording.height), all_events(recording)) == (size, Events(x, y, t, p))


def test_the_size_option_settles_which_of_v2e_s_sizes_is_mirrored(tmp_path):
    path = written(tmp_path, V2E, [davis(5, 7, 1)], [10])
    assert all_events(open_recording(path, (346, 260))) == Events([340], [252], [10], [1])


def test_a_dvxplorer_s_gyroscope_has_its_own_scale(tmp_path):
    counts = (0, 0, 0, 0, 655, -1310, 6550)
    words = [0x80000C00 | code << 28 | count % 2**16 << 12 for code, count in enumerate(counts)]
    path = written(tmp_path, RETINA + "DVXplorer", [*words, davis(1, 2, 1)], [10] * 8)
    (sample,) = (item for item in open_recording(path).packets_and_motion() if isinstance(item, GyroSample))
    assert np.degrees([sample.x, sample.y, sample.z]) == pytest.approx([-10, -20, -100])


def test_addresses_of_no_known_chip_are_refused(tmp_path):
    path = written(tmp_path, "# Timestamps tick is 1 us", np.arange(900) * 1_000_003, np.arange(900))
    with pytest.raises(ValueError, match=r"fit no chip.*AEChip"):
        open_recording(path)
