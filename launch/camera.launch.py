"""The detector on a live camera's topic."""

from launch import LaunchDescription
from spef_emcc_ros.nodes.launching import camera_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(camera_actions())
