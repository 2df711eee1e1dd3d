import functools

import numpy as np
import pytest
from scenarios import InMemory, all_events
from scipy import ndimage
from yardstick.scenes import SOURCE
from yardstick.sets import scene_figures
from yardstick.variations import at_random

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.core.constants import CONSTANTS, constant
from spef_emcc_ros.core.spef.lasting import add_beat, new_sums
from spef_emcc_ros.recordings.processing import filtered_windows
from spef_emcc_ros.recordings.simulation import Scene

SIZE, DURATION_US = (160, 128), 3_000_000


def noise(hz, seed=0):
    return all_events(Scene(*SIZE, DURATION_US, noise_rate=round(hz * SIZE[0] * SIZE[1]), seed=seed))


def patch(box, hz, seed, px_per_s):
    """Its left half fires OFF and its right half ON, as a bright thing does that moves to the right."""
    rng, (x, y, w, h) = np.random.default_rng(seed), box
    right, down, t = rng.integers(0, (w, h, DURATION_US), (round(hz * w * h * DURATION_US / 1e6), 3)).T
    return Events(x + right + px_per_s * t // 1_000_000, y + down, t, right >= w // 2)


def test_the_sums_are_those_of_plain_numpy():
    rng, shape, seconds = np.random.default_rng(0), (9, 12), 0.03
    rates = rng.uniform(0, 40, (2, *shape)).astype(np.float32)
    sums, expected = new_sums(rates[0].size), np.zeros((2, *shape))
    for _ in range(5):
        off, on, older = rng.poisson(0.9, (3, *shape)) * np.pad(np.ones((7, 10), int), 1)
        counts = (off | on << 8 | older << 16).astype(np.uint32)
        add_beat(counts.ravel(), shape[1], (rates.reshape(2, -1), 10.0, 20.0), seconds, CONSTANTS, sums)
        sparse = np.minimum(off + on, 2)
        sparse, dense = (ndimage.convolve(own, np.ones((3, 3), int)) for own in (sparse, off + on - sparse))
        expected += [sparse, seconds * (np.maximum(rates[0], 10) + np.maximum(rates[1], 20))]
        expected *= np.exp(-seconds / constant("lasting_s")) / (1 + constant("lasting_wipe") * dense)
    assert sums.reshape(2, *shape)[:, 1:-1, 1:-1] == pytest.approx(expected[:, 1:-1, 1:-1], rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_thing_of_which_few_pixels_fire_is_kept(seed):
    faint = patch((40, 30, 24, 64), 1.0, seed, px_per_s=20)
    windows = filtered_windows(InMemory(SIZE, Events.concatenate([noise(0.3, seed), faint])), load_preset())
    kept = Events.concatenate([window.events for window in windows])
    assert np.isin(faint.t[faint.t > 500_000], kept.t).mean() > 0.67  # the shorter spans keep 0.6


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the scenes are not at ../shared/scenes")
@pytest.mark.parametrize("seed", [5, 7, 8])
def test_a_real_walker_is_one_box_when_thinned_and_in_noise(seed):
    """The shorter spans often see no more than his head and feet."""
    vary = functools.partial(at_random, seed=seed)
    assert scene_figures(SOURCE / "real_still" / "walker_1", 0.5, {}, load_preset(), vary=vary)["F1"] > 0.6
