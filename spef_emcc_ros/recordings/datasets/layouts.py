"""Where datasets keep their events and labels, and which recordings a folder holds.

FRED's events are `Event/events.hdf5` or `Event/events.raw`. DSEC's are `events.h5`, with the size of
`rectify_map.h5`.
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from spef_emcc_ros.recordings.bags.folders import (
    STORAGE_SUFFIXES,
    is_bag_folder,
    natural_order,
    storage_files,
)
from spef_emcc_ros.recordings.datasets.companions import companions_among
from spef_emcc_ros.recordings.datasets.evuav import is_evuav
from spef_emcc_ros.recordings.formats.file_recording import reading, some_of
from spef_emcc_ros.recordings.formats.numpy_files import is_array_folder, vid2e_parts
from spef_emcc_ros.recordings.formats.signatures import format_of

FRED_TEST_SEQUENCES = frozenset(
    {8, 9, 12, 20, 21, 29, 34, 39, 41, 46, 51, 60, 63, 64, 65, 80, 83, 90, 93, 110, 111, 114, 115, 127}
    | {128, 129, 138, 139, 142, 152, 153, 154, 162, 163, 167, 178, 179, 187, 194, 195, 196, 202, 210}
    | {217, 219, 223, 230}
)
_LABEL_FILES = ("interpolated_coordinates.txt", "coordinates.txt", "coordinates.csv")
# In order of preference, where one recording is there in several formats.
_UNMISTAKABLE_SUFFIXES = (".hdf5", ".h5", ".raw", ".dat", ".aedat4", ".aedat", ".es", ".bag", ".npz", ".mat")
_TABLE_SUFFIXES = (".npy", ".csv", ".tsv", ".txt")
_SUFFIXES = (*_UNMISTAKABLE_SUFFIXES, *_TABLE_SUFFIXES)
_ARCHIVE_SUFFIX = re.compile(r"(\.tar)?\.(zip|tar|tgz|gz|bz2|xz|zst)$")
_OTHER_THINGS = (".png", ".jpg", ".jpeg", ".yaml", ".db", ".sqlite", ".xlsx", ".docx", ".pt", ".pth")


def fred_split(sequence: Path) -> str | None:
    """'train' or 'test' in FRED's canonical split; None if the name is not a FRED sequence's number."""
    name = sequence.resolve().name
    if not name.isdecimal():
        return None
    return "test" if int(name) in FRED_TEST_SEQUENCES else "train"


def fred_labels(folder: Path) -> Path | None:
    return next((folder / name for name in _LABEL_FILES if (folder / name).is_file()), None)


def fred_events(folder: Path) -> Path | None:
    """FRED keeps them in Event/; a labelled folder of one's own may have them beside the labels."""
    places = [folder / "Event", folder] if fred_labels(folder) else [folder / "Event"]
    candidates = (place / f"events{suffix}" for place in places for suffix in _SUFFIXES)
    found = next((path for path in candidates if path.is_file()), None)
    if found is None and fred_labels(folder):
        others = [path for path in folder.iterdir() if path.suffix.lower() in _UNMISTAKABLE_SUFFIXES]
        return others[0] if len(others) == 1 else None
    return found


def event_camera_dataset_events(folder: Path) -> Path | None:
    if not any((folder / name).is_file() for name in ("imu.txt", "calib.txt")):
        return None
    return next((path for name in ("events.txt", "events.txt.gz") if (path := folder / name).is_file()), None)


def paired_labels(events: Path) -> Path | None:
    """NAME_bbox.npy for NAME_td.*, as in Prophesee's datasets, eTraM and RVT."""
    name, is_paired, _ = events.name.rpartition("_td.")
    labels = events.parent / f"{name}_bbox.npy"
    return labels if is_paired and not events.name.endswith(".tmp_index") and labels.is_file() else None


def paired_events(labels: Path) -> Path | None:
    stem = labels.name.removesuffix("_bbox.npy")
    suffixes = (".dat.h5", *_SUFFIXES, *(f"{suffix}.gz" for suffix in _SUFFIXES))
    candidates = (labels.with_name(f"{stem}_td{suffix}") for suffix in suffixes)
    return next((path for path in candidates if path.is_file()), None)


def contents_of(folder: Path) -> str:
    return some_of([entry.name for entry in sorted(folder.iterdir(), key=natural_order)]) or "nothing"


def unclaimed_tables(root: Path, recordings: list[Path]) -> list[Path]:
    """Text and `.npy` under `root` that may be events, but that nothing marks as a recording."""
    claimed = set(recordings)
    return [
        path
        for path in sorted(root.rglob("*"))
        if path.suffix.lower() in _TABLE_SUFFIXES
        and not re.search(r"^(\.|readme|licen[cs]e)|_bbox\.npy$", path.name, re.IGNORECASE)
        and claimed.isdisjoint((path, *path.parents))
    ]


def only_table(folder: Path) -> list[Path]:
    tables = unclaimed_tables(folder, [])
    return tables if len(tables) == 1 else []


def find_recordings(path: Path) -> list[Path]:
    """`path` if it is one recording, else those anywhere under it, in natural order."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    return list(_walk(path, set())) if path.is_dir() else [path]


def find_sequences(path: Path) -> list[Path]:
    """The recordings at or under `path` that have labels. A damaged one is listed, and fails on opening."""
    sequences = [found for found in find_recordings(Path(path)) if _has_labels(found)]
    if not sequences:
        raise ValueError(
            f"{path} holds no labelled recording: expected folders of coordinates.txt and Event/events.hdf5 "
            "(FRED), *_td.h5 beside *_bbox.npy (eTraM), EV-UAV's .npz, or bags with /ground_truth"
        )
    return sequences


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    if fred_events(folder) or fred_labels(folder):
        yield folder
        return
    # Other recordings may lie beside the files of one that is a folder.
    own = _own_files(folder)
    if own is not None:
        yield folder
    entries = sorted(folder.iterdir(), key=natural_order)
    entries = [entry for entry in entries if not entry.name.startswith(".") and entry not in (own or ())]
    files = [entry for entry in entries if not entry.is_dir() and _is_recording(entry)]
    recordings = set(files) - companions_among(files)
    for entry in entries:
        if entry.is_dir():
            yield from _walk(entry, visited)
        elif entry in recordings:
            yield entry


def _own_files(folder: Path) -> set[Path] | None:
    """Those of the recording that this folder is, if it is one."""
    if is_bag_folder(folder):
        return set(storage_files(folder))
    if is_array_folder(folder):
        return {*folder.glob("*.npy"), *folder.glob("dataset_*.npz")}
    if parts := vid2e_parts(folder):
        return set(parts)
    events = event_camera_dataset_events(folder)
    return {events} if events else None


def _is_recording(path: Path) -> bool:
    unpacked = path.with_name(_ARCHIVE_SUFFIX.sub("", path.name.removesuffix(".zstd")))
    if unpacked != path and unpacked.exists():
        return False
    if labels := paired_labels(path):
        return paired_events(labels) == path
    if unpacked.suffix.lower() in _TABLE_SUFFIXES:
        return unpacked.stem == "events"
    if unpacked != path or path.suffix.lower() in (*_UNMISTAKABLE_SUFFIXES, *STORAGE_SUFFIXES):
        return True
    try:
        is_candidate = path.is_file() and path.suffix.lower() not in _OTHER_THINGS
        return is_candidate and format_of(path) not in (None, "text", "zip")
    except (ValueError, OSError):
        return False


def _has_labels(path: Path) -> bool:
    if fred_labels(path) or paired_labels(path) or path.name.endswith("_bbox.npy"):
        return True
    try:
        with reading(path):
            if is_bag_folder(path) or path.suffix in (".mcap", ".db3"):
                from spef_emcc_ros.recordings.bags.reading import has_ground_truth

                return has_ground_truth(path)
            if path.suffix == ".zip":
                with zipfile.ZipFile(path) as archive:
                    return any(name.endswith((*_LABEL_FILES, "_bbox.npy")) for name in archive.namelist())
            return path.suffix == ".npz" and is_evuav(path)
    except (ValueError, OSError):
        return True
