"""`spef_node`: events in, one cloud of filtered events a window out."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from typing import Any

from spef_emcc_ros.codecs.cdr import PACKET_TYPES
from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.params import DECLARATIONS, Params
from spef_emcc_ros.nodes.inputs.message_reader import Packet
from spef_emcc_ros.nodes.inputs.motion_input import MotionInput
from spef_emcc_ros.nodes.node_options import SPEF_SETTINGS
from spef_emcc_ros.nodes.outputs.clouds import StampedWindow
from spef_emcc_ros.nodes.outputs.filtered_stream import FilteredStream
from spef_emcc_ros.nodes.running import run
from spef_emcc_ros.nodes.stream_node import StreamNode

FILTER_PARAMETERS = tuple(name for name in DECLARATIONS if name.startswith(("spef.", "motion.")))


class SpefNode(StreamNode):
    """Takes the keyword arguments of `rclpy.node.Node`."""

    def __init__(self, node_name: str = "spef_node", **node_arguments: Any) -> None:
        super().__init__(node_name, "emcc_node", FILTER_PARAMETERS, SPEF_SETTINGS, **node_arguments)
        self._outputs = FilteredStream(self, self._outlet, self._health)
        self._consumers: list[Callable[[StampedWindow], None]] = []
        self._after_handing: Callable[[], None] = lambda: None
        self._wishes_for_rejected = [self._outputs.wants_rejected]
        self._keeps_input: bool | None = None  # asked once a window
        self._motion = MotionInput(self, self._settings, self._health, self.lens, self.params.motion)
        self._offer_services("~/")
        self._listen("events", PACKET_TYPES[0], "the camera's driver")

    def hand_windows_to(
        self, consumer: Callable[[StampedWindow], None], wants_rejected: Callable[[], bool]
    ) -> None:
        """Give each window to `consumer` as it is, with its input attached while `wants_rejected()`."""
        self._consumers.append(consumer)
        self._wishes_for_rejected.append(wants_rejected)
        self._outputs.serve_only_viewers()
        self.lens.watch(True)

    def serve_rest_of_window(self) -> None:
        """For a single-threaded loop between its turns; see `Backlog`."""
        self._backlog.serve_rest_of_window(when_idle=self._stream.catch_up)

    def _needs_lens(self) -> bool:
        return self.params.motion.enabled or bool(self._consumers)

    def _reconfigure(self, params: Params) -> None:
        super()._reconfigure(params)
        self._motion.reconfigure(params.motion)

    def _before_push(self, spef: Spef, packet: Packet) -> None:
        self._motion.feed(spef, self._stream.clock, packet.encoding)
        if self._keeps_input is None:
            self._keeps_input = any(wish() for wish in self._wishes_for_rejected)
        spef.keep_input = self._keeps_input

    def _deliver(self, windows: list[StampedWindow]) -> None:
        if windows:  # the detector first: all else can wait
            self.lens.poll(only_if_unknown=True)
            for stamped, consumer in itertools.product(windows, self._consumers):
                consumer(stamped)
            self._after_handing()
            super()._deliver(windows)

    def _on_window(self, stamped: StampedWindow) -> None:
        started = time.perf_counter()
        self._count_window(stamped)
        self._motion.report()
        self._keeps_input = None
        self._outputs.publish(stamped)
        self._health.spent("publish", time.perf_counter() - started)


def main() -> int:
    return run(lambda: [SpefNode()], after_turn=SpefNode.serve_rest_of_window)


if __name__ == "__main__":
    raise SystemExit(main())
