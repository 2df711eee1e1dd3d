"""A lens from a calibration file or from bare numbers, for the nodes and the commands.

OpenCV's keys are `camera_matrix` (or `K`, `mtx`) and `distortion_coefficients` (or `dist_coeffs`, `D`,
`dist`), in any case. Kalibr's `T_cam_imu` and time shift are not read.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from spef_emcc_ros.core.camera import DISTORTION_MODELS, Lens
from spef_emcc_ros.settings.calibration_documents import read_document

_DISTORTION_COUNTS = (0, 2, 4, 5, 8)
_OPENCV_LONG_COUNTS = (12, 14)  # with a thin prism, and with a tilted sensor too
# Keys are compared in lower case and without underscores.
_MATRIX_KEYS = ("cameramatrix", "intrinsics", "intrinsicmatrix", "k", "mtx")
_DISTORTION_KEYS = ("distortioncoefficients", "distortioncoeffs", "distcoeffs", "distcoeff", "dist", "d")
_SIZE_KEYS = ("resolution", "cameraresolution", "imagesize")
_FISHEYE_KEYS = ("fisheyemodel", "usefisheyemodel")
_MODEL_NAMES = {"radtan": "plumb_bob", "none": "plumb_bob", "equi": "equidistant", "fisheye": "equidistant"}
_MAX_DEPTH = 2

_Camera = dict[str, Any]


def load_lens(path: str | Path) -> Lens:
    """The lens in a file of `camera_calibration`, OpenCV or Kalibr. `FILE#cam1` picks one of several."""
    path, name = Path(str(path).removeprefix("file://")).expanduser(), None
    if "#" in path.name and not path.is_file():
        file_name, _, name = path.name.rpartition("#")
        path = path.parent / file_name
    if not path.is_file():
        raise ValueError(f"the calibration file {path} does not exist")
    document = read_document(path)
    try:
        return _lens_of(_chosen(dict(_cameras_in(document, "", {}, _MAX_DEPTH)), name, path), path)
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
    return Lens(fx, fy, cx, cy, tuple(distortion), _usual_model(distortion))


def _cameras_in(section: object, name: str, above: _Camera, depth_left: int) -> Iterator[tuple[str, _Camera]]:
    """Each section that has a camera matrix, by name, with what the sections above it say."""
    if not isinstance(section, dict):
        return
    own = {str(key).lower().replace("_", ""): value for key, value in section.items()}
    is_camera = any(_is_matrix(own[key]) for key in _MATRIX_KEYS if key in own)
    if is_camera:
        yield name, above | own
    elif depth_left:
        facts = {key: value for key, value in own.items() if key not in _MATRIX_KEYS}
        for key, value in section.items():
            yield from _cameras_in(value, str(key), above | facts, depth_left - 1)


def _is_matrix(entry: object) -> bool:
    return isinstance(entry, list) or (isinstance(entry, dict) and "data" in entry)


def _chosen(cameras: dict[str, _Camera], name: str | None, path: Path) -> _Camera:
    if not cameras:
        raise ValueError(
            "it has no camera_matrix or intrinsics: expected a file of camera_calibration, OpenCV or Kalibr"
        )
    if name in cameras:
        return cameras[name]
    if name is None and len(cameras) == 1:
        return next(iter(cameras.values()))
    if "" in cameras:
        raise ValueError(f"its one camera has no name: leave out #{name}")
    listed = ", ".join(
        f"{key} ({camera['rostopic']})" if "rostopic" in camera else key for key, camera in cameras.items()
    )
    raise ValueError(f"choose one of its cameras, {listed}, as in {path.name}#{next(iter(cameras))}")


def _lens_of(camera: _Camera, path: Path) -> Lens:
    matrix = _values(camera, _MATRIX_KEYS, "camera_matrix")
    if len(matrix) == 9 and matrix[6:] == [0, 0, 1]:
        matrix = [matrix[0], matrix[4], matrix[2], matrix[5]]
    distortion, model = _distortion(camera), _model(camera)
    if len(matrix) != 4:
        raise ValueError(
            f"camera_matrix must be [fx, 0, cx, 0, fy, cy, 0, 0, 1] or [fx, fy, cx, cy], got {matrix}"
        )
    if model is None and len(distortion) == 4 and any(distortion):
        warnings.warn(
            f"{path} names no distortion_model, so its four coefficients are taken as k1, k2, p1, p2; "
            "for a fisheye lens, add `distortion_model: equidistant`",
            stacklevel=3,
        )
    model = model or _usual_model(distortion)
    if len(distortion) not in ((0, 4) if model == "equidistant" else _DISTORTION_COUNTS) and any(distortion):
        raise ValueError(
            f"the model {model} does not have {len(distortion)} distortion_coefficients"
            if model in DISTORTION_MODELS
            else f"distortion model '{model}' is not one of {', '.join(DISTORTION_MODELS)}"
        )
    fx, fy, cx, cy = matrix
    return Lens(fx, fy, cx, cy, tuple(distortion), model, _size(camera))


def _distortion(camera: _Camera) -> list[float]:
    if camera.keys().isdisjoint(_DISTORTION_KEYS) and any(
        "dist" in k and _is_matrix(camera[k]) for k in camera
    ):
        raise ValueError("its distortion has a name that we do not know: call it distortion_coefficients")
    values = _values(camera, _DISTORTION_KEYS, "distortion_coefficients")
    if len(values) not in _OPENCV_LONG_COUNTS:
        return values
    if any(values[8:]):
        raise ValueError("it has OpenCV's thin prism or tilt, which we lack: calibrate without them")
    return values[:8]


def _model(camera: _Camera) -> str | None:
    """The name that a CameraInfo would have; None if the file does not say."""
    projection = str(camera.get("cameramodel") or "pinhole").lower()
    name = str(camera.get("distortionmodel") or "").lower()
    if projection in (*DISTORTION_MODELS, *_MODEL_NAMES):  # some of camera_calibration's files have it here
        name = name or projection
    elif projection != "pinhole":
        raise ValueError(f"the camera_model is {projection}: calibrate as pinhole-radtan or pinhole-equi")
    if not name and (flags := [str(camera[key]).lower() for key in _FISHEYE_KEYS if key in camera]):
        return "equidistant" if flags[0] in ("1", "true") else "plumb_bob"
    return _MODEL_NAMES.get(name, name) or None


def _usual_model(distortion: Sequence[float]) -> str:
    return "rational_polynomial" if len(distortion) > 5 else "plumb_bob"


def _size(camera: _Camera) -> tuple[int, int] | None:
    if "imagewidth" in camera or "imageheight" in camera:
        sides = _numbers("the size", [camera.get("imagewidth"), camera.get("imageheight")])
    else:
        sides = _values(camera, _SIZE_KEYS, "the size") or [0.0, 0.0]
    if len(sides) != 2 or not all(side.is_integer() for side in sides):
        raise ValueError(f"the size must be a width and a height in whole pixels, got {sides}")
    return (int(sides[0]), int(sides[1])) if any(sides) else None


def _values(camera: _Camera, keys: Sequence[str], title: str) -> list[float]:
    """The numbers under the first of `keys` that is there: in a list, in rows, or under `data`."""
    entry: Any = next((camera[key] for key in keys if key in camera), [])
    data = entry.get("data") if isinstance(entry, dict) else entry
    if not isinstance(data, list):
        raise ValueError(f"{title} must be a list of numbers, or hold one under `data`")
    return _numbers(title, [value for row in data for value in (row if isinstance(row, list) else [row])])


def _numbers(name: str, values: Sequence[Any]) -> list[float]:
    try:
        return [float(value) for value in values]  # YAML 1.1 takes `1e-05` for text
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be numbers, got {list(values)}") from None
