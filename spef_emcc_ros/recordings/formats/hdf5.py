"""HDF5 as a tree of arrays, be they plain, compressed by a plugin, or by Prophesee's ECF."""

from __future__ import annotations

import contextlib
import importlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from spef_emcc_ros.codecs import ecf
from spef_emcc_ros.recordings.formats.array_recording import NAMES_OF_FACTS, ArrayRecording
from spef_emcc_ros.recordings.formats.array_tree import Array, LoadedArray
from spef_emcc_ros.recordings.formats.file_recording import BLOCK_EVENTS, Choices
from spef_emcc_ros.recordings.formats.hdf5_guard import is_truncated, opened
from spef_emcc_ros.recordings.formats.prophesee_header import stated_size

_PROPHESEE_EVENTS = "CD/events"
_HEADER_KEYS = ("format", "geometry", "width", "height", "system_id", "time_shift")
_MAX_DEPTH = 8
_ECF_ROW = np.dtype([("x", "u2"), ("y", "u2"), ("t", "i8"), ("p", "u1")], align=True)


class Hdf5Recording(ArrayRecording):
    format = "HDF5"

    def __init__(self, path: Path, choices: Choices) -> None:
        self._is_cut = is_truncated(path)
        with opened(path, guarded=True) as file:
            tree = dict(_arrays(path, self._is_cut, file["/"], "", set()))
            keys = [key for key in file.attrs if isinstance(key, str) and key.lower() in _HEADER_KEYS]
            self._header = {key.lower(): _text_attribute(file, key) for key in keys}
        with path.open("rb") as start:
            is_matlab = start.read(6) == b"MATLAB"
        choices = replace(
            choices,
            size=choices.size or stated_size(self._header),
            time_unit=choices.time_unit or ("us" if _PROPHESEE_EVENTS in tree else None),
        )
        try:
            super().__init__(path, [tree], choices, is_matlab=is_matlab)
        except ValueError as error:
            if self._is_cut and "truncated" not in str(error):
                raise ValueError(f"the file is truncated, and before the cut {error}") from None
            raise
        if self._is_cut:
            self.warn_truncated()

    def metavision_shift_us(self) -> int:
        shift = self._header.get("time_shift", "")
        return int(shift) if shift.isdecimal() else 0


def stored_arrays(path: Path) -> dict[str, Array]:
    with opened(path, guarded=True) as file:
        return dict(_arrays(path, is_truncated(path), file["/"], "", set()))


def _arrays(
    path: Path, is_cut: bool, node: h5py.HLObject, name: str, seen: set[int]
) -> Iterator[tuple[str, Array]]:
    """The datasets at and under `node`, and the attributes that tell of the sensor."""
    for key in NAMES_OF_FACTS:
        if key in node.attrs and node.attrs.get_id(key).dtype.kind in "iuf":
            yield f"{name}/{key}".lstrip("/"), LoadedArray(np.asarray(node.attrs[key]))
    if isinstance(node, h5py.Dataset) and node.shape is not None:
        yield name, _Dataset(path, name, node, is_cut)
    elif isinstance(node, h5py.Group) and hash(node) not in seen and name.count("/") < _MAX_DEPTH:
        seen.add(hash(node))
        with _up_to_cut(is_cut):
            for key in node:
                # A corrupt name comes as bytes, and a broken link as None.
                if isinstance(key, str) and (member := node.get(key)) is not None:
                    with _up_to_cut(is_cut):
                        yield from _arrays(path, is_cut, member, f"{name}/{key}".lstrip("/"), seen)


class _Dataset(Array):
    def __init__(self, path: Path, name: str, dataset: h5py.Dataset, is_cut: bool) -> None:
        self._path, self._name, self._is_cut = path, name, is_cut
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def blocks(self) -> Iterator[np.ndarray]:
        if self.dtype.hasobject:
            raise ValueError(f"{self._name} is not a table of numbers")
        with opened(self._path, guarded=self._is_cut) as file:
            dataset = file[self._name]
            if dataset.size and not self._is_cut and not _is_written(dataset):
                raise ValueError(f"the file is corrupt or unfinished: it does not hold all of {self._name}")
            with _up_to_cut(self._is_cut):
                yield from _ecf_blocks(dataset) if _uses_ecf(dataset) else self._plain_blocks(dataset)

    def _plain_blocks(self, dataset: h5py.Dataset) -> Iterator[np.ndarray]:
        for first in range(0, self.length, BLOCK_EVENTS):
            try:
                yield self._rows(dataset, first, BLOCK_EVENTS)
            except OSError:
                if not self._is_cut:
                    raise
                yield self._rows_up_to_cut(dataset, first)
                return

    def _rows(self, dataset: h5py.Dataset, first: int, count: int) -> np.ndarray:
        if not self.shape:
            return np.atleast_1d(dataset[()])
        return dataset[:, first : first + count].T if self.is_wide else dataset[first : first + count]

    def _rows_up_to_cut(self, dataset: h5py.Dataset, first: int) -> np.ndarray:
        count = 0
        for bit in reversed(range(BLOCK_EVENTS.bit_length() - 1)):
            with contextlib.suppress(OSError):
                self._rows(dataset, first, count + 2**bit)
                count += 2**bit
        return self._rows(dataset, first, count)


def _up_to_cut(is_cut: bool) -> contextlib.suppress:
    return contextlib.suppress(*((OSError, RuntimeError) if is_cut else ()))


def _text_attribute(file: h5py.File, key: str) -> str:
    dtype = file.attrs.get_id(key).dtype
    # HDF5 crashes on reading a value whose type is corrupt.
    value = file.attrs[key] if dtype.kind in "iu" or h5py.check_string_dtype(dtype) else ""
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _is_written(dataset: h5py.Dataset) -> bool:
    """HDF5 reads whatever was declared but never written as zeros, however much that is."""
    if dataset.chunks:
        return dataset.id.get_num_chunks() * math.prod(dataset.chunks) >= dataset.size
    return dataset.is_virtual or dataset.id.get_storage_size() > 0


def _uses_ecf(dataset: h5py.Dataset) -> bool:
    """Also makes sure of any other filter."""
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
    for code in itertools.filterfalse(h5py.h5z.filter_avail, set(filters) - {ecf.HDF5_FILTER_ID}):
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")  # registers Blosc, LZ4, Zstandard and more
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"the events are compressed by HDF5 filter {code}: install hdf5plugin (the extra `formats`), "
                "or put that filter's plugin on HDF5_PLUGIN_PATH"
            )
    return ecf.HDF5_FILTER_ID in filters


def _ecf_blocks(dataset: h5py.Dataset) -> Iterator[np.ndarray]:
    count, per_chunk = len(dataset), dataset.chunks[0]
    for first in range(0, count, per_chunk):
        wanted = min(per_chunk, count - first)
        skipped_filters, chunk = dataset.id.read_direct_chunk((first,))
        rows = np.frombuffer(chunk, dataset.dtype) if skipped_filters else _ecf_rows(chunk)
        if len(rows) < wanted:
            raise ValueError(
                f"the chunk at event {first} is corrupt: it holds {len(rows)} of {wanted} events"
            )
        yield rows[:wanted]


def _ecf_rows(chunk: bytes) -> np.ndarray:
    return np.asarray(np.rec.fromarrays(list(ecf.decode_chunk(chunk)), _ECF_ROW))
