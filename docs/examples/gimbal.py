"""Points a gimbal that carries the camera at one track: publishes the rates of turn that centre it."""

import math

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

GAIN = 3.0  # rad/s for each radian off the axis
TYPES = {2: "u1", 5: "<i4", 7: "<f4"}  # or use sensor_msgs_py.point_cloud2.read_points


class Gimbal(Node):
    def __init__(self):
        super().__init__("gimbal")
        self.target_id = None
        self.rates = self.create_publisher(Twist, "gimbal/cmd_vel", 1)
        self.create_subscription(PointCloud2, "tracks", self.on_tracks, 1)

    def on_tracks(self, cloud):
        names, formats, offsets = zip(
            *((f.name, TYPES[f.datatype], f.offset) for f in cloud.fields), strict=True
        )
        layout = {"names": names, "formats": formats, "offsets": offsets, "itemsize": cloud.point_step}
        tracks = [track for track in np.frombuffer(cloud.data, layout) if not np.isnan(track["z"])]
        command = Twist()  # stand still without a target, or without a lens
        if tracks:
            target = max(tracks, key=lambda track: (track["id"] == self.target_id, track["score"]))
            self.target_id = target["id"]
            right, down, ahead = target["x"], target["y"], target["z"]
            command.angular.z = -GAIN * math.atan2(right, ahead)  # yaw: left is positive
            command.angular.y = GAIN * math.atan2(down, math.hypot(right, ahead))  # pitch: down is positive
        self.rates.publish(command)


if __name__ == "__main__":
    rclpy.init()
    node = Gimbal()
    try:
        while rclpy.ok():
            rclpy.spin_once(node, timeout_sec=0.1)  # an endless wait can miss the end of ROS
    except KeyboardInterrupt:
        pass
    except Exception:
        if rclpy.ok():  # a signal ends ROS from another thread, and any call under way then fails
            raise
