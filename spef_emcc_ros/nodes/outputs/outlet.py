"""Publishes bulky topics from a second process, so that no viewer or recorder can hold up detections.

In the node's own process, large messages would overwrite the detections in DDS's shared memory, and each
write to a stalled reader would hold the GIL. The process lives only while there are subscribers.

It ends 10 s after the last has left. What it cannot publish within `max_lag_s` counts in `skipped_outputs`.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from spef_emcc_ros.nodes.lean_node import LeanNode
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.outputs.station import Station
from spef_emcc_ros.nodes.reconfiguration import Settings

_MAX_WAITING_EVENTS, _MAX_WAITING_JOBS = 8_000_000, 10_000
_RESTART_PAUSE_S = 5.0
_LINGER_S = 10.0  # after the last subscriber, who may be a viewer that restarts


class _Job(NamedTuple):
    call: tuple[Callable[..., None], tuple[Any, ...]]
    event_count: int
    queued_at: float


class Outlet:
    """Runs `function(station, *arguments)` in that process, and drops what it cannot keep up with."""

    def __init__(self, node: LeanNode, settings: Settings, health: Health) -> None:
        self._node, self._settings, self._health = node, settings, health
        self._environment = {**os.environ, "ROS_DOMAIN_ID": str(node.context.get_domain_id())}
        self._topics: list[BulkyTopic] = []
        self._link: _Link | None = None
        self._set_up: dict[str, object] = {}
        self._wanted_at = 0.0

    def advertise(self, msg_type: type, topic: str, depth: int) -> BulkyTopic:
        self._topics.append(BulkyTopic(self, self._node, msg_type, topic, depth))
        return self._topics[-1]

    def set_up(self, key: str, function: Callable[..., None], *arguments: Any) -> None:
        """Never dropped, and not repeated while the arguments for `key` stay the same."""
        link = self._started()
        if self._set_up.get(key) != arguments:
            self._set_up[key] = arguments
            link.add(_Job((function, arguments), 0, 0.0), is_set_up=True)

    def send(self, event_count: int, function: Callable[..., None], *arguments: Any) -> None:
        """The arguments, which hold about `event_count` events, must not change afterwards."""
        self._started().add(_Job((function, arguments), event_count, time.monotonic()))

    def watch(self) -> None:
        """Follow the subscribers as they come and go, and report what went wrong."""
        if self._link is not None:
            self._health.count("skipped_outputs", self._link.take_dropped())
            if (status := self._link.process.poll()) is not None:
                text = f"The process that publishes images and clouds ended with status {status}"
                self._health.error("outlet", text)
                if time.monotonic() - self._link.started_at > _RESTART_PAUSE_S:
                    self.close()
        for topic in self._topics:
            topic.is_watched()
        if self._link is not None and time.monotonic() - self._wanted_at > _LINGER_S:
            # Not in this thread: detections would wait for the process to end.
            threading.Thread(target=self._link.close).start()
            self._link, self._set_up = None, {}

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link, self._set_up = None, {}

    def _started(self) -> _Link:
        self._wanted_at = time.monotonic()
        if self._link is None:
            name = f"_{self._node.get_name()}_outlet"
            arguments = [name, self._node.get_namespace(), *sys.argv[1:]]
            self._link = _Link(arguments, self._environment, lambda: self._settings["max_lag_s"])
        return self._link


class BulkyTopic:
    """The node's own publisher only shows the topic in the graph, and counts the subscribers."""

    def __init__(self, outlet: Outlet, node: LeanNode, msg_type: type, topic: str, depth: int) -> None:
        self._outlet, self._publisher = outlet, node.create_publisher(msg_type, topic, depth)
        self.name = self._publisher.topic_name
        self._description = msg_type, self.name, depth, node.qos_overrides(topic, "publisher")

    def has_subscribers(self) -> bool:
        """For any thread."""
        return self._publisher.get_subscription_count() > 0

    def is_watched(self) -> bool:
        """If so, the station has the publisher by the time of the next job."""
        if not self.has_subscribers():
            return False
        self._outlet.set_up(self.name, Station.advertise, *self._description)
        return True

    def publish(self, event_count: int, build: Callable[..., Any], *arguments: Any) -> None:
        """Publish `build(*arguments)`, once `is_watched()`."""
        self._outlet.send(event_count, Station.publish, self.name, build, *arguments)


class _Link:
    """The process, and the thread that hands it one job at a time."""

    def __init__(
        self, arguments: list[str], environment: dict[str, str], max_lag_s: Callable[[], float]
    ) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            # In a session of its own, so that Ctrl-C reaches it only through us.
            self.process = subprocess.Popen(
                [sys.executable, "-m", "spef_emcc_ros.nodes.outputs.station", *arguments],
                stdin=theirs.fileno(),
                env=environment,
                start_new_session=True,
            )
        self.started_at, self._max_lag_s = time.monotonic(), max_lag_s
        self._changed = threading.Condition()
        self._set_ups: deque[_Job] = deque()
        self._jobs: deque[_Job] = deque()
        self._waiting_events = self._dropped = 0
        self._is_closed = False
        threading.Thread(target=self._hand_over, daemon=True).start()

    def add(self, job: _Job, is_set_up: bool = False) -> None:
        with self._changed:
            (self._set_ups if is_set_up else self._jobs).append(job)
            self._waiting_events += job.event_count
            self._drop_while(
                lambda: self._waiting_events > _MAX_WAITING_EVENTS or len(self._jobs) > _MAX_WAITING_JOBS
            )
            self._changed.notify()

    def take_dropped(self) -> int:
        with self._changed:
            dropped, self._dropped = self._dropped, 0
        return dropped

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        try:
            self.process.wait(2.0)  # a killed process would leave its shared memory behind
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _hand_over(self) -> None:
        ready_at = 0.0  # the wait for the process to start and find its subscribers is not lag
        with contextlib.suppress(OSError), self._socket, self._socket.makefile("wb") as stream:
            while job := self._next_job(ready_at):
                pickle.dump(job.call, stream, protocol=5)  # writes arrays without a copy, or the GIL
                stream.flush()
                if not self._socket.recv(1):
                    return
                if not job.queued_at:
                    ready_at = time.monotonic()

    def _next_job(self, ready_at: float) -> _Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_closed or self._set_ups or self._jobs)
            if self._is_closed:
                return None
            if self._set_ups:
                return self._set_ups.popleft()
            stale_before = time.monotonic() - self._max_lag_s()
            self._drop_while(lambda: max(self._jobs[0].queued_at, ready_at) < stale_before)
            return self._take_oldest()

    def _drop_while(self, is_too_much: Callable[[], bool]) -> None:
        while len(self._jobs) > 1 and is_too_much():
            self._take_oldest()
            self._dropped += 1

    def _take_oldest(self) -> _Job:
        self._waiting_events -= self._jobs[0].event_count
        return self._jobs.popleft()
