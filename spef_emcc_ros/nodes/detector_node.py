"""`detector_node`: spef_node and emcc_node in one process, with nothing serialised between them."""

from __future__ import annotations

from typing import Any

from spef_emcc_ros.nodes.emcc_node import EmccNode
from spef_emcc_ros.nodes.running import run
from spef_emcc_ros.nodes.spef_node import SpefNode


def composed_nodes(**node_arguments: Any) -> tuple[SpefNode, EmccNode]:
    """The pair, to be added to an executor. Each gets the same keyword arguments of `rclpy.node.Node`."""
    spef = SpefNode(**node_arguments)
    return spef, EmccNode(source=spef, **node_arguments)


def _finish_window(spef: SpefNode, emcc: EmccNode) -> None:
    spef.serve_rest_of_window()
    emcc.run_timer_if_armed()


def main() -> int:
    return run(composed_nodes, after_turn=_finish_window)


if __name__ == "__main__":
    raise SystemExit(main())
