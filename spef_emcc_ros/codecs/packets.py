"""The payload of an EventPacket, in whichever encoding it names."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.codecs import libcaer
from spef_emcc_ros.codecs.buffers import (
    Buffer,
    Columns,
    byte_view,
    check_message_size,
    on_sensor,
    whole_words,
)
from spef_emcc_ros.codecs.evt3 import Evt3Decoder
from spef_emcc_ros.core.events import Events, check_sensor_size

ENCODINGS = ("evt3", "libcaer", "libcaer_cmp", "mono")


class PacketDecoder:
    """Decodes one topic's messages in order. Every event that it returns lies on the sensor."""

    def __init__(self, width: int, height: int) -> None:
        check_sensor_size(width, height)
        self.width, self.height = int(width), int(height)
        self.lost_messages = 0
        self._evt3 = Evt3Decoder(width, height)
        self._column = libcaer.NO_COLUMN
        self._seq: int | None = None
        self._outside_events = self._unknown_words = 0

    @property
    def outside_events(self) -> int:
        """Events dropped for lying off the sensor, or for coming before their place and time were known."""
        return self._outside_events + self._evt3.outside_events

    @property
    def unknown_words(self) -> int:
        return self._unknown_words + self._evt3.unknown_words

    def decode(
        self, encoding: str, data: Buffer, time_base: int, seq: int | None = None, is_bigendian: bool = False
    ) -> Events:
        if seq is not None:
            self._follow(int(seq))
        try:
            return self._decode(encoding, data, time_base, is_bigendian)
        except ValueError:
            self._forget_place()
            raise

    def _decode(self, encoding: str, data: Buffer, time_base: int, is_bigendian: bool) -> Events:
        if encoding not in ENCODINGS:
            problem = "holds no pixel events" if encoding == "trigger" else "is unknown"
            raise ValueError(f"the encoding {encoding[:40]!r} {problem}; we read {', '.join(ENCODINGS)}")
        if encoding == "evt3":
            return self._evt3.decode(data, time_base, is_bigendian)
        columns = self._decode_libcaer_kin(encoding, byte_view(data), int(time_base), is_bigendian)
        events = on_sensor(*columns, self.width, self.height)
        self._outside_events += len(columns[0]) - len(events)
        return events

    def _decode_libcaer_kin(
        self, encoding: str, data: memoryview, time_base: int, is_bigendian: bool
    ) -> Columns:
        check_message_size(len(data))
        if encoding == "libcaer_cmp":
            words = whole_words(data, np.uint16, is_bigendian)
            columns, self._column, unknown = libcaer.decode_libcaer_cmp(words, time_base, self._column)
            self._unknown_words += unknown + len(data) % 2
            return columns
        self._unknown_words += len(data) % 8 > 0
        decode = libcaer.decode_mono if encoding == "mono" else libcaer.decode_libcaer
        return decode(data, time_base, is_bigendian)

    def _follow(self, seq: int) -> None:
        # A step of 0 is a publisher that does not count.
        step, self._seq = 1 if self._seq is None else seq - self._seq, seq
        if step > 1:
            self.lost_messages += step - 1
            self._forget_place()
        elif step < 0:  # a driver that restarted, or a bag that loops
            self._forget_place()
            self._evt3.restart()

    def _forget_place(self) -> None:
        self._evt3.resynchronise()
        self._column = libcaer.NO_COLUMN


def compile_decoders() -> None:
    """Compile, or load from the cache, every kernel that a message can call for."""
    for encoding in ENCODINGS:
        PacketDecoder(1, 1).decode(encoding, bytes(8), 0)
