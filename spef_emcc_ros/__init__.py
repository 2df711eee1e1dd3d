"""Find moving objects with an event camera. Imports without ROS.

The names below are the whole public Python API; the submodules are internal. Each is imported on first
use, so that a command loads only what it needs.
"""

import importlib
from typing import TYPE_CHECKING

_HOMES = {
    "Box": "core.boxes",
    "Counter": "core.counting.counter",
    "Crossing": "core.counting.borders",
    "Detections": "core.window",
    "Detector": "core.detector",
    "Emcc": "core.emcc.emcc",
    "Events": "core.events",
    "GyroSample": "core.camera",
    "Lens": "core.camera",
    "Params": "core.params",
    "Spef": "core.denoiser",
    "Window": "core.window",
    "load_counter": "settings.zone_files",
    "load_params": "settings.parameter_files",
    "load_preset": "settings.parameter_files",
    "open_recording": "recordings.opening",
}

if TYPE_CHECKING:
    from spef_emcc_ros.core.boxes import Box as Box
    from spef_emcc_ros.core.camera import GyroSample as GyroSample
    from spef_emcc_ros.core.camera import Lens as Lens
    from spef_emcc_ros.core.counting.borders import Crossing as Crossing
    from spef_emcc_ros.core.counting.counter import Counter as Counter
    from spef_emcc_ros.core.denoiser import Spef as Spef
    from spef_emcc_ros.core.detector import Detector as Detector
    from spef_emcc_ros.core.emcc.emcc import Emcc as Emcc
    from spef_emcc_ros.core.events import Events as Events
    from spef_emcc_ros.core.params import Params as Params
    from spef_emcc_ros.core.window import Detections as Detections
    from spef_emcc_ros.core.window import Window as Window
    from spef_emcc_ros.recordings.opening import open_recording as open_recording
    from spef_emcc_ros.settings.parameter_files import load_params as load_params
    from spef_emcc_ros.settings.parameter_files import load_preset as load_preset
    from spef_emcc_ros.settings.zone_files import load_counter as load_counter
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
