"""The executables' entry points, which name a missing package before a node's imports trip over it."""

from __future__ import annotations

import functools
import importlib
import sys

from spef_emcc_ros.codecs.message_definitions import MESSAGE_DEFINITIONS


def _run(node_name: str) -> int:
    try:
        module = importlib.import_module(f"spef_emcc_ros.nodes.{node_name}")
    except ModuleNotFoundError as error:
        print(f"error: {node_name} needs {_advice_on((error.name or '').split('.')[0])}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 0
    return module.main()


def _advice_on(package: str) -> str:
    if package in MESSAGE_DEFINITIONS:
        return f"{package}: run `rosdep install` or, with ROS from wheels, `spef-emcc build-messages`"
    if package == "rclpy" or package.endswith(("_msgs", "_srvs", "_interfaces")):
        return (
            f"ROS 2's {package}: source ROS and run `rosdep install` or, without ROS, install the extra [ros]"
        )
    return f"the Python package {package}: see docs/install.md"


spef_node, emcc_node, detector_node, counter_node, player_node = (
    functools.partial(_run, f"{name}_node") for name in ("spef", "emcc", "detector", "counter", "player")
)
