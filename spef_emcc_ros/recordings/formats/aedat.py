"""What the versions of AEDAT share: lines of text as a header, the cameras' sizes, and the IMU's axes.

Those axes are checked against the events of a real AEDAT 2.0 file for roll; the rest follows jAER's source
and iniVation's description of the IMU.
"""

from __future__ import annotations

import math
import re
from pathlib import Path

from spef_emcc_ros.core.camera import GyroSample
from spef_emcc_ros.recordings.formats.file_recording import Size

_MAX_HEADER_BYTES = 2**24  # jAER writes all its preferences
# A record may begin with the byte of a hash too, but it goes on with bytes that no text has.
_HEADER_LINE = re.compile(rb"#[^\0-\x08\n\x0e-\x1f]*\n")
_LAST_LINES = (b"#!END-HEADER", b"#End Of ASCII Header")
_CAMERAS = {
    r"dvs128(?!0)|tmpdiff128|davis128": (128, 128),
    r"davis208": (208, 192),
    r"davis240|dvs240|sbret[12]": (240, 180),
    r"davis?346": (346, 260),
    r"davis640|dvs640|dvxplorer(?!.?lite)": (640, 480),
    r"dvs1280x720": (1280, 720),
}


def read_header(path: Path) -> tuple[str, int]:
    """Its text, and the position of the first byte after it."""
    position = 0
    with path.open("rb") as file:
        while position < _MAX_HEADER_BYTES and _HEADER_LINE.fullmatch(line := file.readline(2**16)):
            position += len(line)
            if line.startswith(_LAST_LINES):
                break
        file.seek(0)
        return file.read(position).decode("latin-1"), position


def size_of(camera: str) -> Size | None:
    return next((size for name, size in _CAMERAS.items() if re.search(name, camera, re.IGNORECASE)), None)


def optical_sample(t_us: int, x: float, y: float, z: float) -> GyroSample:
    """From degrees a second about iniVation's axes, which are the optical frame turned round its y axis."""
    return GyroSample(t_us, -math.radians(x), math.radians(y), -math.radians(z))
