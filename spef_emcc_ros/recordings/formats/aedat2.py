"""AEDAT 2.0, of jAER and v2e: big-endian pairs of an address and a time.

The `AEChip` line names a DVS128, DAVIS, DVXplorer, DVS640 or DVS1280x720SD, which is read upright as jAER
shows it. Without that line, the chip is guessed from the addresses, with a warning unless they are a
DVS128's. Of v2e's three sizes, events that fit 240x180 are taken as that size, with a warning. The
gyroscope's scale is the header's `ImuGyroScale`, else jAER's default of 1000°/s; a DVXplorer's is always
65.5 steps for 1°/s.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spef_emcc_ros.codecs.buffers import Columns
from spef_emcc_ros.codecs.times import Unwrapper
from spef_emcc_ros.core.camera import GyroSample
from spef_emcc_ros.recordings.formats.aedat import optical_sample, read_header, size_of
from spef_emcc_ros.recordings.formats.aedat2_chips import (
    DVS128,
    DVS640,
    V2E_DAVIS,
    layout_fitting,
    layout_of_chip,
)
from spef_emcc_ros.recordings.formats.file_recording import ColumnRecording, Size

_IMU = 0x80000C00
_V2E_SMALL, _V2E_LARGE = (240, 180), (346, 260)  # the sizes that it writes with a DAVIS's addresses
_GYRO_X_CODE = 4  # y and z follow it, after the accelerations and the temperature
_JAER_FULL_SCALE_DEG_PER_S = 1000


class Aedat2Recording(ColumnRecording):
    format = "AEDAT 2.0"

    def __init__(self, path: Path, size: Size | None) -> None:
        super().__init__(path)
        header, self._start = read_header(path)
        self._corner: Size | None = None
        if chip := match[1].strip() if (match := re.search(r"AEChip:(.*)", header)) else "":
            self._layout, stored = layout_of_chip(chip), size_of(chip)
        else:
            stored = self._infer_chip(header, size)
        if self._layout.has_imu:
            scale = re.search(r"GyroFullScaleDegPerSec(\d{3,4})", header)
            full_scale = int(scale[1]) if scale else _JAER_FULL_SCALE_DEG_PER_S
            self._deg_per_s = 1 / self._layout.gyro_steps if self._layout.gyro_steps else full_scale / 2**15
            self.gyroscope = self._gyro_samples
        self._set_or_measure_size(size or stored)
        if self._layout.is_mirrored:
            self._corner = stored or (self.width, self.height)

    def _infer_chip(self, header: str, size: Size | None) -> Size | None:
        """Take the layout from the first addresses, and return the size that goes with it."""
        is_v2e = "AEDat2Output" in header
        self._layout = layout_fitting(next(self._records())[0], is_v2e)
        if not is_v2e and self._layout is not DVS128:  # the only one with 16 bits
            self._warn(
                f"its header names no chip, so the addresses are read as a {self._layout.name}'s; "
                "for another, add a line such as `# AEChip: DVXplorer` after the first"
            )
        elif self._layout is DVS640 and "noise events are labeled" in header:
            self._warn("v2e's label for noise overwrites a bit of x at this size, so the noise is misplaced")
        elif self._layout is V2E_DAVIS and size is None:
            return self._v2e_size()
        return size_of(self._layout.name)

    def _v2e_size(self) -> Size:
        for x, y, _, _ in self._blocks():
            if np.any((x >= _V2E_SMALL[0]) | (y >= _V2E_SMALL[1])):
                return _V2E_LARGE
        self._warn("v2e stores no sensor size, and the events fit 240x180; --size 346x260 sets its other one")
        return _V2E_SMALL

    def _records(self, is_main_pass: bool = False) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        clock = Unwrapper()
        for block in self._word_blocks(self._start, 8, is_main_pass):
            addresses, stamps = np.frombuffer(block, ">u4").reshape(-1, 2).T
            yield addresses.astype(np.int64), clock.unwrap(stamps)

    def _blocks(self) -> Iterator[Columns]:
        for addresses, t in self._records(is_main_pass=True):
            is_event = self._layout.is_event(addresses)
            x, y, p = self._layout.split(addresses[is_event])
            if self._corner:  # not while the size is measured
                x, y = self._corner[0] - 1 - x, self._corner[1] - 1 - y
            yield x, y, t[is_event], p

    def _gyro_samples(self) -> Iterator[GyroSample]:
        rates: list[float] = []
        for addresses, t in self._records():
            axes = (addresses >> 28 & 7) - _GYRO_X_CODE
            chosen = (addresses & _IMU == _IMU) & (axes >= 0)
            values = (addresses[chosen] >> 12).astype(np.int16) * self._deg_per_s
            for axis, value, t_us in zip(
                axes[chosen].tolist(), values.tolist(), t[chosen].tolist(), strict=True
            ):
                rates = [*rates[:axis], value] if axis in (0, len(rates)) else []
                if len(rates) == 3:
                    yield optical_sample(t_us, *rates)
                    rates = []
