"""A simulated square passes by, and then a ball flies straight at the camera."""

import numpy as np

from spef_emcc_ros import Events
from spef_emcc_ros.recordings.simulation import Mover, Scene

APPROACH_SIZE = (320, 240)
CONTACT_US = 2_000_000
_APPEARS_US, _END_US = 1_000_000, 1_850_000
_CENTRE, _FIRST_RADIUS_PX = (170, 130), 12


def approach():
    """The ball's radius is inverse to the time left, and its rim fires each pixel three times."""
    rng = np.random.default_rng(0)
    square = Mover(np.array([0, 900_000]), np.array([[20, 20, 16, 16], [260, 20, 16, 16]]), flutter=400)
    rest = Events.concatenate(list(Scene(*APPROACH_SIZE, _END_US, [square], 5000).packets()))
    x, y = np.indices(APPROACH_SIZE).reshape(2, -1).repeat(3, axis=1)
    radius = np.hypot(x - _CENTRE[0], y - _CENTRE[1]).clip(1)
    t = CONTACT_US - (CONTACT_US - _APPEARS_US) * _FIRST_RADIUS_PX / radius + rng.uniform(0, 1000, len(x))
    fires = (t > _APPEARS_US) & (t < _END_US)
    ball = Events(x=x[fires], y=y[fires], t=t[fires].astype(int), p=np.zeros(fires.sum(), int))
    events = Events.concatenate([rest, ball])
    return events[np.argsort(events.t, kind="stable")]
