import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from nodes.rig import (
    COMPOSED,
    Camera,
    Inbox,
    children_of,
    set_parameter,
    shows_blob,
    start,
    stream_until,
    wait_for_status,
)
from sensor_msgs.msg import PointCloud2

import spef_emcc_ros
from spef_emcc_ros.settings.presets import CONFIG_FOLDER

# In a process of its own, since other tests have loaded kernels into this one.
SCRIPT = """
import gc
from numba.core.registry import CPUDispatcher
from spef_emcc_ros import load_preset
from spef_emcc_ros.nodes.detector_node import composed_nodes
from spef_emcc_ros.nodes.harness.local_graph import local_graph
from spef_emcc_ros.settings.parameter_files import preset_names
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.simulation import demo_scene

def loaded():
    kernels = [thing for thing in gc.get_objects() if type(thing) is CPUDispatcher]
    return {(kernel.__name__, str(signature)) for kernel in kernels for signature in kernel.signatures}

with local_graph() as graph:
    composed_nodes(context=graph.node.context)
at_start = loaded()
for name in preset_names():
    list(detections(demo_scene(), load_preset(name)))
for change in ({"spef.counter_mode": "probabilistic"}, {"spef.roi": [9, 9, 99, 99]}, {"emcc.morton_bits": 9}):
    list(detections(demo_scene(), load_preset("paper").updated(change)))
print(len(at_start) > 10, sorted(loaded() - at_start))
"""


def test_no_kernel_is_left_to_compile_once_the_nodes_listen():
    result = subprocess.run([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True, check=True)
    assert result.stdout == "True []\n"


def test_the_warm_up_reaches_every_kernel_of_the_core():
    script = """
import gc
from numba.core.registry import CPUDispatcher
from spef_emcc_ros.core.warm_up import compile_kernels
compile_kernels()
kernels = [k for k in gc.get_objects() if type(k) is CPUDispatcher and k.__module__.startswith("spef_emcc")]
only_called_by_kernels = {"flagged_indices", "stable_order"}  # and so loaded as a part of those
print(len(kernels) > 30, sorted({k.__name__ for k in kernels if not k.signatures} - only_called_by_kernels))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True []\n"


def test_a_change_waits_for_kernels_from_a_process_that_is_restarted_if_killed(graph, tmp_path, monkeypatch):
    """With a copy of the cache that lacks one kernel, which `paper` does not need."""
    copy = tmp_path / "spef_emcc_ros"
    shutil.copytree(Path(spef_emcc_ros.__file__).parent, copy)
    shutil.copytree(CONFIG_FOLDER, copy / "config", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    missing = list(copy.rglob("background_gate.*.nbi"))
    if not missing:
        pytest.skip("the kernels are not cached beside the package")
    for index in missing:
        index.unlink()
    inbox, camera = Inbox(graph), Camera(graph)
    (detector,) = start(graph, COMPOSED)
    graph.wait_for(lambda: children_of(detector), "the compiler")
    (killed,) = children_of(detector)
    os.kill(killed, signal.SIGKILL)
    graph.wait_for(lambda: set(children_of(detector)) - {killed}, "another compiler", 60)
    (compiler,) = children_of(detector)
    os.kill(compiler, signal.SIGSTOP)
    try:
        assert set_parameter(graph, "/spef_node", "spef.gate", "background").successful
        wait_for_status(graph, lambda status: "wait for their kernels" in status["message"])
        now_us = stream_until(graph, camera, lambda: any(map(shows_blob, inbox)))
    finally:
        os.kill(compiler, signal.SIGCONT)
    clouds = Inbox(graph, PointCloud2, "events_filtered")
    stream_until(graph, camera, lambda: clouds and "evidence" in str(clouds[-1].fields), now_us)
