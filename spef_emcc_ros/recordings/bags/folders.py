"""The files of a rosbag2 folder. They are the truth: metadata.yaml is often missing or wrong.

Without it, a folder is one bag only if its files are named after it, are numbered from 0, or are one file on
its own. Other `.mcap` and `.db3` files are recordings of their own.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from spef_emcc_ros.settings.text_files import open_text

STORAGE_SUFFIXES = (".db3", ".mcap", ".db3.zstd", ".mcap.zstd")
_COMPANIONS = (*STORAGE_SUFFIXES, "-wal", "-shm", ".yaml", ".md")


def natural_order(path: Path) -> list[int | str]:
    """bag_2 before bag_10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", path.name))]


def storage_files(folder: Path) -> list[Path]:
    """Without those that only lie beside the bag that the metadata describes."""
    files = {path for path in folder.iterdir() if path.name.endswith(STORAGE_SUFFIXES) and path.is_file()}
    # Players leave a decompressed copy beside a compressed file.
    kept = [path for path in files if path.with_suffix("") not in files and not path.name.startswith(".")]
    stems = {_stem_and_number(name)[0] for name in listed_files(folder)}
    return sorted(
        [path for path in kept if _stem_and_number(path.name)[0] in stems] or kept, key=natural_order
    )


def listed_files(folder: Path) -> list[str]:
    listed = read_metadata(folder).get("relative_file_paths")
    return [Path(str(name)).name for name in listed] if isinstance(listed, list) else []


def is_bag_folder(path: Path) -> bool:
    """Without metadata, the files must be one bag's parts as a recorder names them, or one on its own."""
    if not path.is_dir():
        return False
    if read_metadata(path):
        return True
    parts = [_stem_and_number(file.name) for file in storage_files(path)]
    if len({stem for stem, _ in parts}) != 1:
        return False
    if parts[0][0] == path.resolve().name or [number for _, number in parts] == list(range(len(parts))):
        return True
    others = (entry for entry in path.iterdir() if not entry.name.endswith(_COMPANIONS))
    return len(parts) == 1 and all(entry.name.startswith(".") for entry in others)


def _stem_and_number(name: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(.*?)(?:_(\d+))?\.(?:db3|mcap)(?:\.zstd)?", name)
    return (match[1], int(match[2]) if match[2] else None) if match else (name, None)


def read_metadata(folder: Path) -> dict[str, Any]:
    try:
        with open_text(folder / "metadata.yaml") as file:
            return dict(yaml.safe_load(file)["rosbag2_bagfile_information"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return {}
