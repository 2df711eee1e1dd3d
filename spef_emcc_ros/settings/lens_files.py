"""A lens from a calibration file or from bare numbers, for the nodes and the commands."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from spef_emcc_ros.core.camera import Lens
from spef_emcc_ros.settings.parameter_files import read_yaml

_DISTORTION_COUNTS = (0, 2, 4, 5, 8)


def load_lens(path: str | Path) -> Lens:
    """The lens in a YAML file as `camera_calibration` writes it and `camera_info_manager` reads it."""
    path = Path(str(path).removeprefix("file://")).expanduser()
    if not path.is_file():
        raise ValueError(f"the calibration file {path} does not exist")
    document = read_yaml(path)
    try:
        return _lens_in(document)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def lens_from_intrinsics(numbers: Sequence[float]) -> Lens:
    """fx, fy, cx and cy in pixels, then optionally OpenCV's k1, k2, p1, p2, k3, k4, k5, k6."""
    if len(numbers) - 4 not in _DISTORTION_COUNTS:
        raise ValueError(
            "the intrinsics are fx, fy, cx, cy, then 0, 2, 4, 5 or 8 distortion coefficients "
            f"(k1, k2, p1, p2, k3, ...), but {len(numbers)} numbers were given"
        )
    fx, fy, cx, cy, *distortion = _numbers("the intrinsics", numbers)
    model = "rational_polynomial" if len(distortion) > 5 else "plumb_bob"
    return Lens(fx, fy, cx, cy, tuple(distortion), model)


def _lens_in(document: object) -> Lens:
    if not isinstance(document, dict) or "camera_matrix" not in document:
        raise ValueError("it has no camera_matrix: expected the YAML file that camera_calibration writes")
    matrix = _matrix(document, "camera_matrix")
    if len(matrix) != 9 or matrix[6:] != [0, 0, 1]:
        raise ValueError(f"camera_matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1], got {matrix}")
    distortion = _matrix(document, "distortion_coefficients")
    model = str(document.get("distortion_model") or "plumb_bob")
    if len(distortion) not in ((0, 4) if model == "equidistant" else _DISTORTION_COUNTS) and any(distortion):
        raise ValueError(f"the model {model} does not have {len(distortion)} distortion_coefficients")
    size = None
    if "image_width" in document or "image_height" in document:
        width, height = _numbers("the size", [document.get("image_width"), document.get("image_height")])
        if not (width.is_integer() and height.is_integer()):
            raise ValueError(f"the size must be whole pixels, got {width} x {height}")
        size = (int(width), int(height)) if width or height else None
    return Lens(matrix[0], matrix[4], matrix[2], matrix[5], tuple(distortion), model, size)


def _matrix(document: dict[str, Any], name: str) -> list[float]:
    entry = document.get(name, [])
    data = entry.get("data") if isinstance(entry, dict) else entry
    if not isinstance(data, list):
        raise ValueError(f"{name} must hold a list of numbers under `data`")
    return _numbers(name, data)


def _numbers(name: str, values: Sequence[Any]) -> list[float]:
    try:
        return [float(value) for value in values]  # YAML 1.1 takes `1e-05` for text
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be numbers, got {list(values)}") from None
