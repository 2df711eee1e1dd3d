import subprocess
import sys

import numpy as np
import pytest

from spef_emcc_ros import Emcc, Events, load_preset
from spef_emcc_ros.core.boxes import as_xywh, iou_matrix

pytest.importorskip("sklearn")
pytest.importorskip("hdbscan")

SETTINGS = {
    "dbscan": {"emcc.dbscan_eps": 0.08},
    "meanshift": {"emcc.meanshift_bandwidth": 0.2},
    "hdbscan": {"emcc.hdbscan_min_cluster_size": 40},
}


def baseline(method, **changes):
    values = {"emcc.method": method, "emcc.box_margin_px": 0, "emcc.link_distance_px": 30}
    return Emcc(640, 480, load_preset("paper").updated(values | SETTINGS[method] | changes).emcc)


def blobs(boxes):
    rng = np.random.default_rng(0)
    x, y = np.concatenate([rng.integers((x, y), (x + w, y + h), (400, 2)) for x, y, w, h in boxes]).T
    return Events(x, y, 1_700_000_000_000_000 + rng.integers(0, 33333, len(x)), np.ones(len(x)))


@pytest.mark.parametrize("dimensions", ["xyt", "xy"])
@pytest.mark.parametrize("method", SETTINGS)
def test_each_baseline_boxes_two_objects(method, dimensions):
    truth = np.array([(50, 60, 30, 20), (500, 300, 24, 30)])
    boxes = baseline(method, **{"emcc.dimensions": dimensions}).detect(blobs(truth))
    assert len(boxes) == 2
    assert (iou_matrix(as_xywh(boxes), truth).max(0) > 0.8).all()


@pytest.mark.parametrize("count", [0, 1, 2, 5, 41])
@pytest.mark.parametrize("method", SETTINGS)
def test_few_and_identical_events_give_no_box(method, count):
    same = np.full(count, 7)
    assert baseline(method, **{"emcc.min_cluster_events": 1}).detect(Events(same, same, same, same)) == []


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "hdbscan", None)
    with pytest.raises(ValueError, match="pip install hdbscan"):
        baseline("hdbscan")


def test_importing_the_baselines_loads_no_heavy_library():
    code = "import sys, spef_emcc_ros.evaluation.baselines; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"sklearn", "hdbscan", "optuna", "matplotlib"} & set(loaded.split())
