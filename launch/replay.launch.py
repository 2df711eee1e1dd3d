"""The detector on a recording, which is played as a driver would publish it."""

from launch import LaunchDescription
from spef_emcc_ros.nodes.launching import replay_actions


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(replay_actions())
