"""What we change in numba's ways costs time at worst, and nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spef_emcc_ros
from spef_emcc_ros.core.jit.bits import count_bits, trailing_zeros
from spef_emcc_ros.core.jit.compiling import kernel

SCRIPT = """
from spef_emcc_ros.core.jit.compiling import kernel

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


def test_a_file_that_another_process_wrote_under_the_same_name_is_not_run(tmp_path):
    run(tmp_path)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert [run(tmp_path).stdout for _ in range(2)] == ["4 5.0 1\n", "4 5.0 2\n"]


def test_an_old_kernel_is_not_run_if_only_its_index_has_been_renewed(tmp_path):
    run(tmp_path)
    old = {path: path.read_bytes() for path in tmp_path.rglob("*.nbc")}
    (tmp_path / "script.py").write_text(SCRIPT.replace("2 * value", "10 * value"))
    run(tmp_path)
    for path, content in old.items():
        path.write_bytes(content)
    assert [run(tmp_path).stdout for _ in range(2)] == ["20 25.0 0\n", "20 25.0 2\n"]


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


def test_with_a_numba_whose_cache_differs_inside_its_stock_cache_is_used(tmp_path):
    renamed = """
from numba.core import caching
def get(self): return self.__dict__["file"]
def only_for_numba(self):
    import sys
    if "numba" not in sys._getframe(1).f_globals["__name__"]:
        raise AttributeError
    return get(self)
caching.Cache._cache_file = property(only_for_numba, lambda self, file: self.__dict__.update(file=file))
"""
    (tmp_path / "script.py").write_text(renamed + SCRIPT)
    assert [run(tmp_path).stdout for _ in range(2)] == ["4 5.0 0\n", "4 5.0 2\n"]


def test_the_detector_runs_without_the_compiler(tmp_path):
    (tmp_path / "script.py").write_text(
        """
import numpy as np
from spef_emcc_ros import Detector, Events, load_preset
rng, t = np.random.default_rng(0), np.arange(0, 200_000, 100)
events = Events(10 + t // 10_000 + rng.integers(0, 8, len(t)), rng.integers(20, 28, len(t)), t, t // 100 % 2)
print([len(result.boxes) for result in Detector(64, 48, load_preset()).push(events)][-1])
"""
    )
    assert run(tmp_path, NUMBA_DISABLE_JIT="1").stdout == "1\n"


@kernel
def bit_counts(word):
    return count_bits(word), trailing_zeros(word)


@pytest.mark.parametrize("word", [1, 6, 2**31, 2**40 + 2**33, 2**64 - 1])
def test_bit_counts_are_pythons(word):
    digits = f"{word:b}"
    expected = digits[-32:].count("1"), len(digits) - len(digits.rstrip("0"))
    assert bit_counts(np.uint64(word)) == bit_counts.py_func(np.uint64(word)) == expected
