"""Keeps the ROS traffic of a demo, a benchmark or a test on this machine, and apart from all other."""

from __future__ import annotations

import contextlib
import importlib.metadata
import os
import random
import socket
from collections.abc import Iterator

from spef_emcc_ros.settings.parameter_files import CONFIG_FOLDER

DDS_PROFILE = CONFIG_FOLDER / "fastdds.xml"
# Each of these can name other hosts, or undo the limit on discovery.
OUTWARD_VARIABLES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "ROS_LOCALHOST_ONLY",
    "CYCLONEDDS_URI",
    "RMW_IMPLEMENTATION",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
)
_IRON, _KILTED = 4, 9  # rclpy's major versions
_DOMAINS = range(50, 101)  # clear of the low ids that people pick, and of Linux's ephemeral ports


def localhost_variables() -> dict[str, str]:
    """The variables to set, once `OUTWARD_VARIABLES` are unset."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    # Later distributions warn about the older spellings.
    rclpy_major = int(importlib.metadata.version("rclpy").split(".")[0])
    if rclpy_major < _IRON:
        variables["ROS_LOCALHOST_ONLY"] = "1"
    variables[f"{'FASTRTPS' if rclpy_major < _KILTED else 'FASTDDS'}_DEFAULT_PROFILES_FILE"] = str(
        DDS_PROFILE
    )
    return variables


@contextlib.contextmanager
def private_domain() -> Iterator[int]:
    """Within this block, new ROS contexts and child processes are in a local domain of their own."""
    before = dict(os.environ)
    with socket.socket(socket.AF_UNIX) as claim:
        domain = _claim_domain(claim)
        for name in OUTWARD_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(localhost_variables(), ROS_DOMAIN_ID=str(domain))
        try:
            yield domain
        finally:
            os.environ.clear()
            os.environ.update(before)


def _claim_domain(claim: socket.socket) -> int:
    """A name in Linux's abstract socket namespace is a lock that ends with its process."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            with contextlib.suppress(OSError):
                claim.bind(f"\0spef-emcc-domain-{domain}")
                return domain
    raise OSError(f"all ROS domains from {_DOMAINS[0]} to {_DOMAINS[-1]} are taken by other demos or tests")
