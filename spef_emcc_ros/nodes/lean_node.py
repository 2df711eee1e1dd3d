"""A node that costs its executor less."""

from __future__ import annotations

import importlib
import importlib.util
from typing import Any

from rclpy.node import Node

_events = importlib.import_module(
    "rclpy.event_handler" if importlib.util.find_spec("rclpy.event_handler") else "rclpy.qos_event"  # Humble
)


class LeanNode(Node):
    """Without rclpy's QoS event handlers, each of which the executor would poll twice for every packet.

    A mismatch on the input is found from the graph instead; one on an output, its subscriber reports.
    """

    def create_publisher(self, *args: Any, **kwargs: Any) -> Any:
        kwargs.setdefault("event_callbacks", _events.PublisherEventCallbacks(use_default_callbacks=False))
        return super().create_publisher(*args, **kwargs)

    def create_subscription(self, *args: Any, **kwargs: Any) -> Any:
        kwargs.setdefault("event_callbacks", _events.SubscriptionEventCallbacks(use_default_callbacks=False))
        return super().create_subscription(*args, **kwargs)
