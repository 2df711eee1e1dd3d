import numpy as np
import pytest
from hard_scenes import lamp
from hypothesis import given
from scipy import ndimage
from streams import feed, scenes

from spef_emcc_ros import Detector, Emcc, Events, Spef, load_preset
from spef_emcc_ros.core.clusters import EXPECTED
from spef_emcc_ros.core.emcc.parts import find_parts, new_cell_table
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.windows.cells import BORDER, grid_over
from spef_emcc_ros.core.windows.tally import cells_of

PARTS = kernel(find_parts)
DEFAULT = load_preset("default").updated({"spef.surroundings": False})
LARGE, SMALL = (20, 50, 24, 20), (200, 50, 8, 10)


def two_blobs():
    """Every pixel of two rectangles fires."""
    x, y = np.hstack([np.mgrid[x : x + w, y : y + h].reshape(2, -1) for x, y, w, h in (LARGE, SMALL)])
    return Events(x, y, np.zeros(len(x)), np.random.default_rng(0).integers(0, 2, len(x)))


@given(scenes())
def test_parts_are_scipys_connected_components(scene):
    width, height, events = scene
    grid = grid_over(width, height)
    cells = cells_of(events, grid)
    labels, claimants = PARTS(cells, np.zeros(0, EXPECTED), grid, new_cell_table(grid))
    image = np.zeros((height, width), bool)
    image[events.y // grid.side, events.x // grid.side] = True
    expected, count = ndimage.label(image, np.ones((3, 3)))
    assert len(labels) == image.sum()
    pairs = set(zip(labels, expected[cells["row"] - BORDER, cells["column"] - BORDER], strict=True))
    assert len(claimants) == count == len(pairs)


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
        ({"emcc.min_score": 0.95}, [20]),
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
