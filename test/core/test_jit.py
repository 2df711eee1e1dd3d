"""What we change in numba's ways costs time at worst, and nothing else."""

import fcntl
import gc
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import spef_emcc_ros
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty, reshaped, zeros
from spef_emcc_ros.core.jit_inner import inner

PAIR = np.dtype([("small", np.uint8), ("large", np.float64)], align=True)

SCRIPT = """
from spef_emcc_ros.core.jit import kernel

@kernel
def double(value):
    return 2 * value

print(double(2), double(2.5), sum(double.stats.cache_hits.values()))
"""


def run(folder, **variables):
    if not (folder / "script.py").exists():
        (folder / "script.py").write_text(SCRIPT)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, folder / "script.py"]
    return subprocess.run(command, env={**environment, **variables}, capture_output=True, text=True)


def test_without_a_writable_folder_there_is_one_warning(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops even root
    result = run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert (result.stdout, result.stderr.count("set NUMBA_CACHE_DIR")) == ("4 5.0 0\n", 1)


def test_half_written_files_are_replaced(tmp_path):
    run(tmp_path)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [run(tmp_path).stdout for _ in range(2)] == ["4 5.0 0\n", "4 5.0 2\n"]


def test_processes_that_start_together_compile_each_kernel_once(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with ThreadPoolExecutor() as pool:
        results = [result.stdout.split() for result in pool.map(run, [tmp_path] * 3)]
    assert [result[:2] for result in results] == [["4", "5.0"]] * 3
    assert sum(int(result[2]) for result in results) == 4  # of six


def test_a_process_that_keeps_its_lock_does_not_stop_the_others(tmp_path):
    impatient = "from spef_emcc_ros.core import jit_cache; jit_cache._PATIENCE_S = 0.1"
    (tmp_path / "script.py").write_text(impatient + SCRIPT)
    run(tmp_path)
    (lock,) = tmp_path.rglob("*.lock")
    with lock.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert run(tmp_path).stdout == "4 5.0 2\n"


def test_the_index_of_another_release_may_name_a_class_that_is_gone(tmp_path):
    pair = "import typing\nclass Gone(typing.NamedTuple): a: int"
    (tmp_path / "script.py").write_text(
        pair + SCRIPT.replace("print(", "double(Gone(1)); print(").replace("2 * value", "value")
    )
    assert run(tmp_path).stdout == "2 2.5 0\n"
    (tmp_path / "script.py").write_text("\n" + SCRIPT)  # the kernel stays on its line, which names the index
    assert run(tmp_path).stdout == "4 5.0 0\n"


def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    copy = tmp_path / "spef_emcc_ros"
    shutil.copytree(Path(spef_emcc_ros.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "core" / "factor.py").write_text("FACTOR = 2")
    script = "from spef_emcc_ros.core.factor import FACTOR" + SCRIPT.replace("2 * value", "FACTOR * value")
    (tmp_path / "script.py").write_text(script)
    assert [run(tmp_path).stdout for _ in range(2)] == ["4 5.0 0\n", "4 5.0 2\n"]
    (copy / "core" / "factor.py").write_text("FACTOR = 10")
    assert run(tmp_path).stdout == "20 25.0 0\n"


@inner
def tail_of_counted(count, dtype):
    values = empty(count, dtype)
    for i in range(count):
        values[i] = i
    return values[1:]


@kernel
def allocated(count):
    grid = zeros((2, np.uint16(count), 3), PAIR)
    for row in range(count):
        grid[1, row, 2]["large"] = row
    return grid, tail_of_counted(count, np.float32), reshaped(tail_of_counted(7, np.uint8), (2, 3))


@pytest.mark.parametrize("count", [0, 1, 7, 5000])
def test_inner_functions_and_arrays_are_as_in_numpy(count):
    for ours, numpys in zip(allocated(count), allocated.py_func(count), strict=True):
        np.testing.assert_array_equal(ours, numpys, strict=True)
        assert ours.flags.c_contiguous
    assert gc.isenabled()


def test_a_kernels_arrays_are_freed(tmp_path):
    (tmp_path / "script.py").write_text(
        f"""
import sys
sys.path += [{str(Path(__file__).parent)!r}]
from numba.core.runtime import rtsys
from test_jit import allocated
kept = [allocated(9) for _ in range(5)][0]
stats = rtsys.get_allocation_stats()
print(stats.alloc, stats.alloc - stats.free)
"""
    )
    assert run(tmp_path, NUMBA_NRT_STATS="1", NUMBA_CACHE_DIR=str(tmp_path)).stdout == "15 3\n"


def test_a_negative_length_is_an_error():
    with pytest.raises(MemoryError):
        kernel(lambda count: empty(count, np.int64))(-1)
