"""The cells that are kept while the camera moves, against SciPy."""

import numpy as np
import pytest
from scipy import ndimage
from streams import blobs_in_noise

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE, Movers
from spef_emcc_ros.core.spef.mover_cells import mover_cells
from spef_emcc_ros.core.windows.cells import BORDER, CELL_PX, count_pixels, grid_over
from spef_emcc_ros.core.windows.tally import Tally


@pytest.mark.parametrize(("size", "block_px"), [((346, 260), 8), ((640, 480), 12), ((1277, 719), 20)])
def test_a_cell_is_kept_on_a_mover_or_if_it_fires_far_more_than_the_scene(size, block_px):
    rng, grid, blocks = np.random.default_rng(0), grid_over(*size), np.floor_divide(size[::-1], block_px) + 1
    tally = Tally(grid)
    tally.add(blobs_in_noise(0, *size, 50_000, 33_333))
    numbers, records = tally.take()
    score, ceiling = rng.random(blocks, "f4") * (rng.random(blocks) < 0.02), rng.random(blocks, "f4") / 4
    novelty = rng.random(2 * blocks, "f4") ** 4
    kept = mover_cells(numbers, records, Movers(score.astype("f4"), novelty, block_px, ceiling, 1e9), grid)
    places = (np.array(np.divmod(numbers, grid.columns)) + 0.5 - BORDER) * CELL_PX / block_px
    scores = ndimage.map_coordinates(score, places - 0.5, order=1, mode="nearest")
    is_mover, pixels = scores > LEAST_MOVER_SCORE, np.array([count_pixels(record) for record in records])
    most = CELL_PX**2 * ceiling[tuple(places.astype(int))] + constant("sudden_pixels")
    is_sudden = pixels >= most
    weights = np.minimum(
        constant("novelty_weight") * novelty[tuple((2 * places).astype(int))], constant("most_novelty")
    )
    expected = weights * np.log1p(constant("mover_ratio") * scores**2)
    is_clear = is_mover & (expected * pixels > constant("least_mover_evidence"))
    assert min((is_clear & ~is_sudden).sum(), (is_mover & ~is_clear).sum(), (is_sudden & ~is_mover).sum()) > 0
    is_kept = is_clear | is_sudden
    assert (kept["row"] * np.int64(grid.columns) + kept["column"]).tolist() == numbers[is_kept].tolist()
    each = kept["evidence"] / pixels[is_kept]
    assert each[~is_sudden[is_kept]] == pytest.approx(expected[is_clear & ~is_sudden], abs=0.02)
    assert each.min() > 0
