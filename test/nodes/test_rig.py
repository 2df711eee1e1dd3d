"""Domains are drawn at random, so what one test leaves in the graph fails another, now and then."""

from nodes.rig import own_context
from rclpy.node import Node


def test_no_node_outlives_its_context(graph):
    with own_context() as arguments:
        nodes = [Node(f"node_{number}", **arguments) for number in range(3)]
        graph.wait_for(lambda: len(graph.node.get_node_names()) == 1 + len(nodes), "the nodes", 60)
    graph.wait_for(lambda: graph.node.get_node_names() == ["observer"], "their end", 60)
