"""What `make` installs on each kind of machine, and what runs without ROS or an extra."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from spef_emcc_ros.cli.extras import advice_on_missing

ROOT = Path(__file__).parents[1]
SOURCED = {"ROS_DISTRO": "humble", "AMENT_PREFIX_PATH": "/opt/ros/humble"}
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


def make(venv, *arguments, **variables):
    environment = {"PATH": os.environ["PATH"], **variables}
    command = ["make", f"VENV={venv}", f"PYTHON={sys.executable}", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


@needs_make
@pytest.mark.parametrize(
    ("platform", "shell", "expected"),
    [
        ("Linux-x86_64-3.10", {}, "wheels"),
        ("Linux-x86_64-3.14", {}, "none"),
        ("Linux-aarch64-3.10", {}, "none"),
        ("Linux-aarch64-3.10", SOURCED, "sourced"),
        ("Linux-x86_64-3.12", SOURCED, "sourced"),
    ],
)
def test_make_takes_the_ros_that_a_machine_can_have(tmp_path, platform, shell, expected):
    plan = make(tmp_path / "venv", "--dry-run", "demo", f"PLATFORM={platform}", **shell).stdout
    assert ("[ros," in plan) == ("build-messages event_array_msgs" in plan) == (expected == "wheels")
    assert ("--system-site-packages" in plan) == ("requirements.txt" in plan) == (expected == "sourced")
    assert ("Installing without ROS" in plan) == (expected == "none")
    assert plan.index("pip install") < plan.index("nodes.kernels") < plan.index("spef-emcc demo")


@needs_make
def test_an_environment_is_never_given_a_second_ros(tmp_path):
    assert make(tmp_path / "venv", "same-ros", "WITH_ROS=wheels").returncode == 0
    refusal = make(tmp_path / "venv", "env", **SOURCED)
    assert refusal.returncode != 0
    assert "was made with WITH_ROS=wheels, and this is sourced" in refusal.stderr
    assert "pip install" not in refusal.stdout


def run_without(modules, code):
    script = f"import sys; sys.modules.update(dict.fromkeys({modules!r}))\n{code}"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


def command_without(modules, *arguments):
    code = f"from spef_emcc_ros.cli.main import main; sys.exit(main({list(map(str, arguments))!r}))"
    return run_without(modules, code)


def test_without_ros_the_kernels_compile_and_the_demo_runs_and_says_so(tmp_path):
    ros = ["rclpy", "std_msgs", "sensor_msgs", "vision_msgs", "event_camera_msgs"]
    compiling = run_without(
        ros, "import runpy; runpy.run_module('spef_emcc_ros.nodes.kernels', run_name='__main__')"
    )
    assert compiling.returncode == 0, compiling.stderr
    demo = command_without(ros, "demo", "--out", tmp_path / "demo.gif")
    assert (demo.returncode, demo.stderr) == (0, "")  # where it would tell of compiling
    assert "ROS 2 was not found" in demo.stdout
    assert float(re.search(r"F1 ([\d.]+),", demo.stdout)[1]) > 0.5
    assert (tmp_path / "demo.gif").read_bytes().startswith(b"GIF8")


def modules_of(extra):
    """By setup.py."""
    assignments = (n for n in ast.parse((ROOT / "setup.py").read_text()).body if isinstance(n, ast.Assign))
    packages = next(ast.literal_eval(n.value) for n in assignments if n.targets[0].id == extra.upper())
    return [
        re.match(r"[\w-]+", name)[0].replace("scikit-learn", "sklearn").removesuffix("-sdk")
        for name in packages
    ]


@pytest.mark.parametrize("extra", ["evaluation", "formats", "dask", "view"])
def test_each_optional_package_leads_to_its_extra(extra):
    for module in modules_of(extra):
        assert f'pip install ".[{extra}]"' in advice_on_missing(ModuleNotFoundError(name=module))


@pytest.mark.parametrize("command", ["evaluate", "tune", "ablate", "mesr"])
def test_a_command_without_its_extra_names_the_extra(tmp_path, command):
    out = ["--out", tmp_path / "tuned.yaml"] if command == "tune" else []
    result = command_without(modules_of("evaluation"), command, tmp_path, *out)
    assert result.returncode == 1
    assert 'pip install ".[evaluation]"' in result.stderr
