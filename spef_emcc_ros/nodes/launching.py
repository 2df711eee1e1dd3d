"""What the launch files share. It imports nothing of `launch`, so it is tested where there is none."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping, Sequence


def camera_remappings(arguments: Mapping[str, str]) -> list[tuple[str, str]]:
    """Map our inputs to a camera's topics. Those that are not given lie beside its events."""
    namespace, slash, _ = arguments["topic"].rpartition("/")
    siblings = [
        (name, arguments[f"{name}_topic"] or namespace + slash + name) for name in ("imu", "camera_info")
    ]
    return [("events", arguments["topic"]), *siblings]


def write_parameter_file(folder: str, node_names: Sequence[str], values: Mapping[str, object]) -> str:
    """Write a file that overrides all earlier ones for these nodes, and return its path.

    launch_ros would leave a dictionary in the system's temporary folder, and only under `/**`, which loses to
    a section with a node's name.
    """
    headings = ["/**", *(f"/**/{name}" for name in node_names)]
    with tempfile.NamedTemporaryFile(
        "w", prefix="arguments-", suffix=".yaml", dir=folder, encoding="utf-8", delete=False
    ) as file:
        json.dump({heading: {"ros__parameters": values} for heading in headings}, file, ensure_ascii=False)
    return file.name
