"""The values that a node is started with, from whichever of our sections of a parameter file they are in.

A section is headed `/**`, `detector_node`, `spef_node` or `emcc_node`. Each node takes the detector's
parameters from all of them, its own first. Sections of other nodes are left alone, and a misspelt name is
logged.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from spef_emcc_ros.core.params import DECLARATIONS, describe_unknown
from spef_emcc_ros.nodes.node_options import ALL_SETTINGS, INPUT_SETTINGS

QOS_POLICIES = (
    "history",
    "depth",
    "reliability",
    "durability",
    "deadline",
    "lifespan",
    "liveliness",
    "liveliness_lease_duration",
    "avoid_ros_namespace_conventions",
)
QOS_OVERRIDE = re.compile(rf"qos_overrides\.(/[\w/]+)\.(publisher|subscription)\.({'|'.join(QOS_POLICIES)})")
# One file serves every node, so each node sees the others' names too.
_OWN_NAMES = ("preset", "use_sim_time", "start_type_description_service", *ALL_SETTINGS)
_PAIR_NAME, _NOBODYS_NAME = "detector_node", "_spef_emcc_probe"


def given_to(node: Node) -> dict[str, Any]:
    """Every value that the node was started with, declared or not."""
    # rclpy has no public way to see them. It is not set yet while rclpy makes its first publisher.
    overrides = getattr(node, "_parameter_overrides", {})
    # ROS cannot tell the type of `[]`, and hands it over as unset.
    return {name: () if given.value is None else given.value for name, given in overrides.items()}


def adopt_related_sections(node: Node, partner_name: str, node_arguments: Mapping[str, Any]) -> set[str]:
    """Add what is given to `detector_node` and to the partner; return the names given to this node alone."""
    everybodys = _given_under(_NOBODYS_NAME, node, node_arguments)

    def addressed(overrides: Mapping[str, Parameter]) -> dict[str, Parameter]:
        return {
            name: given
            for name, given in overrides.items()
            if name not in everybodys or everybodys[name].value != given.value
        }

    own = addressed(node._parameter_overrides)
    partners = addressed(_given_under(partner_name, node, node_arguments))
    # Each node has an input and a clock of its own.
    adopted = {
        name: given for name, given in partners.items() if name not in (*INPUT_SETTINGS, "use_sim_time")
    }
    adopted.update(addressed(_given_under(_PAIR_NAME, node, node_arguments)))
    from_code = {parameter.name for parameter in node_arguments.get("parameter_overrides") or ()}
    for name in adopted.keys() - own.keys() - from_code:
        node._parameter_overrides[name] = adopted[name]
        if name == "use_sim_time":  # rclpy has declared it already
            node.set_parameters([adopted[name]])
    return own.keys() - from_code


def report_unknown(node: Node) -> None:
    """Log each given name that none of our nodes has."""
    for name in given_to(node):
        if name in DECLARATIONS or name in _OWN_NAMES or QOS_OVERRIDE.fullmatch(name):
            continue
        if name.startswith("qos_overrides."):
            problem = f"'{name}': write qos_overrides./full/topic.publisher.depth, or the like"
        elif close := difflib.get_close_matches(name, _OWN_NAMES, n=1, cutoff=0.75):
            problem = f"unknown parameter '{name}'; did you mean '{close[0]}'?"
        else:
            problem = describe_unknown(name)
        node.get_logger().warning(f"Ignoring {problem}")


def _given_under(name: str, node: Node, node_arguments: Mapping[str, Any]) -> dict[str, Parameter]:
    """What ROS would give a node of that name beside this one: its own rules on files and wildcards apply."""
    pinned = ["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={node.get_namespace()}", "--"]
    probe = Node(
        name,
        context=node.context,
        cli_args=[*pinned, *(node_arguments.get("cli_args") or ())],
        use_global_arguments=node_arguments.get("use_global_arguments", True),
        enable_rosout=False,
        start_parameter_services=False,
    )
    probe.destroy_node()
    return probe._parameter_overrides
