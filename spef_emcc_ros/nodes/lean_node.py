"""A node that costs its executor less, and takes the standard QoS overrides."""

from __future__ import annotations

import importlib
import importlib.util
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.time_source import TimeSource

from spef_emcc_ros.nodes.overrides import QOS_POLICIES, given_to
from spef_emcc_ros.nodes.polling import Polled, take_waiting

DIRECT_SUFFIX = "/_direct"
_events = importlib.import_module(
    "rclpy.event_handler" if importlib.util.find_spec("rclpy.event_handler") else "rclpy.qos_event"  # Humble
)


class LeanNode(Node):
    """Without rclpy's QoS event handlers, each of which the executor would poll twice for every packet.

    A mismatch on the input is found from the graph instead; one on an output, its subscriber reports.
    /clock is read when the time is asked for, so that a simulator's rate costs nothing.
    """

    _clock_subscription: Any = None

    def create_publisher(self, msg_type: Any, topic: str, *args: Any, **kwargs: Any) -> Any:
        kwargs.setdefault("event_callbacks", _events.PublisherEventCallbacks(use_default_callbacks=False))
        return self._create(super().create_publisher, "publisher", msg_type, topic, *args, **kwargs)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, *args: Any, **kwargs: Any) -> Any:
        kwargs.setdefault("event_callbacks", _events.SubscriptionEventCallbacks(use_default_callbacks=False))
        is_clock = isinstance(getattr(callback, "__self__", None), TimeSource)
        is_clock &= not inspect.iscoroutinefunction(callback)  # only an executor could run that
        if is_clock:
            kwargs["callback_group"] = Polled()
        create = super().create_subscription
        subscription = self._create(create, "subscription", msg_type, topic, callback, *args, **kwargs)
        if is_clock:
            self._clock_subscription = subscription
        return subscription

    def destroy_subscription(self, subscription: Any) -> bool:
        if subscription is self._clock_subscription:
            self._clock_subscription = None
        return super().destroy_subscription(subscription)

    def get_clock(self) -> Any:
        if subscription := self._clock_subscription:
            for message, _ in take_waiting(subscription):
                subscription.callback(message)
        return super().get_clock()

    def qos_overrides(self, topic: str, role: str) -> dict[str, Any]:
        """The values given for this topic's `publisher` or `subscription`, by policy."""
        prefix, given = f"qos_overrides.{self.resolve_topic_name(topic)}.{role}.", given_to(self)
        return {policy: given[prefix + policy] for policy in QOS_POLICIES if prefix + policy in given}

    def override_qos(self, topic: str, role: str, policies: Mapping[str, Any]) -> None:
        """Add to `qos_overrides`, as if the node had been started with these values."""
        for policy, value in policies.items():
            name = f"qos_overrides.{self.resolve_topic_name(topic)}.{role}.{policy}"
            self._parameter_overrides[name] = Parameter(name, value=value)

    def direct_twin(self, topic: str, role: str) -> str:
        """Name the hidden topic that carries `topic` between our own nodes, and give it the same QoS.

        No viewer or recorder subscribes to it, so none that freezes can hold up its writer.
        """
        twin = self.resolve_topic_name(topic) + DIRECT_SUFFIX
        self.override_qos(twin, role, self.qos_overrides(topic, role))
        return twin

    def _create(
        self, create: Callable[..., Any], role: str, msg_type: Any, topic: str, *args: Any, **kwargs: Any
    ) -> Any:
        # Only the policies that were given: a declared one would outlast the choice of `auto`.
        overrides = self.qos_overrides(topic, role)
        if not overrides:
            return create(msg_type, topic, *args, **kwargs)
        options = QoSOverridingOptions([QoSPolicyKind[policy.upper()] for policy in overrides])
        try:
            return create(msg_type, topic, *args, **{"qos_overriding_options": options, **kwargs})
        except (RuntimeError, ParameterException, TypeError, ValueError) as error:
            name = self.resolve_topic_name(topic)
            raise ValueError(f"cannot apply the qos_overrides {overrides} to {name}: {error}") from None
