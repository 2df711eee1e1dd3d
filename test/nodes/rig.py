"""Stands where a camera's driver and a consumer would, on real DDS."""

import contextlib
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import rclpy
from event_camera_msgs.msg import EventPacket
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros import Detector, Events, load_preset
from spef_emcc_ros.codecs.packetiser import payloads
from spef_emcc_ros.nodes.outputs.messages import boxes_in, byte_array, make_header

SIZE = (320, 240)
BLOB = (200, 100, 24)  # x, y and side
WINDOW_US = 33333
STAMP_OFFSET_NS = 1_700_000_000 * 10**9
# So that a busy machine delays a test, and neither loses a message nor closes a window early.
PATIENT = {"input_reliability": "reliable", "input_depth": 20_000, "max_lag_s": 600.0, "flush_timeout_s": 1.0}
COMPOSED, SEPARATE = ["detector_node"], ["spef_node", "emcc_node"]
BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


def clip(start_us=1_000_000, duration_us=400_000, size=SIZE, rate=60_000):
    """A busy square in noise."""
    rng = np.random.default_rng(1)
    count = duration_us * rate // 10**6
    x, y, in_blob = rng.integers(0, size[0], count), rng.integers(0, size[1], count), rng.random(count) < 0.5
    x, y = np.where(in_blob, BLOB[0] + x % BLOB[2], x), np.where(in_blob, BLOB[1] + y % BLOB[2], y)
    t = start_us + np.sort(rng.integers(0, duration_us, count))
    return Events(x=x, y=y, t=t, p=rng.integers(0, 2, count))


def shows_blob(message):
    x, y, side = BLOB
    centres = [detection.bbox.center.position for detection in message.detections]
    return any(np.hypot(centre.x - x - side / 2, centre.y - y - side / 2) < 6 for centre in centres)


def offline(events, params=None, size=SIZE):
    detector = Detector(*size, params or load_preset("paper"), keep_input=True)
    return detector.push(events) + detector.flush()


def read_points(cloud):
    """By the PointCloud2 layout alone, as any consumer reads it."""
    codes = {2: "u1", 5: "i4", 7: "f4", 8: "f8"}
    layout = {
        "names": [field.name for field in cloud.fields],
        "formats": [codes[field.datatype] for field in cloud.fields],
        "offsets": [field.offset for field in cloud.fields],
    }
    assert len(cloud.data) == cloud.row_step == cloud.width * cloud.point_step
    return np.frombuffer(cloud.data, np.dtype({**layout, "itemsize": cloud.point_step}))


class Inbox(list):
    def __init__(self, graph, kind=Detection2DArray, topic="detections"):
        super().__init__()
        self._graph = graph
        self.subscription = graph.node.create_subscription(kind, topic, self.append, 20_000)

    def wait_for(self, count):
        self._graph.wait_for(lambda: len(self) >= count, f"{count} messages", 60)
        return self

    def boxes(self, count):
        return [boxes_in(message) for message in self.wait_for(count)]


class Camera:
    def __init__(self, graph, kind=EventPacket, topic="events", qos=20_000):
        self._graph, self._kind = graph, kind
        self.publisher = graph.node.create_publisher(kind, topic, qos)
        self.seq, self.size, self.frame_id = 0, SIZE, "camera"

    def connect(self, subscribers=1):
        def is_matched():
            # Fast DDS also counts a subscription whose type merely has the same fields.
            readers = self._graph.node.get_subscriptions_info_by_topic(self.publisher.topic_name)
            alike = all(
                reader.topic_type.split("/")[0] == self._kind.__module__.split(".")[0] for reader in readers
            )
            return alike and min(len(readers), self.publisher.get_subscription_count()) >= subscribers

        self._graph.wait_for(is_matched, "a subscriber")
        return self

    def packet(self, data, first_us=0, **fields):
        self.seq += 1
        header = make_header(STAMP_OFFSET_NS + 1000 * first_us, self.frame_id)
        usual = {"width": self.size[0], "height": self.size[1], "seq": self.seq, "encoding": "evt3"}
        return self._kind(header=header, events=byte_array(data), **{**usual, **fields})

    def packets(self, events):
        """Without a time_base, as the real drivers send them."""
        return [self.packet(payload.data, payload.t_first_us) for payload in payloads([events])]

    def publish(self, messages):
        for message in messages:
            self.publisher.publish(message)

    def send(self, events):
        self.publish(self.packets(events))

    def unplug(self):
        self._graph.node.destroy_publisher(self.publisher)


def start(graph, modules, ros_arguments=(), namespace="", **parameters):
    """Return once each node has been heard from."""
    arguments = [*ros_arguments, "-r", f"__ns:={namespace or '/'}"]
    processes = [
        graph.start(name, {"preset": "paper", **PATIENT, **parameters}, arguments) for name in modules
    ]
    names = [f"{namespace}/{name}" for name in (SEPARATE if modules == COMPOSED else modules)]
    for name in names:
        graph.diagnostics.pop(name, None)
    graph.wait_for(lambda: all(name in graph.diagnostics for name in names), "the nodes")
    if modules == SEPARATE:

        def is_direct():
            emcc_node = ("emcc_node", namespace or "/")
            # A node's messages can arrive before its name does, and asking about an unknown name raises.
            if emcc_node not in graph.node.get_node_names_and_namespaces():
                return False
            topics = graph.node.get_subscriber_names_and_types_by_node(*emcc_node)
            return any(name.endswith("/_direct") for name, _ in topics)

        graph.wait_for(is_direct, "emcc_node")
        graph.next_diagnostics(names[-1])  # discovery repeats a lost announcement only after a second
    return processes


def start_logged(graph, module, log, **parameters):
    with log.open("w") as file:
        return graph.start(module, parameters, stdout=file, stderr=subprocess.STDOUT)


def wait_for_status(graph, condition, node="/spef_node"):
    graph.wait_for(lambda: node in graph.diagnostics and condition(graph.diagnostics[node]), "a status", 60)
    return graph.diagnostics[node]


def call(graph, node, kind, name, **request):
    client = graph.node.create_client(kind, name)
    graph.wait_for(client.service_is_ready, name)
    graph.next_diagnostics(node)  # by when the node knows of this client too
    answer = client.call_async(kind.Request(**request))
    graph.wait_for(answer.done, "the node's answer")
    return answer.result()


def set_parameter(graph, node, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return call(graph, node, SetParameters, f"{node}/set_parameters", parameters=parameters).results[0]


def get_parameter(graph, node, name):
    return parameter_value_to_python(
        call(graph, node, GetParameters, f"{node}/get_parameters", names=[name]).values[0]
    )


def children_of(process):
    def parent_of(folder):
        with contextlib.suppress(OSError):
            return int((folder / "stat").read_text().rpartition(")")[2].split()[1])

    return [int(folder.name) for folder in Path("/proc").glob("[0-9]*") if parent_of(folder) == process.pid]


def stream_until(graph, camera, condition, start_us=1_000_000):
    """As a live camera does, for when the first messages may be missed."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        camera.send(clip(start_us, 100_000))
        start_us += 100_000
        pause = time.monotonic() + 0.1
        graph.wait_for(lambda pause=pause: time.monotonic() > pause, "the next packets")
    return start_us


class _TidyContext(rclpy.Context):
    """rclpy's own skips every second node at shutdown, which a later test in that domain would then meet."""

    def __init__(self):
        super().__init__()
        self.nodes = []

    def track_node(self, node):
        self.nodes.append(node)

    def untrack_node(self, node):
        self.nodes = [other for other in self.nodes if other is not node]


@contextlib.contextmanager
def own_context(**parameters):
    """The arguments for nodes in this process, within a `local_graph`. The nodes end with the block."""
    context = _TidyContext()
    context.init(args=[])
    overrides = [Parameter(name, value=value) for name, value in parameters.items()]
    try:
        yield {"context": context, "parameter_overrides": overrides}
    finally:
        for node in context.nodes:
            node.destroy_node()
        context.try_shutdown()


@contextlib.contextmanager
def spinning(nodes, executor_type=SingleThreadedExecutor):
    """In a thread, as a user's own executor might run them."""
    executor, running = executor_type(context=nodes[0].context), [True]
    for node in nodes:
        executor.add_node(node)

    def spin():
        while running:
            executor.spin_once(timeout_sec=0.5)

    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(spin)
        try:
            yield
        finally:
            running.clear()
            done.result()
            executor.shutdown()
