"""Brakes for an object that is about to hit the camera: publishes true or false for each window."""

import math

import numpy as np
import rclpy
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool

BRAKE_AT_S = 0.5  # the time to contact
HOLD_S = 0.3  # a near object fills the view, and its track may be lost
TYPES = {2: "u1", 5: "<i4", 7: "<f4"}  # or use sensor_msgs_py.point_cloud2.read_points


class Brake(Node):
    def __init__(self):
        super().__init__("brake")
        self.braked_at_s = -math.inf
        self.commands = self.create_publisher(Bool, "brake", 1000)
        # A deep queue, since a window that is skipped may be the one that warns.
        self.create_subscription(PointCloud2, "track_states", self.on_states, 1000)

    def on_states(self, cloud):
        names, formats, offsets = zip(
            *((f.name, TYPES[f.datatype], f.offset) for f in cloud.fields), strict=True
        )
        layout = {"names": names, "formats": formats, "offsets": offsets, "itemsize": cloud.point_step}
        now_s = cloud.header.stamp.sec + cloud.header.stamp.nanosec / 1e9
        if any(is_threat(track) for track in np.frombuffer(cloud.data, layout)):
            self.braked_at_s = now_s
        self.commands.publish(Bool(data=0 <= now_s - self.braked_at_s <= HOLD_S))


def is_threat(track):
    """Whether it comes soon, and may not drift aside by its own size until then."""
    seconds = track["time_to_contact_s"]
    least_speed = math.hypot(track["vx"], track["vy"]) - 2 * track["velocity_sd"]
    return seconds < BRAKE_AT_S and least_speed * seconds < max(track["w"], track["h"])


if __name__ == "__main__":
    rclpy.init()
    node = Brake()
    try:
        while rclpy.ok():
            rclpy.spin_once(node, timeout_sec=0.1)  # an endless wait can miss the end of ROS
    except KeyboardInterrupt:
        pass
    except Exception:
        if rclpy.ok():  # a signal ends ROS from another thread, and any call under way then fails
            raise
