"""What an install from a zip, and the last release's users, rely on."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
RELEASE_CHECK = ROOT.parent / "shared" / "released" / "check.py"


def test_a_package_built_from_a_copy_without_links_has_its_presets(tmp_path):
    pytest.importorskip("setuptools")
    source, built = tmp_path / "source", tmp_path / "built"
    for name in ("spef_emcc_ros", "config"):
        assert not any(path.is_symlink() for path in (ROOT / name).rglob("*"))
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "setup.py", source)
    subprocess.run([sys.executable, "setup.py", "-q", "build_py", "-d", built], cwd=source, check=True)
    shutil.rmtree(source)
    script = (
        "import spef_emcc_ros.settings.parameter_files as c; c.load_preset('tiny'); print(c.CONFIG_FOLDER)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=built, text=True)
    assert Path(printed.strip()) == built.resolve() / "spef_emcc_ros" / "config"


@pytest.mark.skipif(not RELEASE_CHECK.exists(), reason="the last release's files are not at ../shared")
def test_the_last_releases_programs_run_and_its_files_open():
    pytest.importorskip("optuna")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, RELEASE_CHECK], env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr


def test_a_robot_gets_every_required_package_from_pip_and_only_known_keys_from_rosdep():
    def names(lines):
        return {re.match(r"[\w.-]*", line)[0] for line in lines}

    assignments = (
        node for node in ast.parse((ROOT / "setup.py").read_text()).body if isinstance(node, ast.Assign)
    )
    required = next(ast.literal_eval(node.value) for node in assignments if node.targets[0].id == "REQUIRED")
    assert names(required) | {"coverage"} <= names((ROOT / "requirements.txt").read_text().splitlines())
    # Each of these was found in ros/rosdistro, with an apt package. Look a new one up before adding it.
    known = {"h5py", "hypothesis", "numpy", "pytest", "scipy", "tqdm", "venv", "yaml"}
    assert set(re.findall(r">python3-([\w-]+)<", (ROOT / "package.xml").read_text())) == known
