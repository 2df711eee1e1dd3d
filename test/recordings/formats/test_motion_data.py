"""Gyroscopes and lenses: those that a file holds, and those that are given beside it."""

import math

import numpy as np
import pytest
from recording_files import SIZE, WRITERS, random_events, read, write_aedat2, write_npz

from spef_emcc_ros import Events, GyroSample, Lens, open_recording
from spef_emcc_ros.cli.main import main
from spef_emcc_ros.recordings.formats.gyroscope_text import gyro_samples

EVENTS = random_events()
CALIBRATION = (
    "image_width: {}\nimage_height: 480\ncamera_matrix:\n  data: [500, 0, 320, 0, 500, 240, 0, 0, 1]\n"
)


def samples_of(recording):
    items = recording.packets_and_motion()
    return np.array([(item.t_us, item.x, item.y, item.z) for item in items if isinstance(item, GyroSample)])


@pytest.mark.parametrize("name", ["version2.aedat", "version3.aedat", "lz4.aedat4"])
def test_an_aedat_file_s_gyroscope_comes_in_the_optical_frame_and_ahead_of_the_events(tmp_path, name):
    pytest.importorskip("dv_processing")
    WRITERS[name](tmp_path / name, EVENTS)
    recording, latest_us = open_recording(tmp_path / name), 0
    assert np.allclose(samples_of(recording)[:, 1:], np.radians([-15.625, -31.25, -62.5]))
    for item in recording.packets_and_motion():
        if isinstance(item, Events):
            assert latest_us > item.t[-1] - 10_000
        else:
            latest_us = item.t_us


def test_a_real_aedat4_s_gyroscope_equals_another_decoder_s(data):
    aedat, path = pytest.importorskip("aedat"), data / "recordings/cradle.aedat4"
    rows = np.concatenate([packet["imus"] for packet in aedat.Decoder(path) if "imus" in packet])
    ours = samples_of(open_recording(path))
    assert np.array_equal(ours[:, 0], rows["t"])
    assert np.allclose(
        np.degrees(ours[:, 1:]) * (-1, 1, -1), rows[[f"gyroscope_{a}" for a in "xyz"]].tolist()
    )


def test_a_real_aedat2_s_gyroscope_explains_its_events(data):
    """Turning the events back by the measured roll sharpens them, and turning them the other way does not."""
    recording = open_recording(data.parent / "inputs/real_davis240_aedat2/IMU_rotDisk.aedat")
    events, samples = read(recording.path)[100_000:115_000], samples_of(recording)
    rate = samples[(samples[:, 0] >= events.t[0]) & (samples[:, 0] <= events.t[-1]), 3].mean()

    def sharpness(factor):
        points = (events.x - 120.0 + 1j * (events.y - 90.0)) * np.exp(
            1j * factor * rate * (events.t - events.t[0]) / 1e6
        )
        return np.square(np.histogram2d(points.real, points.imag, np.arange(-150.5, 150, 2))[0]).sum()

    assert max((-1, 0, 0.5, 1, 2), key=sharpness) == 1


def test_a_dvs128_s_addresses_and_an_unknown_chip(tmp_path):
    words = np.array([(3 << 8 | 35 << 1 | 1, 10), (0x8000, 11), (127 << 8, 12)], ">u4")
    for header in (b"# AEChip: ch.unizh.ini.jaer.chip.retina.DVS128\r\n", b""):
        (tmp_path / "a.aedat").write_bytes(b"#!AER-DAT2.0\r\n" + header + words.tobytes())
        assert read(tmp_path / "a.aedat") == Events([92, 127], [124, 0], [10, 12], [0, 1])
    write_aedat2(tmp_path / "a.aedat", EVENTS, "ch.unizh.ini.jaer.chip.cochlea.CochleaAMS1c")
    with pytest.raises(ValueError, match=r"not of .*Cochlea"):
        open_recording(tmp_path / "a.aedat")


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("t_us,gx,gy,gz", "{us},0.5,-1,2"),
        ("", "{s:.3f} 0.5 -1 2"),
        ("Run 3\n\ngyro_z;gyro_y;gyro_x;Time (ms)", "2;-1;0,5;{ms}"),
        (
            "t,ax,ay,az,wx [deg/s],wy [deg/s],wz [deg/s]",
            "{us},0,0,9.8," + ",".join(str(math.degrees(w)) for w in (0.5, -1, 2)),
        ),
        (
            "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2]",
            "{us}000,0.5,-1,2,0",
        ),
    ],
)
def test_a_gyroscope_s_table_as_people_save_it(tmp_path, head, row):
    times = range(1200, 1400, 5)
    (tmp_path / "g.csv").write_text(
        "\n".join([head, *(row.format(s=t / 1e3, ms=t, us=t * 1000) for t in times)])
    )
    write_npz(tmp_path / "a.npz", EVENTS)
    found = samples_of(open_recording(tmp_path / "a.npz", gyro=tmp_path / "g.csv"))
    assert found == pytest.approx(np.array([(1000 * t, 0.5, -1, 2) for t in times]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("t_us,gx,gy,gz\n", "no samples"),
        ("0,0,0,9.8,1,2,3\n", "name the columns"),
        ("t_us,ax,ay,az\n0,0,0,9.8\n", "not understood"),
        ("t_us,gx,gy,gz\n0,1,2,3\n5,1,?,3\n", "line 3"),
        ("t,gx,gy,gz\n7,1,2,3\n", "unit of its times"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, reason):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(ValueError, match=reason):
        list(gyro_samples(tmp_path / "g.csv"))


def test_a_gyroscope_on_another_clock_gives_a_warning(tmp_path):
    (tmp_path / "g.csv").write_text("t_us,gx,gy,gz\n1650000000000000,1,2,3\n")
    write_npz(tmp_path / "a.npz", EVENTS)
    with pytest.warns(UserWarning, match="one clock"):
        samples_of(open_recording(tmp_path / "a.npz", gyro=tmp_path / "g.csv"))


def test_the_options_reach_the_detector_and_neighbours_do_not(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_npz("events.npz", EVENTS)
    (tmp_path / "gyro.csv").write_text("t_us,gx,gy,gz\n1300000,1,2,3\n")
    (tmp_path / "camera.yaml").write_text(CALIBRATION.format(640))
    (tmp_path / "other.yaml").write_text(CALIBRATION.format(1280))
    seen = []

    def detections(recording, *_, **__):
        seen[:] = [item for item in recording.packets_and_motion() if not isinstance(item, Events)]
        return iter(())

    monkeypatch.setattr("spef_emcc_ros.cli.detect.detections", detections)
    command = ["detect", "events.npz", "--preset", "moving"]
    assert (main(command), seen) == (0, [])
    assert main([*command, "--gyro", "gyro.csv", "--calibration", "camera.yaml"]) == 0
    assert seen == [Lens(500, 500, 320, 240, size=SIZE), GyroSample(1_300_000, 1, 2, 3)]
    assert (main([*command, "--intrinsics", "500,510,320,240"]), seen) == (0, [Lens(500, 510, 320, 240)])
    assert capsys.readouterr().err == ""
    assert (
        main([*command, "--calibration", "other.yaml"])
        == main([*command, "--intrinsics", "9,9,960,540"])
        == 1
    )
    assert "1280x480" in capsys.readouterr().err
    assert main([*command, "--gyro", "gyro.csv", "--out", "gyro.csv"]) == 1
    assert main(["detect", "events.npz", "--preset", "paper", "--gyro", "gyro.csv"]) == 0
    assert "motion.enabled is false" in capsys.readouterr().err
