"""Find moving objects with an event camera. Imports without ROS.

The names below are the whole public Python API; the submodules are internal.
"""

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.detector import Detections, Detector
from spef_emcc_ros.core.emcc import Emcc
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.spef import Spef
from spef_emcc_ros.core.window_filter import Window
from spef_emcc_ros.parameter_files import load_params, load_preset

__all__ = [
    "Box",
    "Detections",
    "Detector",
    "Emcc",
    "Events",
    "GyroSample",
    "Lens",
    "Params",
    "Spef",
    "Window",
    "load_params",
    "load_preset",
]
