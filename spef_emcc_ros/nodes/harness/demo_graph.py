"""Plays a recording through the real nodes, and listens as any outside subscriber would."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sensor_msgs.msg import Image, PointCloud2
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.window import Detections, Window
from spef_emcc_ros.nodes.harness.local_graph import LocalGraph, local_graph
from spef_emcc_ros.nodes.outputs.clouds import window_in
from spef_emcc_ros.nodes.outputs.messages import boxes_in, stamp_ns_of
from spef_emcc_ros.settings.parameter_files import save_params

_MESSAGE_DEPTH, _IMAGE_DEPTH = 5000, 200
# Nothing here must stay current, so a busy machine delays the result and does not change it.
_PATIENT_SETTINGS = {"input_reliability": "reliable", "input_depth": 20_000, "max_lag_s": 20.0}
_EVERY_IMAGE = {"debug_image_max_hz": 0}


def play_through_nodes(
    player_settings: Mapping[str, object],
    lens_settings: Mapping[str, object],
    params: Params,
    on_detections: Callable[[Detections], None],
    on_image: Callable[[np.ndarray], None],
) -> dict[str, Any]:
    """Return spef_node's last diagnostics."""
    with tempfile.TemporaryDirectory() as folder, local_graph() as graph:
        save_params(params, Path(folder) / "params.yaml")
        arguments = ["--params-file", f"{folder}/params.yaml", "--log-level", "error"]
        graph.start("detector_node", {**_PATIENT_SETTINGS, **_EVERY_IMAGE, **lens_settings}, arguments)
        listener = _Listener(graph, on_detections, on_image)
        graph.next_diagnostics("/emcc_node")
        player = graph.start("player_node", player_settings, ["--log-level", "warn"])
        graph.wait_for(lambda: player.poll() == 0, "the recording's end", math.inf)
        # A whole period without input is longer than the timeout that closes the last window.
        graph.next_diagnostics("/spef_node")
        while (report := graph.next_diagnostics("/spef_node"))["input_rate_ev_s"]:
            pass
        graph.wait_for(lambda: listener.has_caught_up(report["windows"]), "the last detections")
        return report


class _Listener:
    """The detections carry ROS time. Their window on the sensor's clock is in the cloud of that stamp."""

    def __init__(
        self,
        graph: LocalGraph,
        on_detections: Callable[[Detections], None],
        on_image: Callable[[np.ndarray], None],
    ) -> None:
        self._on_detections, self._on_image = on_detections, on_image
        self._windows: dict[int, Window] = {}
        self._arrays: dict[int, Detection2DArray] = {}
        self._last_seq = 0
        self._last_stamps_ns = {"cloud": 0, "detections": 0, "image": 0}
        graph.node.create_subscription(PointCloud2, "events_filtered", self._cloud, _MESSAGE_DEPTH)
        graph.node.create_subscription(Detection2DArray, "detections", self._detections, _MESSAGE_DEPTH)
        graph.node.create_subscription(Image, "debug_image", self._image, _IMAGE_DEPTH)

    def has_caught_up(self, window_count: int) -> bool:
        return self._last_seq >= window_count and len(set(self._last_stamps_ns.values())) == 1

    def _cloud(self, cloud: PointCloud2) -> None:
        if ours := window_in(cloud):
            stamped, self._last_seq = ours
            self._last_stamps_ns["cloud"] = stamped.stamp_ns
            self._windows[stamped.stamp_ns] = stamped.window
            self._pair(stamped.stamp_ns)

    def _detections(self, message: Detection2DArray) -> None:
        stamp_ns = self._last_stamps_ns["detections"] = stamp_ns_of(message.header)
        self._arrays[stamp_ns] = message
        self._pair(stamp_ns)

    def _pair(self, stamp_ns: int) -> None:
        if stamp_ns in self._windows and stamp_ns in self._arrays:
            self._on_detections(Detections(self._windows.pop(stamp_ns), boxes_in(self._arrays.pop(stamp_ns))))

    def _image(self, image: Image) -> None:
        self._last_stamps_ns["image"] = stamp_ns_of(image.header)
        self._on_image(np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, 3))
