"""Tells a file's format by its first bytes, and by its suffix only where they leave it open."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path

from spef_emcc_ros.recordings.bags.folders import STORAGE_SUFFIXES
from spef_emcc_ros.recordings.formats.prophesee_header import read_header
from spef_emcc_ros.settings.text_files import looks_like_text

COMPRESSIONS = ("gzip", "bz2", "xz", "zstd")
ARCHIVES = (*COMPRESSIONS, "zip", "tar")
_START_BYTES = 4096
_SIGNATURES = {
    "hdf5": rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n\x1a\n",
    "matlab": rb"MATLAB 5",
    "numpy": rb"\x93NUMPY",
    "aedat2": rb"#!AER-DAT2",
    "aedat3": rb"#!AER-DAT3\.1",
    "aedat4": rb"#!AER-DAT4",
    "other aedat": rb"#!AER-DAT",
    "event stream": rb"Event Stream[\0-\x08]",
    "bag": rb"#ROSBAG V2|\x89MCAP|SQLite format 3\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "tar": rb".{257}ustar",
}


def format_of(path: Path) -> str | None:
    """A key of `_SIGNATURES`, "raw", "dat" or "text"."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    found = next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, start, re.DOTALL)), None)
    if found == "zstd" and path.name.endswith(STORAGE_SUFFIXES):
        return "bag"
    if found == "zip":
        return "numpy" if _holds_only_arrays(path) else "zip"
    return found or _format_without_signature(path)


def _holds_only_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            is_array = [name.endswith(".npy") for name in archive.namelist()]
    except zipfile.BadZipFile:
        raise ValueError("the archive is truncated or corrupt: its table of contents is missing") from None
    return path.suffix.lower() == ".npz" or (path.suffix.lower() != ".zip" and all(is_array))


def _format_without_signature(path: Path) -> str | None:
    fields, header_bytes = read_header(path)
    with path.open("rb") as file:
        file.seek(header_bytes)
        body = file.read(_START_BYTES)
    suffix = path.suffix.lower()
    if body and looks_like_text(body):
        return "text"
    if fields and body[:2] in (b"\x00\x08", b"\x0c\x08") and ("version" in fields or suffix == ".dat"):
        return "dat"
    if "format" in fields or "evt" in fields:
        return "raw"
    return {".raw": "raw", ".dat": "dat", ".csv": "text", ".tsv": "text", ".txt": "text"}.get(suffix)
