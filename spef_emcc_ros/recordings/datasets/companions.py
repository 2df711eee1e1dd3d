"""Array files that lie beside a recording and hold no events: maps, poses, depths and calibrations.

In a folder, they are left out with a warning.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

from spef_emcc_ros.recordings.formats import numpy_files
from spef_emcc_ros.recordings.formats.array_tree import NoEventsError, Tree, event_table
from spef_emcc_ros.recordings.formats.file_recording import Size, reading, some_of

_DSEC_EVENTS, _DSEC_MAP = "events.h5", "rectify_map.h5"


def companions_among(files: Sequence[Path]) -> set[Path]:
    """Those of one folder's files that hold no events, if another may. All but DSEC's get a warning."""
    companions = [path for path in files if _holds_no_events(path)] if len(files) > 1 else []
    if len(companions) == len(files):
        return set()
    if unknown := [path.name for path in companions if path.name != _DSEC_MAP]:
        warnings.warn(f"{files[0].parent}: left out {some_of(unknown)}, with no events in it", stacklevel=2)
    return set(companions)


def dsec_size(events: Path) -> Size | None:
    """The sensor's size, which DSEC stores only as the shape of the map beside its events."""
    path = events.parent / _DSEC_MAP
    if events.name != _DSEC_EVENTS or not path.is_file():
        return None
    try:
        with reading(path):
            height, width, _ = _arrays_in(path)["rectify_map"].shape
    except ValueError:  # the size is then measured, with a warning
        return None
    return width, height


def _holds_no_events(path: Path) -> bool:
    """A damaged file may hold some, and fails when it is opened."""
    if path.suffix.lower() not in (".h5", ".hdf5", ".npz"):
        return False
    try:
        with reading(path):
            event_table(_arrays_in(path), None)
    except ValueError as error:
        return isinstance(error.__cause__, NoEventsError) and not _is_cut(path)
    return False


def _is_cut(path: Path) -> bool:
    from spef_emcc_ros.recordings.formats.hdf5_guard import is_truncated

    return path.suffix.lower() != ".npz" and is_truncated(path)


def _arrays_in(path: Path) -> Tree:
    if path.suffix.lower() == ".npz":
        return numpy_files.stored_arrays(path)
    from spef_emcc_ros.recordings.formats import hdf5

    return hdf5.stored_arrays(path)
