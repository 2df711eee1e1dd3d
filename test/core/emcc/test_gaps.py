import numpy as np
import pytest
from hard_scenes import lamp
from hypothesis import given
from scipy import ndimage
from streams import feed, scenes

from spef_emcc_ros import Detector, Emcc, Events, Spef, load_preset
from spef_emcc_ros.core.clusters import PREDICTED
from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.emcc.parts import PART, find_parts
from spef_emcc_ros.core.emcc.pool import Pool
from spef_emcc_ros.core.jit.ordering import find_root
from spef_emcc_ros.core.windows.cells import BORDER, grid_over
from spef_emcc_ros.core.windows.tally import cells_of

DEFAULT = load_preset("default")
LARGE, SMALL = (20, 50, 24, 20), (200, 50, 8, 10)


def two_blobs():
    """Every pixel of two rectangles fires."""
    x, y = np.hstack([np.mgrid[x : x + w, y : y + h].reshape(2, -1) for x, y, w, h in (LARGE, SMALL)])
    rng = np.random.default_rng(0)
    order = rng.permutation(len(x))
    return Events(x[order], y[order], np.zeros(len(x)), rng.integers(0, 2, len(x)))


@given(scenes())
def test_parts_of_whole_cells_are_scipys_connected_components(scene):
    width, height, events = scene
    grid, image = grid_over(width, height), np.zeros((-(-height // 4), -(-width // 4)), bool)
    image[events.y // 4, events.x // 4] = True
    cells = Pool().add(cells_of(events, grid), 0, 1.0)
    cells["pixels"] = 0xFFFF
    table = np.zeros((grid.rows, grid.columns), np.int32)
    parent = find_parts(cells, np.zeros(0, PREDICTED), 0.0, table, CONSTANTS, np.zeros(len(cells), PART))[0]
    roots, (expected, count) = (
        [find_root(parent, i) for i in range(len(cells))],
        ndimage.label(image, np.ones((3, 3))),
    )
    pairs = set(zip(roots, expected[cells["row"] - BORDER, cells["column"] - BORDER], strict=True))
    assert (len(roots), len(set(roots)), len(pairs), table.any()) == (image.sum(), count, count, False)


@given(scenes())
def test_the_pool_holds_each_pixel_of_the_last_beat_once(scene):
    width, height, events = scene
    grid, pool = grid_over(width, height), Pool()
    window = np.arange(len(events)) * 10 // max(len(events), 1)  # ten of 5 ms
    for k in range(10):
        cells = pool.add(cells_of(events[window == k], grid), 0, 0.005)
    ours = [
        (4 * (column - BORDER) + bit % 4, 4 * (row - BORDER) + bit // 4)
        for column, row, pixels in cells[["column", "row", "pixels"]].tolist()
        for bit in range(16)
        if (pixels | pixels >> 16) >> bit & 1
    ]
    recent = events[window >= 3]
    assert sorted(ours) == sorted(set(zip(recent.x.tolist(), recent.y.tolist(), strict=True)))
    assert cells["evidence"].sum() == pytest.approx(3 * len(ours), rel=1e-4)


@pytest.mark.parametrize("size", [(320, 240), (640, 480), (1280, 720), (2048, 2048)])
def test_boxes_are_exact_and_rank_by_evidence_with_or_without_spef(size):
    params = DEFAULT.updated(
        {"emcc.box_percentile_low": 0, "emcc.box_percentile_high": 100, "emcc.min_score": 0}
    )
    for kept in (two_blobs(), feed(Spef(*size, params.spef), two_blobs())[0].events):
        assert [(b.x, b.y, b.w, b.h) for b in Emcc(*size, params.emcc).detect(kept)] == [LARGE, SMALL]


@pytest.mark.parametrize("tracking", [True, False])
@pytest.mark.parametrize(
    ("setting", "lefts"),
    [
        ({}, [20, 200]),
        ({"emcc.max_box_px": 15}, [200]),
        ({"emcc.min_box_px": 15}, [20]),
        ({"emcc.min_evidence": 1000}, [20]),
        ({"emcc.box_margin_px": 3}, [17, 197]),
    ],
)
def test_limits_and_the_margin_apply(tracking, setting, lefts):
    [result] = feed(
        Detector(320, 240, DEFAULT.updated({**setting, "tracker.enabled": tracking})), two_blobs()
    )
    assert [box.x for box in result.boxes] == lefts


@pytest.mark.parametrize(
    ("setting", "lefts"), [({}, [17, 197]), ({"emcc.max_box_px": 20}, [197]), ({"emcc.min_score": 0.8}, [17])]
)
def test_limits_apply_to_the_papers_grouping_too(setting, lefts):
    params = load_preset("paper").updated({"emcc.gap_percentile": 99.8, "emcc.dimensions": "xy", **setting})
    assert [box.x for box in Emcc(320, 240, params.emcc).detect(two_blobs())] == lefts


def test_a_lamp_is_dropped_without_a_tracker():
    events = lamp(np.random.default_rng(0))
    emcc, naive = (Emcc(320, 240, DEFAULT.updated({"emcc.max_flicker": most}).emcc) for most in (0.7, 1))
    for end_us in range(33_333, 200_000, 33_333):
        window = events[(events.t >= end_us - 33_333) & (events.t < end_us)]
        assert (len(emcc.detect(window)), len(naive.detect(window))) == (0, 1)


def test_a_baseline_can_stand_in_for_the_parts():
    pytest.importorskip("sklearn")
    [result] = feed(Detector(320, 240, DEFAULT.updated({"emcc.method": "dbscan"})), two_blobs())
    assert [box.x for box in result.boxes] == [20, 200]
