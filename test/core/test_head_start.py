import json
import os
import subprocess
import sys

import pytest

from spef_emcc_ros import load_preset

SCRIPT = """
import sys
from spef_emcc_ros import load_preset
from spef_emcc_ros.core.jit_cache import runs_from_cache
from spef_emcc_ros.core.warm_up import compile_last_stages
print(runs_from_cache(lambda: compile_last_stages(load_preset(sys.argv[1]))))
"""


@pytest.mark.parametrize(("preset", "kernels"), [("paper", "morton.*.nbi"), ("default", "tracker.*.nbi")])
def test_the_helper_leaves_the_last_stages_in_the_cache(preset, kernels, tmp_path):
    def run(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)

    assert run("-c", SCRIPT, preset) == "False\n"
    run("-m", "spef_emcc_ros.core.head_start", json.dumps(load_preset(preset).as_dict()))
    assert list(tmp_path.rglob(kernels))
    assert run("-c", SCRIPT, preset) == "True\n"
