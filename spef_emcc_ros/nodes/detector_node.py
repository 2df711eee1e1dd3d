"""`detector_node`: spef_node and emcc_node in one process, with nothing serialised between them.

The input and the lens are spef_node's. It has one thread, which takes a window's packets past rclpy's
executor, clusters as soon as the window closes, and serves other callbacks between windows.
"""

from __future__ import annotations

from typing import Any

from spef_emcc_ros.nodes.emcc_node import EmccNode
from spef_emcc_ros.nodes.running import run
from spef_emcc_ros.nodes.spef_node import SpefNode


def composed_nodes(**node_arguments: Any) -> tuple[SpefNode, EmccNode]:
    """The pair, to be added to an executor. Each gets the same keyword arguments of `rclpy.node.Node`."""
    spef = SpefNode(**node_arguments)
    return spef, EmccNode(source=spef, **node_arguments)


def _on_one_thread() -> tuple[SpefNode, EmccNode]:
    spef, emcc = composed_nodes()
    emcc._share_thread()
    return spef, emcc


def main() -> int:
    return run(_on_one_thread, after_turn=lambda spef, _: spef.serve_rest_of_window())


if __name__ == "__main__":
    raise SystemExit(main())
