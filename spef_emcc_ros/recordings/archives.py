"""Unpacks a compressed file or an archive to disk, with a bound on what comes out.

It stays in TMPDIR, without its pictures, while it is open. One that fills TMPDIR is refused.
"""

from __future__ import annotations

import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import warnings
import weakref
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from spef_emcc_ros.recordings.decompression import zstd

_MIN_LIMIT_BYTES = 256 * 2**20
_MAX_RATIO = 200  # events shrink to a tenth at best
_STEP_BYTES = 2**16
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".mp4", ".avi")
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open, "zstd": zstd.open}


def scratch_folder_of(owner: object) -> Path:
    """A temporary folder that lasts as long as `owner`."""
    folder = Path(tempfile.mkdtemp(prefix="spef-emcc-"))
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return folder


def unpack(path: Path, kind: str, scratch: Path) -> Path:
    """The one file in it, or else the folder of them. Pictures and films stay packed."""
    folder, copier = scratch / path.name, _BoundedCopier(path, scratch)
    folder.mkdir()
    written = []
    for name, source in _members(path, kind):
        parts = [part for part in PurePosixPath(name).parts if part not in ("/", "..")]
        if parts and not name.lower().endswith(_PICTURES) and not parts[-1].startswith("."):
            written.append(folder.joinpath(*parts))
            copier.copy(source, written[-1])
    if not written:
        raise ValueError("the archive holds no file that could be a recording")
    return written[0] if len(written) == 1 else folder


def _members(path: Path, kind: str) -> Iterator[tuple[str, IO[bytes]]]:
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    with archive.open(entry) as source:
                        yield entry.filename, source
    elif kind == "tar":
        with tarfile.open(path, "r:") as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, content
    else:
        with _OPENERS[kind](path) as source:
            is_packed_suffix = path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst", ".zstd")
            yield (path.stem if is_packed_suffix else path.name).lstrip("."), source


class _BoundedCopier:
    def __init__(self, archive: Path, scratch: Path) -> None:
        self._archive, self._scratch, self._written = archive, scratch, 0
        self._limit = max(_MIN_LIMIT_BYTES, _MAX_RATIO * archive.stat().st_size)
        self._room = shutil.disk_usage(scratch).free * 9 // 10

    def copy(self, source: Any, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            try:
                while block := source.read1(_STEP_BYTES):
                    self._count(len(block))
                    file.write(block)
            except EOFError:
                warnings.warn(
                    f"{self._archive} is truncated; only what lies before the cut was read", stacklevel=2
                )

    def _count(self, byte_count: int) -> None:
        self._written += byte_count
        if self._written > self._limit:
            raise ValueError(
                f"it unpacks to over the limit of {self._limit} bytes, far more than events do: "
                "if it is a recording, unpack it yourself"
            )
        if self._written > self._room:
            raise ValueError(f"{self._scratch.parent} has no room to unpack it: set TMPDIR to a larger place")
