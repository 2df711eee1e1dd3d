import subprocess
import sys

import pytest
from counting_report import compare
from yardstick.scenes import SOURCE

pytestmark = pytest.mark.skipif(not SOURCE.is_dir(), reason="the labelled scenes are not at ../shared/scenes")


def assert_within_a_tenth(scene):
    ours, truth, changes_of_side = compare(scene)["upright"]
    assert 0.8 * changes_of_side < truth <= changes_of_side
    assert abs(ours - truth) <= 0.1 * truth


def test_real_cars():
    assert_within_a_tenth(SOURCE / "real_still" / "road_cars")


def test_people_who_cross_each_others_paths(tmp_path):
    pytest.importorskip("cv2")
    subprocess.run(
        [sys.executable, SOURCE / "emulate.py", SOURCE / "still/pets09_S2L1", tmp_path], check=True
    )
    assert_within_a_tenth(tmp_path / "pets09_S2L1")
