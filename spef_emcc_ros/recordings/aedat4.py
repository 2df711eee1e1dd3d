"""iniVation's AEDAT 4, through the `aedat` package."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import aedat
import numpy as np

from spef_emcc_ros.codecs.buffers import Columns
from spef_emcc_ros.recordings.file_recording import ColumnRecording, Size

_MAGIC = b"#!AER-DAT4.0\r\n"


class Aedat4Recording(ColumnRecording):
    """`topic` is the number of a stream, in a file from several cameras."""

    format = "AEDAT 4"

    def __init__(self, path: Path, size: Size | None, topic: str | None) -> None:
        super().__init__(path)
        self._packet_count, self._is_cut = _count_packets(path)
        streams = {
            str(number): stream
            for number, stream in sorted(aedat.Decoder(str(path)).id_to_stream().items())
            if stream["type"] == "events"
        }
        if not streams:
            raise ValueError("there is no stream of events in it")
        if topic not in streams and (topic or len(streams) > 1):
            raise ValueError(f"choose one of the event streams {', '.join(streams)} with --topic")
        self._stream = topic or next(iter(streams))
        self._set_size(size or (streams[self._stream]["width"], streams[self._stream]["height"]))

    def _blocks(self) -> Iterator[Columns]:
        packets = zip(range(self._packet_count), aedat.Decoder(str(self.path)), strict=False)
        for index, packet in packets:
            self.progress = (index + 1) / self._packet_count
            if str(packet["stream_id"]) == self._stream:
                events = packet["events"]
                yield events["x"], events["y"], events["t"].astype(np.int64), events["on"]
        if self._is_cut:
            self.warn_truncated()


def _count_packets(path: Path) -> tuple[int, bool]:
    """The whole packets, and whether a partial one follows. The library tells neither."""
    total = path.stat().st_size
    with path.open("rb") as file:
        if (magic := file.read(len(_MAGIC))) != _MAGIC:
            version = magic[9:12].decode("latin-1") if magic.startswith(_MAGIC[:9]) else None
            raise ValueError(
                f"AEDAT {version} is not supported, only 4.0" if version else "this is not AEDAT 4"
            )
        header_size = int.from_bytes(file.read(4), "little")
        position, count = file.tell() + header_size, 0
        if position > total:
            raise ValueError("the file is truncated or corrupt: its header is incomplete")
        table = _table_position(file.read(header_size))
        while position != table and position + 8 <= total:
            file.seek(position + 4)
            position += 8 + int.from_bytes(file.read(4), "little")
            count += position <= total
    return count, position > total or (position != table and (table >= 0 or position < total))


def _table_position(header: bytes) -> int:
    """Where the packets end: the second field of the header's flatbuffer, or -1 in an unfinished file."""

    def read(position: int, size: int) -> int:
        return int.from_bytes(header[position : position + size], "little", signed=True)

    root = read(0, 4)
    field = read(root - read(root, 4) + 6, 2)
    return read(root + field, 8) if field else -1
