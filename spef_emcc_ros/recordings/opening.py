"""Picks the reader for a path. Each format's library is imported only when that format is opened."""

from __future__ import annotations

import functools
import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path

from spef_emcc_ros.codecs.times import checked_unit
from spef_emcc_ros.core.camera import Lens
from spef_emcc_ros.recordings.bags.folders import is_bag_folder
from spef_emcc_ros.recordings.datasets import layouts
from spef_emcc_ros.recordings.datasets.companions import dsec_size
from spef_emcc_ros.recordings.datasets.evuav import EvUavRecording, is_evuav
from spef_emcc_ros.recordings.datasets.label_clock import shift_for
from spef_emcc_ros.recordings.datasets.labels import read_labels
from spef_emcc_ros.recordings.formats.file_recording import Choices, FileRecording, Size, reading
from spef_emcc_ros.recordings.formats.gyroscope_text import gyro_samples
from spef_emcc_ros.recordings.formats.numpy_files import (
    NumpyRecording,
    are_parts_of_one,
    is_array_folder,
    is_column_in_folder,
    vid2e_parts,
)
from spef_emcc_ros.recordings.formats.signatures import ARCHIVES, format_of
from spef_emcc_ros.recordings.formats.text_events import TextRecording

_MAX_NESTING = 3
_KNOWN = (
    "Prophesee's RAW and DAT, HDF5, AEDAT 2.0, 3.1 and 4, Event Stream, NumPy, MATLAB, text and ROS bags, "
    "also compressed"
)


def open_recording(
    path: str | Path,
    size: Size | None = None,
    topic: str | None = None,
    *,
    time_unit: str | None = None,
    imu_topic: str | None = None,
    camera_info_topic: str | None = None,
    lens: Lens | None = None,
    gyro: str | Path | None = None,
) -> FileRecording:
    """A file, a bag, an archive or one sequence of a dataset, with `width`, `height` and `packets()`.

    `size` (width, height) and `time_unit` ("s", "ms", "us" or "ns") override what is stored or guessed.
    The three topics choose among several streams. `lens`, and the samples in the CSV file `gyro`, replace
    the recording's own in `packets_and_motion()`.
    """
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    recording = _open(path, Choices(size, topic, checked_unit(time_unit) if time_unit else None), 0)
    for name, value in (("imu_topic", imu_topic), ("camera_info_topic", camera_info_topic)):
        if value and not hasattr(recording, name):
            raise ValueError(f"--{name.replace('_', '-')} is for bags, and {path} is none")
        if value:
            setattr(recording, name, value)
    if lens:
        try:
            lens.check_size(recording.width, recording.height)
        except ValueError as error:
            raise ValueError(f"{path}: {error}; --size sets the events' size, if that is wrong") from None
        recording.lens = lens
    if gyro:
        recording.gyroscope = functools.partial(gyro_samples, Path(gyro))
        recording.inputs.append(Path(gyro))
        next(recording.gyroscope())  # a bad file is refused now
    return recording


def add_labels(recording: FileRecording, path: Path, *, expect_shifted: bool = False) -> None:
    """`expect_shifted` is for datasets that were labelled on Metavision's clock."""
    recording.labels = read_labels(path, (recording.width, recording.height))
    recording.inputs.append(path)
    with reading(recording.path):
        recording.shift_us = shift_for(recording, recording.labels, expect_shifted)


def _open(path: Path, choices: Choices, nesting: int) -> FileRecording:
    with reading(path):
        if path.name == "metadata.yaml" or is_column_in_folder(path):
            path = path.parent
        if path.is_dir() and not is_bag_folder(path) and not is_array_folder(path):
            return _open_folder(path, choices, nesting)
        if path.name.endswith("_bbox.npy"):
            path = layouts.paired_events(path) or path
        recording = _open_events(path, choices, nesting)
        if labels := layouts.paired_labels(path):
            recording.name = labels.name.removesuffix("_bbox.npy")
            add_labels(recording, labels, expect_shifted=True)
        if layouts.event_camera_dataset_events(path.parent) == path:
            from spef_emcc_ros.recordings.datasets.event_camera_dataset import add_motion

            add_motion(recording, path.parent)
        return recording


def _open_folder(folder: Path, choices: Choices, nesting: int) -> FileRecording:
    events = layouts.fred_events(folder) or layouts.event_camera_dataset_events(folder)
    if events is None:
        if parts := vid2e_parts(folder):
            return NumpyRecording(folder, choices, parts)
        found = layouts.find_recordings(folder) or layouts.only_table(folder)
        if len(found) == 1 and found[0] != folder:  # an archive unpacked into a folder of its own name
            return _open(found[0], choices, nesting)
        if len(found) > 1 and are_parts_of_one(found, choices.topic):
            return NumpyRecording(folder, choices, found)
        if len(found) > 1:
            raise ValueError(
                f"this folder holds several recordings, {len(found)} in all: name one, such as {found[0]}, "
                "or concatenate them if they are parts of one"
            )
        raise ValueError(
            "this folder is neither a rosbag2 nor a dataset's sequence, and holds "
            f"{layouts.contents_of(folder)}: name the file with the events"
        )
    recording = _open(events, choices, nesting)
    recording.name = folder.resolve().name
    if labels := layouts.fred_labels(folder):
        add_labels(recording, labels, expect_shifted=events.parent.name == "Event")
    return recording


def _open_events(path: Path, choices: Choices, nesting: int) -> FileRecording:
    if path.is_dir():
        kind: str | None = "bag" if is_bag_folder(path) else "numpy"
    elif not path.stat().st_size:
        raise ValueError("the file is empty")
    else:
        kind = format_of(path)
    if kind in ARCHIVES:
        return _open_archive(path, kind, choices, nesting)
    if kind == "bag":
        from spef_emcc_ros.recordings.bags.reading import BagRecording

        return BagRecording(path, choices)
    if kind == "hdf5":
        from spef_emcc_ros.recordings.formats.hdf5 import Hdf5Recording

        return Hdf5Recording(path, replace(choices, size=choices.size or dsec_size(path)))
    if kind == "matlab":
        from spef_emcc_ros.recordings.formats.matlab import MatlabRecording

        return MatlabRecording(path, choices)
    if kind == "numpy":
        return (EvUavRecording if is_evuav(path) else NumpyRecording)(path, choices)
    if kind is None or kind == "other aedat":
        with path.open("rb") as file:
            raise ValueError(f"the format is unknown: it begins with {file.read(12)!r}. We read {_KNOWN}")
    if choices.topic and kind not in ("aedat3", "aedat4"):
        raise ValueError("--topic chooses among several streams, and this format holds one")
    if kind == "text":
        return TextRecording(path, choices)
    if choices.time_unit not in (None, "us"):
        raise ValueError("--time-unit is for tables, arrays and clouds; this format fixes its unit")
    return _open_camera_file(path, kind, choices)


def _open_camera_file(path: Path, kind: str, choices: Choices) -> FileRecording:
    if kind == "aedat2":
        from spef_emcc_ros.recordings.formats.aedat2 import Aedat2Recording

        return Aedat2Recording(path, choices.size)
    if kind == "aedat3":
        from spef_emcc_ros.recordings.formats.aedat3 import Aedat3Recording

        return Aedat3Recording(path, choices.size, choices.topic)
    if kind == "aedat4":
        from spef_emcc_ros.recordings.formats.aedat4 import Aedat4Recording

        return Aedat4Recording(path, choices.size, choices.topic)
    if kind == "event stream":
        from spef_emcc_ros.recordings.formats.event_stream import EventStreamRecording

        return EventStreamRecording(path, choices.size)
    from spef_emcc_ros.recordings.formats.prophesee import DatRecording, RawRecording

    return (RawRecording if kind == "raw" else DatRecording)(path, choices.size)


def _open_archive(path: Path, kind: str, choices: Choices, nesting: int) -> FileRecording:
    from spef_emcc_ros.recordings.archives import unpack

    if nesting == _MAX_NESTING:
        raise ValueError("it holds archives within archives: unpack it yourself")
    scratch = Path(tempfile.mkdtemp(prefix="spef-emcc-"))
    try:
        recording = _open(unpack(path, kind, scratch), choices, nesting + 1)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(recording, shutil.rmtree, scratch, ignore_errors=True)
    recording.inputs.append(path)
    if recording.name == path.name:
        recording.name = path.stem
    return recording
