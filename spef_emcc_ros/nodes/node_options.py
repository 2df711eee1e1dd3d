"""What a node can be told beside the detector's own parameters."""

from __future__ import annotations

from dataclasses import replace

from spef_emcc_ros.codecs.times import UNITS_US
from spef_emcc_ros.core.declaration import Declaration
from spef_emcc_ros.core.events import MAX_SENSOR_SIDE
from spef_emcc_ros.core.windows.clock import IMU_CLOCKS

_CAMERA_FRAME = "event_camera"
INPUT_SETTINGS = {
    "input_type": Declaration("", "The input's message type; empty: whatever its publisher sends."),
    "input_reliability": Declaration(
        "best_effort",
        "The subscription's reliability; auto is reliable while every publisher is.",
        choices=("best_effort", "reliable", "auto"),
    ),
    "input_depth": Declaration(1000, "The subscription's history depth.", "messages", 1, 100_000),
    "sensor_size": Declaration(
        (0, 0), "Width and height, for messages that give none.", "px", 0, MAX_SENSOR_SIDE
    ),
    "frame_id": Declaration(_CAMERA_FRAME, "The outputs' frame, for messages that name none."),
    "time_unit": Declaration(
        "", "Of the times in a cloud, a table or an array; empty: the usual one.", choices=("", *UNITS_US)
    ),
    "flush_timeout_s": Declaration(
        0.5, "The open window is closed when no event has come for this long.", "s", 0.05, 3600.0
    ),
    "max_lag_s": Declaration(0.5, "Input that has waited longer is shed.", "s", 0.001, 3600.0),
}
LENS_SETTINGS = {
    "calibration_file": Declaration(
        "", "The lens, in a file of ROS, OpenCV or Kalibr; empty: camera_info's."
    ),
    "intrinsics": Declaration(
        (0.0, 0.0, 0.0, 0.0), "Or as fx, fy, cx, cy, then k1, k2, p1, p2, k3; all zero: camera_info's."
    ),
}
SPEF_SETTINGS = {
    **INPUT_SETTINGS,
    **LENS_SETTINGS,
    "imu_clock": Declaration(
        "auto",
        "The clock of the IMU's stamps: that of the events' headers, or of the events.",
        choices=IMU_CLOCKS,
    ),
    "check_camera": Declaration(True, "Name the camera's faults in the diagnostics."),
}
COUNTER_SETTINGS = {"zones_file": Declaration("", "The counting lines and zones, as a YAML file.")}
EMCC_SETTINGS = {
    **INPUT_SETTINGS,
    "input_reliability": replace(INPUT_SETTINGS["input_reliability"], default="auto"),
    **LENS_SETTINGS,
    **COUNTER_SETTINGS,  # to draw them
    "debug_image_max_hz": Declaration(10.0, "On the sensor's clock; 0: every window.", "Hz", 0.0, 10_000.0),
    "debug_image_max_width": Declaration(
        0, "A wider image is shrunk by a whole factor; 0: never.", "px", 0, MAX_SENSOR_SIDE
    ),
}
PLAYER_SETTINGS = {
    "recording": Declaration("", "The file, bag or dataset sequence to play; empty: a simulated scene."),
    "recording_topic": Declaration("", "The topic to read from a bag that holds several."),
    "recording_imu_topic": Declaration("", "Likewise for the Imu."),
    "recording_camera_info_topic": Declaration("", "Likewise for the CameraInfo."),
    "gyro_file": Declaration("", "A CSV of t_us, gx, gy, gz to play in place of the recording's gyroscope."),
    "sensor_size": INPUT_SETTINGS["sensor_size"],
    "time_unit": INPUT_SETTINGS["time_unit"],
    "start_s": Declaration(0.0, "Begin this long after the recording's first event.", "s", 0.0, 1e9),
    "end_s": Declaration(0.0, "Stop this long after it; 0: at the recording's end.", "s", 0.0, 1e9),
    "rate": Declaration(1.0, "Speed, relative to the recording's own.", "", 0.001, 1000.0),
    "loop": Declaration(False, "Start again at the end."),
    "frame_id": Declaration(_CAMERA_FRAME, "The frame in each header."),
    "publish_clock": Declaration(False, "Publish the replay's time on /clock."),
}
ALL_SETTINGS = {**SPEF_SETTINGS, **EMCC_SETTINGS, **PLAYER_SETTINGS}
READ_ONLY_SETTINGS = ("input_type", "input_depth", "imu_clock", "zones_file")
