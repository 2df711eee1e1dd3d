"""What an AEDAT 2.0 address means, which depends on the chip, as in jAER's extractor for each."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

_FRAME_OR_IMU, _SPECIAL = 0x80000000, 0x400
_SAMPLE_BITS = 0x3FF  # a frame's grey level, and zero in a DAVIS's events


@dataclass(frozen=True)
class AddressLayout:
    name: str
    x_bits: tuple[int, int]  # the lowest, and how many
    y_bits: tuple[int, int]
    polarity_bit: int
    other_words: int = 0  # any of these bits marks a word that is no event
    on_value: int = 1
    is_mirrored: bool = True  # in x and y, against an image whose origin is at the top left
    has_imu: bool = False
    gyro_steps: float | None = None  # for a degree a second, where the header has no say

    def is_event(self, words: np.ndarray) -> np.ndarray:
        return words & self.other_words == 0

    def split(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """x and y as they are stored, and whether each event is ON."""
        x, y = (words >> lowest & (1 << count) - 1 for lowest, count in (self.x_bits, self.y_bits))
        return x, y, words >> self.polarity_bit & 1 == self.on_value


DVS128 = AddressLayout("DVS128", (1, 7), (8, 7), 0, other_words=0x8000, on_value=0)
DVS640 = AddressLayout("DVS640", (1, 10), (11, 10), 0)
DAVIS = AddressLayout("DAVIS", (12, 10), (22, 9), 11, other_words=_FRAME_OR_IMU | _SPECIAL, has_imu=True)
# v2e has no special events, and may set their bit on those that it made as noise.
V2E_DAVIS = replace(DAVIS, other_words=0, has_imu=False)
_BY_CHIP = {
    r"davi|sbret|dvs240": DAVIS,
    r"dvxplorer": replace(DAVIS, name="DVXplorer", is_mirrored=False, gyro_steps=65.5),
    r"dvs128(?!0)|tmpdiff128": DVS128,
    r"dvs640": DVS640,
    r"dvs1280x720": AddressLayout("DVS1280x720SD", (1, 11), (12, 10), 0),
}


def layout_of_chip(chip: str) -> AddressLayout:
    """`chip` is the Java class on the header's AEChip line."""
    for pattern, layout in _BY_CHIP.items():
        if re.search(pattern, chip, re.IGNORECASE):
            return layout
    names = ", ".join(layout.name for layout in _BY_CHIP.values())
    raise ValueError(f"we read the addresses of {names}, and not of {chip[-60:]}")


def layout_fitting(words: np.ndarray, is_v2e: bool) -> AddressLayout:
    """The layout that leaves none of these words' bits unexplained."""
    if not is_v2e and np.all(words < 2**16):
        return DVS128
    davis = V2E_DAVIS if is_v2e else DAVIS
    if not np.any(words[davis.is_event(words)] & _SAMPLE_BITS):
        return davis
    if np.all(words < 2**21):
        return DVS640
    raise ValueError("its addresses fit no chip that we know, and the header has no line `# AEChip: NAME`")
