"""The Event Camera Dataset's text layout (Mueggler et al. 2017): events.txt, imu.txt and calib.txt."""

from __future__ import annotations

import functools
import warnings
from pathlib import Path

from spef_emcc_ros.core.camera import Lens
from spef_emcc_ros.recordings.formats.file_recording import FileRecording
from spef_emcc_ros.recordings.formats.gyroscope_text import gyro_samples
from spef_emcc_ros.settings.lens_files import lens_from_intrinsics
from spef_emcc_ros.settings.text_files import open_text

_GYRO_COLUMNS = (0, 4, 5, 6)  # the accelerations come first; the axes are the camera's


def add_motion(recording: FileRecording, folder: Path) -> None:
    imu, calibration = folder / "imu.txt", folder / "calib.txt"
    if imu.is_file():
        recording.gyroscope = functools.partial(gyro_samples, imu, _GYRO_COLUMNS)
        recording.inputs.append(imu)
    if calibration.is_file():
        recording.lens = _lens(calibration)
        recording.inputs.append(calibration)


def _lens(path: Path) -> Lens | None:
    try:
        with open_text(path) as file:
            return lens_from_intrinsics([float(word) for word in file.read(4096).split()])
    except ValueError as error:
        warnings.warn(
            f"{path} is left out: it must be 'fx fy cx cy k1 k2 p1 p2 k3', but {error}", stacklevel=2
        )
        return None
