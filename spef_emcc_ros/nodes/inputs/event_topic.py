"""Keeps one subscription matched to whatever publishes events on a topic, and says when nothing does."""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from spef_emcc_ros.codecs.cdr import ARRAY_TYPES, PACKET_TYPES
from spef_emcc_ros.codecs.point_cloud import CLOUD_TYPE
from spef_emcc_ros.nodes.inputs.backlog import Backlog
from spef_emcc_ros.nodes.lean_node import LeanNode
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.reconfiguration import Settings

EVENT_TYPES = (*PACKET_TYPES, *ARRAY_TYPES, CLOUD_TYPE)
_SILENCE_S = 3.0
_LOGGED_SILENCE_S = 10.0  # a shorter one follows every replay, so only the diagnostics show it


class EventTopic:
    def __init__(
        self,
        node: LeanNode,
        topic: str,
        usual_type: str,
        source: str,
        settings: Settings,
        health: Health,
        backlog: Backlog,
        on_new_source: Callable[[], None],
    ) -> None:
        self._node, self._topic, self._settings, self._health = node, topic, settings, health
        self._backlog, self._on_new_source = backlog, on_new_source
        self._source, self._name = source, node.resolve_topic_name(topic)
        self._twin = node.direct_twin(topic, "subscription")
        self._was_published = False
        self._subscription: Subscription | None = None
        self._last_unpublished = 0.0
        self._chosen_type = _full_name(settings["input_type"])
        # Subscribed before any publisher shows, so that the first messages of a bag are not missed.
        self.type_name = self._chosen_type or usual_type
        self._reliable = self._wished_reliability() != "best_effort"
        self._is_direct = node.count_publishers(self._twin) > 0
        try:
            self._subscribe(_message_class(self.type_name))
        except ValueError:
            if self._chosen_type or node.qos_overrides(topic, "subscription"):
                raise

    def watch(self, silence_s: float) -> None:
        """Follow the publishers' type and reliability, and report the one most likely cause of no input."""
        direct = self._node.get_publishers_info_by_topic(self._twin)
        publishers = direct or self._node.get_publishers_info_by_topic(self._name)
        report = self._health.problem if silence_s > _LOGGED_SILENCE_S else self._health.note
        if not publishers:
            self._last_unpublished = time.monotonic()
            if silence_s > _SILENCE_S and self._was_published:
                report("publisher gone", f"Nothing publishes {self._name} any more: its publisher has ended")
            elif silence_s > _SILENCE_S:
                advice = f"start {self._source}, or remap `{self._topic}` to its topic"
                self._health.problem("no publisher", f"Nothing publishes {self._name}: {advice}")
            return
        self._was_published = True
        try:
            self._match(publishers, is_direct=bool(direct))
        except ValueError as error:
            self._health.error(str(error), str(error))
            return
        if min(silence_s, time.monotonic() - self._last_unpublished) > _SILENCE_S:
            report(
                "silence",
                f"{self._name} has a publisher, but no event has come for {silence_s:.0f} s: check that the "
                "camera or bag is running and, if its messages are large, use the DDS profile "
                "config/fastdds.xml",
            )

    def _match(self, publishers: list[Any], is_direct: bool) -> None:
        offered = sorted({publisher.topic_type for publisher in publishers})
        usable = [
            name for name in offered if name in ((self._chosen_type,) if self._chosen_type else EVENT_TYPES)
        ]
        if not usable:
            advice = (
                f"input_type is {self._chosen_type}: change or clear it"
                if self._chosen_type
                else f"that holds no events: remap `{self._topic}` to a topic of {', '.join(EVENT_TYPES)}"
            )
            raise ValueError(f"{self._name} carries {', '.join(offered)}, but {advice}")
        type_name = self.type_name if self.type_name in usable else usable[0]
        all_reliable = all(
            publisher.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            for publisher in publishers
            if publisher.topic_type == type_name
        )
        wish = self._wished_reliability()
        reliable = wish == "reliable" or (wish == "auto" and all_reliable)
        choice = type_name, reliable, is_direct
        if self._subscription is None or choice != (self.type_name, self._reliable, self._is_direct):
            message_class = _message_class(type_name)
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription = None
            self.type_name, self._reliable, self._is_direct = choice
            self._backlog.follow(None)
            self._on_new_source()
            self._subscribe(message_class)
        if reliable and not all_reliable:
            raise ValueError(
                f"QoS mismatch: {self._name} is published best effort, so set input_reliability to "
                "best_effort or auto"
            )

    def _wished_reliability(self) -> str:
        overrides = self._node.qos_overrides(self._topic, "subscription")
        return str(overrides.get("reliability", self._settings["input_reliability"])).lower()

    def _subscribe(self, message_class: type) -> None:
        reliability = ReliabilityPolicy.RELIABLE if self._reliable else ReliabilityPolicy.BEST_EFFORT
        try:
            self._subscription = self._node.create_subscription(
                message_class,
                self._twin if self._is_direct else self._topic,
                self._backlog.on_message,
                QoSProfile(depth=self._settings["input_depth"], reliability=reliability),
                raw=self.type_name != CLOUD_TYPE,
            )
        except RuntimeError as error:
            # Fast DDS allows one type a topic in a process, and another thread may still hold the old one.
            raise ValueError(f"cannot subscribe to {self._name} as {self.type_name}: {error}") from None
        self._backlog.follow(self._subscription)


def _full_name(type_name: str) -> str:
    full = type_name if "/msg/" in type_name else type_name.replace("/", "/msg/")
    if full and full not in EVENT_TYPES:
        raise ValueError(f"input_type must be empty or one of {', '.join(EVENT_TYPES)}, got '{type_name}'")
    return full


def _message_class(type_name: str) -> type:
    package, _, name = type_name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise ValueError(
            f"reading {type_name} needs the message package {package}: install it, or build it in your "
            f"workspace (with ROS from wheels: spef-emcc build-messages {package}), and restart this node"
        ) from None
