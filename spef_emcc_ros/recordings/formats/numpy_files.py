"""`.npy`, `.npz` and folders of `.npy` as trees of arrays, read in blocks.

A folder of numbered `.npz` files is one recording if the times go on from each to the next. vid2e's are told
by their ten-digit names and four int64 arrays, and are read as nanoseconds, with a warning. Other tools'
numbered files stay separate recordings for `convert` to bags and for `evaluate`.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from spef_emcc_ros.codecs.times import typical_rate
from spef_emcc_ros.recordings.formats.array_recording import ArrayRecording
from spef_emcc_ros.recordings.formats.array_tree import Array, event_table, holds_sibling_columns
from spef_emcc_ros.recordings.formats.file_recording import BLOCK_EVENTS, Choices, reading

_MAX_ROW_BYTES = 1024
_MAX_FOLDER_ARRAYS = 64
_VID2E_NAME = re.compile(r"\d{10}\.npz")
_SLOW_PART_US, _QUIET_HZ = 1e6, 30_000


class StoredArray(Array):
    """An array in a file of its own, or the `member` of an archive."""

    def __init__(self, path: Path, member: str | None = None) -> None:
        self._path, self._member = path, member
        with self._opened() as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            self.shape, self._fortran_order, self.dtype = read(file)
            self._start = file.tell()

    def blocks(self) -> Iterator[np.ndarray]:
        if self.dtype.hasobject or not 0 < self.columns * self.dtype.itemsize <= _MAX_ROW_BYTES:
            raise ValueError(
                f"an array of shape {self.shape} and type {self.dtype} is not a table of numbers"
            )
        if self.columns == 1:
            yield from self._runs(self._start, 1)
        elif self.is_wide == self._fortran_order:
            yield from (run.reshape(-1, self.columns) for run in self._runs(self._start, self.columns))
        else:  # each column lies whole behind the one before
            starts = (self._start + i * self.length * self.dtype.itemsize for i in range(self.columns))
            for runs in zip(*(self._runs(start, 1) for start in starts), strict=False):
                yield np.column_stack([run[: len(runs[-1])] for run in runs])

    def _runs(self, start: int, per_row: int) -> Iterator[np.ndarray]:
        row_bytes = per_row * self.dtype.itemsize
        with self._opened() as file:
            file.seek(start)
            for first in range(0, self.length, BLOCK_EVENTS):
                wanted = min(BLOCK_EVENTS, self.length - first) * row_bytes
                data = file.read(wanted)
                yield np.frombuffer(data, self.dtype, len(data) // row_bytes * per_row)
                if len(data) < wanted:
                    return

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        if self._member is None:
            with self._path.open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(self._path) as archive, archive.open(self._member) as member_file:
                yield member_file


def stored_arrays(path: Path) -> dict[str, StoredArray]:
    if path.is_dir():
        return {file.stem: StoredArray(file) for file in sorted(path.glob("[!.]*.npy"))}
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return {path.stem: StoredArray(path)}
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
    return {member.removesuffix(".npy"): StoredArray(path, member) for member in members}


def is_array_folder(folder: Path) -> bool:
    """Whether its `.npy` files are the columns of one recording, as in EVIMO2."""
    if not 2 <= len(list(folder.glob("*.npy"))) <= _MAX_FOLDER_ARRAYS:
        return False
    try:
        with reading(folder):
            return holds_sibling_columns(stored_arrays(folder))
    except ValueError:
        return False


def is_column_in_folder(path: Path) -> bool:
    if path.suffix != ".npy" or not is_array_folder(path.parent):
        return False
    array = StoredArray(path)
    return not array.dtype.names and array.columns <= 2


def are_parts_of_one(paths: Sequence[Path], topic: str | None) -> bool:
    """Whether they are numbered `.npz` files whose times go on from one to the next, as vid2e writes them."""
    if len({path.parent for path in paths}) != 1 or not all(
        path.stem.isdecimal() and path.suffix == ".npz" for path in paths
    ):
        return False
    last_time = None
    for path in paths:
        with reading(path):
            for block in event_table(stored_arrays(path), topic).blocks():
                if last_time is not None and np.median(block["t"]) < last_time:
                    return False
                last_time = block["t"][-1]
    return True


def vid2e_parts(folder: Path) -> list[Path]:
    """The files of a folder that vid2e has written, a frame's events in each; none for any other folder."""
    parts = sorted(path for path in folder.glob("*.npz") if _VID2E_NAME.fullmatch(path.name))
    try:
        return parts if len(parts) > 1 and _is_vid2e(parts[0]) and are_parts_of_one(parts, None) else []
    except ValueError:  # a damaged one fails when it is opened
        return []


def _is_vid2e(path: Path) -> bool:
    """Whether it has vid2e's name, and its four arrays of int64 with a polarity of -1 or 1."""
    if not _VID2E_NAME.fullmatch(path.name):
        return False
    with reading(path):
        arrays = stored_arrays(path)
        are_alike = arrays.keys() == set("xytp") and all(a.dtype == np.int64 for a in arrays.values())
        return are_alike and bool(np.all(np.abs(arrays["p"].first_block()) == 1))


class NumpyRecording(ArrayRecording):
    """A file, a folder of columns, or a folder of `parts`."""

    format = "NumPy"

    def __init__(self, path: Path, choices: Choices, parts: Sequence[Path] = ()) -> None:
        files = parts or [path]
        is_vid2e = choices.time_unit is None and _is_vid2e(files[0])
        trees = [stored_arrays(file) for file in files]
        super().__init__(path, trees, choices, usual_unit="ns" if is_vid2e else None)
        if is_vid2e:
            self._warn(
                "it looks like vid2e's, so its times are read as nanoseconds; --time-unit names another"
            )
        elif parts and self.assumed_time_unit == "us":
            self._doubt_slow_parts()
        if path.is_dir():
            self.name, self.inputs = path.resolve().name, list(parts or path.glob("*.npy"))

    def _doubt_slow_parts(self) -> None:
        """Simulators write a file a frame, in nanoseconds, at rates that pass for a quiet camera's."""
        t = next(self._stored_blocks())["t"]
        rate_hz = 1e6 * typical_rate(t)
        if 0 < rate_hz < _QUIET_HZ and 1e6 * self._length / len(self._tables) / rate_hz > _SLOW_PART_US:
            self._warn(
                "with its times read as microseconds, each file holds seconds of few events: if they are "
                "nanoseconds, give --time-unit ns"
            )
