"""What a command loads before it can answer. How long that takes is not for a test to say."""

import ast
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest
from recording_files import WRITERS, random_events

import spef_emcc_ros
from spef_emcc_ros.cli.main import COMMANDS, main

SCRIPT = """
import sys
from spef_emcc_ros.cli.main import main
try:
    main(sys.argv[1:])
finally:
    print(*sys.modules)
"""


def started(*arguments, **environment):
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, check=True)
    return set(done.stdout.splitlines()[-1].split()), done.stderr


@pytest.mark.parametrize("command", [(), *((name,) for name in COMMANDS)], ids=str)
def test_help_loads_no_library(command):
    assert not started(*command, "--help")[0] & {"numpy", "numba", "yaml", "tqdm", "rclpy"}


def test_info_loads_and_compiles_only_what_the_format_needs(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for name in ("events.npz", "evt3.raw"):
        WRITERS[name](tmp_path / name, random_events())
    modules, said = started("info", tmp_path / "events.npz", **cache)
    assert not modules & {
        "h5py",
        "numba",
        "rosbags",
        "tqdm",
        "spef_emcc_ros.core.detector",
        "spef_emcc_ros.codecs.evt3",
    }
    assert said == ""
    assert started("info", tmp_path / "evt3.raw", **cache)[1].count("compiling kernels") == 1
    assert started("info", tmp_path / "evt3.raw", **cache)[1] == ""


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"spef-emcc {metadata.version('spef_emcc_ros')}\n"


def test_type_checkers_see_the_names_that_are_exported_lazily():
    nodes = ast.walk(ast.parse(Path(spef_emcc_ros.__file__).read_text()))
    typed = {node.names[0].asname: node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    del typed[None]
    assert typed == {name: getattr(spef_emcc_ros, name).__module__ for name in spef_emcc_ros.__all__}
    assert set(typed) <= set(dir(spef_emcc_ros))
    assert not hasattr(spef_emcc_ros, "Tracker")
