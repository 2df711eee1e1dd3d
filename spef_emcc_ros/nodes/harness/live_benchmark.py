"""Publishes a load from this process to a node in another, and times the answers."""

from __future__ import annotations

import contextlib
import gc
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from event_camera_msgs.msg import EventPacket
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.core.params import Params
from spef_emcc_ros.nodes.harness.local_graph import LocalGraph, local_graph
from spef_emcc_ros.nodes.harness.synthetic_load import LoopedLoad
from spef_emcc_ros.nodes.outputs.messages import stamp_ns_of
from spef_emcc_ros.nodes.polling import take_waiting
from spef_emcc_ros.settings.parameter_files import save_params

_FIRST_MS = 1000
_WARM_UP_MS = 1000
_TAKING_MS = 11  # Fast DDS holds 5,000 answers at most, whatever the depth
_BEHIND_MS = 50.0  # a delay beyond this means that a queue has built up
_BURST_MS, _CALM_MS = 2000, 8000


class _Rig:
    """A driver and a consumer. It never spins while it publishes: DDS notes when each answer came."""

    def __init__(self, graph: LocalGraph, module: str, params: Params, params_file: Path) -> None:
        self._graph, self._is_echo = graph, module == "echo_node"
        qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._publisher = graph.node.create_publisher(EventPacket, "events", qos)
        self._answers = graph.node.create_subscription(
            Detection2DArray, "detections", lambda _: None, 10_000, raw=True
        )
        self._taken: list[tuple[bytes, int]] = []
        settings = {"window_us": params.spef.window_us} if self._is_echo else {}
        self._pid = graph.start(
            module, settings, ["--params-file", str(params_file), "--log-level", "error"]
        ).pid
        self.sent_ns: dict[int, int] = {}
        self.next_ms = _FIRST_MS
        graph.wait_for(self._publisher.get_subscription_count, "the node's subscription")
        if self._is_echo:
            time.sleep(1.0)  # for it to learn of us too
        else:
            graph.next_diagnostics("/emcc_node")

    def play(self, load: LoopedLoad, duration_ms: int) -> float:
        """Publish at 1 kHz, and return how many seconds behind its schedule the publisher ended."""
        started = time.monotonic()
        for step in range(duration_ms):
            packet = load.packet(self.next_ms)
            if step % _TAKING_MS == 0:
                self._taken += take_waiting(self._answers)
            time.sleep(max(0.0, started + step / 1000 - time.monotonic()))
            self.sent_ns[self.next_ms] = time.time_ns()
            self._publisher.publish(packet)
            self.next_ms += 1
        return time.monotonic() - started - duration_ms / 1000

    def take_delays(self) -> dict[int, float]:
        """Milliseconds from a closing packet to its answer, by that packet's number."""
        taken, self._taken = [*self._taken, *take_waiting(self._answers)], []
        answers = (
            (stamp_ns_of(deserialize_message(raw, Detection2DArray).header) // 1_000_000, at_ns)
            for raw, at_ns in taken
        )
        return {ms: (at_ns - self.sent_ns[ms]) / 1e6 for ms, at_ns in answers if ms in self.sent_ns}

    def totals(self) -> dict[str, float]:
        """The node's counters, once it has had its input."""
        while self._graph.next_diagnostics("/spef_node")["input_rate_ev_s"]:
            pass
        self._graph.next_diagnostics("/emcc_node")
        spef, emcc = (self._graph.diagnostics[name] for name in ("/spef_node", "/emcc_node"))
        return {**spef, "shed_windows": emcc["shed_windows"]}

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self) -> float:
        return int(Path(f"/proc/{self._pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextlib.contextmanager
def _rig(module: str, params: Params) -> Iterator[_Rig]:
    with tempfile.TemporaryDirectory() as folder, local_graph() as graph:
        params_file = Path(folder) / "params.yaml"
        save_params(params.updated({"spef.window_offset_us": 0}), params_file)
        rig = _Rig(graph, module, params, params_file)
        gc.collect()
        gc.freeze()  # or this process's own pauses would be timed
        yield rig


def measure(module: str, params: Params, load: LoopedLoad, seconds: float) -> dict[str, Any]:
    """One node at one rate. It is `sustained` if nothing was lost or shed and no queue was left."""
    duration_ms = round(1000 * seconds)
    with _rig(module, params) as rig:
        rig.play(load, _WARM_UP_MS)
        first_ms, cpu_before_s = rig.next_ms, rig.cpu_s()
        behind_s = rig.play(load, duration_ms)
        cpu_s = rig.cpu_s() - cpu_before_s
        time.sleep(0.4)
        delays = [delay for ms, delay in rig.take_delays().items() if ms >= first_ms]
        window_us = params.spef.window_us
        closing_ms = np.arange(0, 1000 * rig.next_ms, window_us) // 1000
        whole = len(delays) == len(set(closing_ms[closing_ms >= first_ms]))
        result: dict[str, Any] = {"lost_messages": None, "shed_events": None}
        if module != "echo_node":
            totals = rig.totals()
            lost = len(rig.sent_ns) - totals["messages"]
            result = {"lost_messages": int(lost), "shed_events": int(totals["shed_events"])}
            whole = whole and not (lost or totals["shed_events"] or totals["shed_windows"])
    kept_up = bool(delays) and np.median(delays[-10:]) < _BEHIND_MS and 1000 * behind_s < _BEHIND_MS
    median, p99 = np.percentile(delays, [50, 99]).tolist() if delays else (None, None)
    return {
        "node": module,
        "mev_s": load.events_per_packet / 1000,
        "sustained": bool(whole and kept_up),
        "median_ms": median,
        "p99_ms": p99,
        "cpu_percent": 100 * cpu_s / (seconds + max(behind_s, 0)),
        **result,
    }


def soak(params: Params, calm: LoopedLoad, burst: LoopedLoad, seconds: float) -> Iterator[dict[str, Any]]:
    """A burst every ten seconds, and a result for each."""
    with _rig("detector_node", params) as rig:
        rig.play(calm, _WARM_UP_MS)
        for cycle in range(max(1, round(1000 * seconds / (_BURST_MS + _CALM_MS)))):
            rig.sent_ns.clear()
            first_ms = rig.next_ms
            rig.play(burst, _BURST_MS)
            calm_ms = rig.next_ms
            rig.play(calm, _CALM_MS)
            delays = rig.take_delays()
            # Recovered with the first of ten answers in a row that are on time.
            after = [(ms, delay) for ms, delay in delays.items() if ms >= calm_ms]
            runs = (after[first : first + 10] for first in range(len(after) - 9))
            recovered_ms = next((run[0][0] for run in runs if max(d for _, d in run) < _BEHIND_MS), None)
            yield {
                "burst": cycle + 1,
                "windows_missed": max(
                    0, (rig.next_ms - first_ms) * 1000 // params.spef.window_us - len(delays)
                ),
                "worst_delay_ms": max(delays.values(), default=None),
                "recovery_s": recovered_ms and (rig.sent_ns[recovered_ms] - rig.sent_ns[calm_ms]) / 1e9,
                "memory_mb": rig.memory_mb(),
            }
