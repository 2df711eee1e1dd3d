"""Feeds the `detections` topic to another tracker (motpy), and prints its tracks."""

import numpy as np
import rclpy
from motpy import Detection, MultiObjectTracker
from vision_msgs.msg import Detection2DArray

tracker = MultiObjectTracker(dt=1 / 30)


def corners(bbox):
    centre = np.array([bbox.center.position.x, bbox.center.position.y])
    half = np.array([bbox.size_x, bbox.size_y]) / 2
    return np.concatenate([centre - half, centre + half])


def on_detections(message):
    # Every window sends one message, even an empty one, so each message is one step of the tracker.
    tracker.step([Detection(corners(d.bbox), d.results[0].hypothesis.score) for d in message.detections])
    for track in tracker.active_tracks():
        print(track.id, *track.box.round(), flush=True)


if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("own_tracker")
    node.create_subscription(Detection2DArray, "detections", on_detections, 100)
    try:
        while rclpy.ok():
            rclpy.spin_once(node, timeout_sec=0.1)  # an endless wait can miss the end of ROS
    except KeyboardInterrupt:
        pass
    except Exception:
        if rclpy.ok():  # a signal ends ROS from another thread, and any call under way then fails
            raise
