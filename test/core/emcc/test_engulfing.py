import numpy as np
import pytest
from hard_scenes import DURATION_US, SIZE, straight
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene


@pytest.mark.parametrize("seed", range(3))
def test_railings_that_fire_at_a_knock_do_not_swallow_a_walker(seed):
    walker = RenderedScene(*SIZE, DURATION_US, [straight((120, 80, 20, 60), (30, 0))], seed=seed)
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[35:187, 40:282].reshape(2, -1)
    is_railing = (y % 25 // 2 == 5) | (x % 80 // 2 == 20)
    x, y = x[is_railing], y[is_railing]
    strokes = [
        Events(x, y, 1_000_000 + 33_333 * k + rng.integers(0, 33_333, len(x)), (x + y + k) % 2)
        for k in range(3)
    ]
    events = Events.concatenate([all_events(walker), *strokes])
    results = list(detections(InMemory(SIZE, events), load_preset()))[25:55]
    (walker_id,) = (box.track_id for box in results[0].boxes)
    widths = [box.w for result in results for box in result.boxes if box.track_id == walker_id]
    assert len(widths) == len(results)
    assert max(widths) < 70
