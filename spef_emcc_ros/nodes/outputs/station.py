"""The process behind an `Outlet`: it runs the jobs that come on its standard input, until that closes."""

from __future__ import annotations

import contextlib
import os
import pickle
import socket
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from spef_emcc_ros.nodes.lean_node import LeanNode

_DISCOVERY_S, _SETTLING_S = 5.0, 0.3  # a subscriber may learn of us a little after we learn of it
_NICENESS = 5


class Station:
    """What the jobs share. `state` is theirs to keep things in."""

    def __init__(self, node: LeanNode) -> None:
        self.node = node
        self.state: dict[str, Any] = {}
        self._publishers: dict[str, Any] = {}

    def advertise(self, msg_type: type, topic: str, depth: int, qos_overrides: Mapping[str, Any]) -> None:
        """Returns once the topic's subscribers can hear it."""
        self.node.override_qos(topic, "publisher", qos_overrides)
        publisher = self._publishers[topic] = self.node.create_publisher(msg_type, topic, depth)
        deadline = time.monotonic() + _DISCOVERY_S
        while not publisher.get_subscription_count() and time.monotonic() < deadline:
            time.sleep(0.02)
        time.sleep(_SETTLING_S)

    def publish(self, topic: str, build: Callable[..., Any], *arguments: Any) -> None:
        self._publishers[topic].publish(build(*arguments))


def main(name: str, namespace: str, *node_arguments: str) -> None:
    os.nice(_NICENESS)
    # The node's arguments hold its log level and security enclave. Its remappings are applied already.
    rclpy.init(args=list(node_arguments), signal_handler_options=SignalHandlerOptions.NO)
    node = LeanNode(
        name,
        namespace=namespace,
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
    station, link = Station(node), socket.socket(fileno=sys.stdin.fileno())
    try:
        with (
            contextlib.suppress(EOFError, pickle.UnpicklingError, ConnectionError),
            link.makefile("rb") as jobs,
        ):
            while True:
                function, arguments = pickle.load(jobs)
                function(station, *arguments)
                link.sendall(b"\n")
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
