import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="the nodes need ROS 2: source one, or see docs/install.md")

from spef_emcc_ros.nodes.harness.local_graph import local_graph


@pytest.fixture(scope="session", autouse=True)
def _kernels():
    """Or each node would start to compile them."""
    subprocess.run([sys.executable, "-m", "spef_emcc_ros.nodes.kernels"], check=True)


@pytest.fixture
def graph():
    with local_graph() as graph:
        yield graph
