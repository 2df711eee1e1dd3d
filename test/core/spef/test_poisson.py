import numpy as np
from scipy.special import kl_div

from spef_emcc_ros.core.spef.poisson import stands_out


def test_the_bounds_give_the_verdict_of_the_whole_ratio():
    rng = np.random.default_rng(0)
    means, nats = np.exp(rng.uniform(-5, 4, (5000, 2))), rng.uniform(0.5, 12, 5000)
    seen = rng.poisson(means + rng.exponential(3, means.shape))
    expected = kl_div(np.maximum(seen, means), means).sum(1) > nats
    assert 0.2 < expected.mean() < 0.8
    assert list(map(stands_out, seen, means, nats)) == expected.tolist()
