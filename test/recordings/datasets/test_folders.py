"""Folders as DSEC, MVSEC and vid2e lay them out."""

import shutil
import warnings

import h5py
import numpy as np
import pytest
from recording_files import SIZE, all_events, random_events

from spef_emcc_ros import Events, open_recording
from spef_emcc_ros.recordings.datasets.layouts import find_recordings

EVENTS = random_events()


def write_h5(path, arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_events(path):
    write_h5(path, {f"events/{name}": getattr(EVENTS, name) for name in "xytp"})


def test_dsec_s_folder_opens_with_the_size_of_its_map(tmp_path):
    for side in ("left", "right"):
        write_events(tmp_path / side / "events.h5")
        write_h5(tmp_path / side / "rectify_map.h5", {"rectify_map": np.zeros((500, 700, 2), "f4")})
    archive = shutil.make_archive(tmp_path.parent / f"{tmp_path.name}_left", "zip", tmp_path / "left")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert find_recordings(tmp_path) == [tmp_path / side / "events.h5" for side in ("left", "right")]
        for path in (tmp_path / "left", tmp_path / "left/events.h5", archive):
            recording = open_recording(path)
            assert (recording.width, recording.height) == (700, 500)
    assert all_events(recording) == EVENTS


def test_other_files_without_events_are_named_and_left_out_but_a_damaged_one_is_not(tmp_path):
    write_events(tmp_path / "day_data.hdf5")
    write_h5(tmp_path / "day_gt.hdf5", {"davis/left/pose": np.zeros((9, 4, 4))})
    np.savez(tmp_path / "lens.npz", mtx=np.eye(3))
    with pytest.warns(UserWarning, match=r"left out day_gt\.hdf5, lens\.npz"):
        assert all_events(open_recording(tmp_path, SIZE)) == EVENTS
    (tmp_path / "night_data.hdf5").write_bytes((tmp_path / "day_data.hdf5").read_bytes()[:700])
    with pytest.warns(UserWarning, match="left out"):
        assert [path.name for path in find_recordings(tmp_path)] == ["day_data.hdf5", "night_data.hdf5"]


def write_frames(folder, digits):
    """3 Mev/s in nanoseconds, which would be a plausible 3 kev/s in microseconds."""
    rng, count = np.random.default_rng(0), 120_000
    x, y, p = rng.integers(0, SIZE[0], count), rng.integers(0, SIZE[1], count), rng.integers(0, 2, count)
    t = np.sort(rng.integers(0, 40_000_000, count))
    folder.mkdir()
    for number, part in enumerate(np.split(np.arange(count), 4)):
        np.savez(folder / f"{number:0{digits}}.npz", x=x[part], y=y[part], t=t[part], p=2 * p[part] - 1)
    return Events(x, y, t // 1000, p)


def test_vid2e_s_folder_is_one_recording_in_nanoseconds(tmp_path):
    events = write_frames(tmp_path / "seq0", digits=10)
    assert find_recordings(tmp_path) == [tmp_path / "seq0"]
    for path, count in ((tmp_path, 120_000), (tmp_path / "seq0/0000000000.npz", 30_000)):
        with pytest.warns(UserWarning, match="vid2e.*nanoseconds|which is implausible"):
            assert all_events(open_recording(path, SIZE)) == events[:count]
    assert all_events(open_recording(tmp_path, SIZE, time_unit="us")).t[-1] > 39_000_000


def test_another_tool_s_frames_in_nanoseconds_are_doubted(tmp_path):
    write_frames(tmp_path / "seq0", digits=4)
    with pytest.warns(UserWarning, match="--time-unit ns"):
        open_recording(tmp_path / "seq0", SIZE)
