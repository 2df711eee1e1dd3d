import numpy as np
import pytest
from hard_scenes import DURATION_US, SIZE, tree
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover


def boxed_share(seed, has_tree, way_px):
    """Of the last second of four. It sways on the spot, once it has come `way_px`."""
    rng, seconds = np.random.default_rng(seed), np.linspace(0, 4, 241)
    x = 262 + way_px * np.maximum(1 - 2 * seconds, 0) + 2 * np.sin(9 * seconds + seed)
    path = np.column_stack([x, 150 + 2 * np.sin(7 * seconds), np.full((241, 2), 12)])
    parts = [all_events(RenderedScene(*SIZE, 2 * DURATION_US, [Mover(1e6 * seconds, path)], seed=seed))]
    for start_us in (0, DURATION_US) * has_tree:
        leaves = tree(rng)
        parts.append(Events(leaves.x, leaves.y, leaves.t + start_us, leaves.p))
    results = list(detections(InMemory(SIZE, Events.concatenate(parts)), load_preset()))[-30:]
    return np.mean([any(box.x > 250 for box in result.boxes) for result in results])


@pytest.mark.parametrize("seed", range(2))
def test_what_sways_beside_a_tree_is_a_twig_unless_it_has_flown_there(seed):
    assert boxed_share(seed, has_tree=True, way_px=0) < 0.2
    assert boxed_share(seed, has_tree=False, way_px=0) > 0.8
    assert boxed_share(seed, has_tree=True, way_px=35) > 0.8
