"""What spef_node and emcc_node share: a topic of events comes in, and is cut into windows."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from typing import Any

from std_srvs.srv import SetBool, Trigger

from spef_emcc_ros.core.declaration import Declaration
from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.params import DECLARATIONS, Params, SpefParams
from spef_emcc_ros.core.window import Window
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.nodes.inputs.backlog import Backlog
from spef_emcc_ros.nodes.inputs.camera_watch import CameraWatch
from spef_emcc_ros.nodes.inputs.event_topic import EventTopic
from spef_emcc_ros.nodes.inputs.lens_input import LensInput
from spef_emcc_ros.nodes.inputs.live_filter import LiveFilter
from spef_emcc_ros.nodes.inputs.message_reader import MessageReader, Packet
from spef_emcc_ros.nodes.kernels import KERNELS
from spef_emcc_ros.nodes.outputs.clouds import StampedWindow
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.outputs.outlet import Outlet
from spef_emcc_ros.nodes.paired_node import PairedNode
from spef_emcc_ros.nodes.running import steady_timer

_TICK_S = 0.05
_TICKS_A_WATCH, _TICKS_A_REPORT = 4, 20
_TICKS_TO_LAPSE = 200  # of silence, after which the faults of the camera are no longer named


class StreamNode(PairedNode):
    """Subclasses finish their own set-up, then call `_listen`."""

    def __init__(
        self,
        node_name: str,
        partner_name: str,
        parameter_names: Collection[str],
        settings: Mapping[str, Declaration],
        **node_arguments: Any,
    ) -> None:
        super().__init__(node_name, partner_name, parameter_names, settings, **node_arguments)
        self._health = Health(self)
        self._outlet = Outlet(self, self._settings, self._health)
        self.lens = LensInput(self, self._settings, self._health)
        self._reader = MessageReader(self._settings, self._health)
        self._stream = LiveFilter(
            self._filter_params(), self._health, lambda: self.get_clock().now().nanoseconds, self._before_push
        )
        self._camera = CameraWatch(self._health) if "check_camera" in settings else None
        self._input_size: tuple[int, int] | None = None
        self._settings.preparations.append(self._check_mask)
        self._topic: EventTopic | None = None
        self._backlog = Backlog(self, self._settings, self._health, self._process, self._shed)
        self._ticks = self._quiet_ticks = 0
        self._last_window: Window | None = None
        self._is_flushed = self._is_enabled = True
        self._must_forget = False
        KERNELS.load(self.params, self.get_logger().info)
        steady_timer(self, _TICK_S, self._tick)

    def enable(self, is_enabled: bool) -> None:
        """While disabled, the node drops its input. It starts afresh afterwards. For any thread."""
        if is_enabled != self._is_enabled:
            self.reset()
        self._is_enabled = is_enabled

    def reset(self) -> None:
        """Forget the stream and all that was learnt from it, before the next message. For any thread."""
        self._must_forget = self._is_flushed = True

    def destroy_node(self) -> None:
        self._outlet.close()
        if self._camera:
            self._camera.close()
        super().destroy_node()

    def _offer_services(self, prefix: str) -> None:
        def on_enable(request: SetBool.Request, _: object) -> SetBool.Response:
            self.enable(request.data)
            return SetBool.Response(success=True, message="enabled" if request.data else "disabled")

        def on_reset(*_: object) -> Trigger.Response:
            self.reset()
            return Trigger.Response(success=True, message="reset")

        self.create_service(SetBool, f"{prefix}enable", on_enable)
        self.create_service(Trigger, f"{prefix}reset", on_reset)

    def _listen(self, topic: str, usual_type: str, source: str) -> None:
        """`source` says what usually publishes the topic."""
        self.lens.watch(self._needs_lens())
        self._topic = EventTopic(
            self, topic, usual_type, source, self._settings, self._health, self._backlog, self._on_new_source
        )
        self.get_logger().info(f"Listening on {self.resolve_topic_name(topic)}")

    def _needs_lens(self) -> bool:
        raise NotImplementedError

    def _on_window(self, stamped: StampedWindow) -> None:
        raise NotImplementedError

    def _filter_params(self) -> SpefParams:
        return self.params.spef

    def _check_mask(self, request: Mapping[str, Any]) -> None:
        """Refuse a change after which the mask would not fit the sensor, or its file not be found."""
        if self._input_size and any(name in DECLARATIONS or name == "preset" for name in request):
            shapes = {name: value for name, value in request.items() if name.endswith("_shapes")}
            PixelMask(*self._input_size, self._detector_parameters.current.updated(shapes).spef)

    def _reconfigure(self, params: Params) -> None:
        self._stream.reconfigure(self._filter_params())

    def _before_push(self, spef: Spef, packet: Packet) -> None:
        """Adjust the filter before it sees a packet."""

    def _windows_from(self, packet: Packet) -> list[StampedWindow]:
        follows_gap = self._reader.has_missed
        if len(packet.events):
            self._reader.has_missed = False
        return self._stream.push(packet, follows_gap)

    def _process(self, message: Any) -> bool:
        if not self._is_enabled:
            self._quiet_ticks = 0
            return False
        if self._must_forget:
            self._must_forget = False
            self._stream.forget()
            self._reader.forget()
        started = time.perf_counter()
        try:
            packet = self._read(message)
            decoded = time.perf_counter()
            windows = self._windows_from(packet)
        except ValueError as error:
            self._quiet_ticks = min(self._quiet_ticks, self._ticks_to_flush())  # this is not silence
            self._reader.has_missed = True
            self._health.count("bad_messages")
            self._health.error("bad message", f"Dropping a message: {error}")
            return False
        self._health.spent("decode", decoded - started)
        self._health.spent("filter", time.perf_counter() - decoded)
        self._deliver(windows)
        if self._camera and self._settings["check_camera"]:
            self._camera.add(packet.events, (packet.width, packet.height))
        return bool(windows)

    def _shed(self, message: Any) -> None:
        assert self._topic is not None
        count = self._reader.skip(self._topic.type_name, message)
        for name, amount in (
            ("messages", 1),
            ("shed_messages", 1),
            ("input_events", count),
            ("shed_events", count),
        ):
            self._health.count(name, amount)
        self._quiet_ticks, self._reader.has_missed = 0, True

    def _read(self, message: Any) -> Packet:
        assert self._topic is not None
        self._health.count("messages")
        packet = self._reader.read(self._topic.type_name, message)
        if len(packet.events) or packet.whole_window:
            self._quiet_ticks, self._is_flushed = 0, False
            self._input_size = packet.width, packet.height
            self._health.count("input_events", len(packet.events))
        return packet

    def _on_new_source(self) -> None:
        self._deliver(self._stream.restart())
        self._reader.forget()

    def _deliver(self, windows: list[StampedWindow]) -> None:
        for stamped in windows:
            self._on_window(stamped)
        if windows:
            self._stream.count_faults()

    def _count_window(self, stamped: StampedWindow) -> None:
        self._health.frame_id = stamped.frame_id
        self._health.count("windows")
        self._last_window = stamped.window

    def _sample_kept_events(self) -> None:
        """Counting them is a pass over a window, for which no box should wait."""
        window, self._last_window = self._last_window, None
        if window is not None:
            self._health.count("windowed_events", window.input_count)
            self._health.count("kept_events", len(window.events))

    def _ticks_to_flush(self) -> int:
        return round(self._settings["flush_timeout_s"] / _TICK_S)

    def _tick(self) -> None:
        # Silence is counted in ticks, not read off a clock, or a stall of this process would pass for it.
        self._ticks += 1
        self._quiet_ticks += 1
        if self._ticks == 1:
            self._report_idle_values()
            KERNELS.load_the_rest(self.get_logger().warning)
        if not self._apply_waiting_params():
            self._health.problem(
                "compiling", "The new parameters wait for their kernels, which are being compiled"
            )
        if not self._is_flushed and self._quiet_ticks > self._ticks_to_flush():
            self._is_flushed = True
            self._deliver(self._stream.flush())
        self._sample_kept_events()
        if self._ticks % _TICKS_A_WATCH == 1:
            self._watch_graph()
        if self._ticks % _TICKS_A_REPORT == 0:
            self._stream.count_faults()
            if self._camera:
                is_fed = self._is_enabled and self._quiet_ticks < _TICKS_TO_LAPSE
                self._camera.report(is_fed and self._settings["check_camera"])
            self._health.publish(self._settings["max_lag_s"], "OK" if self._is_enabled else "Disabled")

    def _watch_graph(self) -> None:
        self._outlet.watch()
        self.lens.watch(self._needs_lens())
        if self._topic is not None:
            self._topic.watch(self._quiet_ticks * _TICK_S)
