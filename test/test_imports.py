"""The rules on who may import whom, which CONTRIBUTING.md gives in words."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "spef_emcc_ros"
MAY_IMPORT = {
    "core": set(),
    "settings": {"core"},
    "codecs": {"core"},
    "viewing": {"core"},
    "recordings": {"core", "settings", "codecs"},
    "nodes": {"core", "settings", "codecs", "viewing", "recordings"},
    "evaluation": {"core", "settings", "codecs", "viewing", "recordings"},
    "cli": {"core", "settings", "codecs", "viewing", "recordings", "nodes", "evaluation"},
}
STAGES = {path.parent.name for path in PACKAGE.glob("core/*/__init__.py")} - {"jit", "windows"}
COMPOSERS = {"core.denoiser", "core.detector"}
LOADED_BY_NAME = {("core.emcc.stage", "evaluation.baselines")}
NUMERICS = {"numpy", "numba", "llvmlite", "scipy"}
ROS_PREFIXES = ("rclpy", "launch", "ament_", "rosidl")


def imports():
    """Pairs of one of our modules and a name that it imports, without our package's prefix."""
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        constants = {ast.unparse(n.targets[0]): n.value for n in tree.body if isinstance(n, ast.Assign)}
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Call) and "import_module" in ast.unparse(node.func):
                first = constants.get(ast.unparse(node.args[0]), node.args[0])
                names = [first.value] if isinstance(first, ast.Constant) else []
            yield from (
                (module, name.removeprefix("spef_emcc_ros."), name.startswith("spef_emcc_ros"))
                for name in names
            )


IMPORTS = list(imports())
OURS = {(module, name) for module, name, is_ours in IMPORTS if is_ours} - LOADED_BY_NAME
OTHERS = {(module, top) for module, name, is_ours in IMPORTS if not is_ours and (top := name.split(".")[0])}


def part(name, depth=0):
    return (*name.split("."), "")[depth]


def test_data_flows_one_way_between_the_folders():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)

    def is_allowed(source, target):
        if source == "__init__":  # the public API, which needs no ROS
            return target not in ("nodes", "cli")
        return target == source or target in MAY_IMPORT[source]

    assert len(OURS) > 100
    assert [(module, name) for module, name in OURS if not is_allowed(part(module), part(name))] == []


def test_only_the_detector_brings_stages_together():
    into_stages = {(m, name) for m, name in OURS if part(m) == "core" and part(name, 1) in STAGES}
    assert {module for module, name in into_stages if part(module, 1) != part(name, 1)} == COMPOSERS
    users_of_composers = {m for m, name in OURS if part(m) == "core" and name.startswith(tuple(COMPOSERS))}
    assert users_of_composers <= {*COMPOSERS, "core.warm_up"}


def test_the_core_and_the_codecs_need_only_numerics():
    needed = {top for module, top in OTHERS if part(module) in ("core", "codecs")}
    assert {"numpy"} <= needed - sys.stdlib_module_names <= NUMERICS


def test_only_the_jit_folder_imports_numba():
    assert {".".join(module.split(".")[:2]) for module, top in OTHERS if top == "numba"} == {"core.jit"}


def test_only_the_nodes_import_ros():
    def is_ros(top):
        return top.startswith(ROS_PREFIXES) or top.endswith(("_msgs", "_srvs", "_interfaces"))

    assert {part(module) for module, top in OTHERS if is_ros(top)} == {"nodes"}


def test_the_live_nodes_load_no_reader_of_recordings_and_no_evaluation():
    pytest.importorskip("rclpy")
    script = "import sys, spef_emcc_ros.nodes.detector_node; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    live = {module for module, _ in OTHERS if f"spef_emcc_ros.{module}" in loaded}
    needed = {top for module, top in OTHERS if module in live} - sys.stdlib_module_names
    beside_ros = {top for top in needed if not top.endswith(("rclpy", "_msgs", "_srvs", "_interfaces"))}
    assert {"numba"} <= beside_ros <= NUMERICS | {"yaml"}
