"""What lies behind a mask can bear out that the camera moves, where the rest of the view shows too little.

It is asked only about the flow of the view in use, so masked things that move otherwise do not count.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.motion.alignment import Alignment
from spef_emcc_ros.core.motion.scene_flow import Pair

MASKED_VOTE = 0.2  # enough to carry the flow out to there
_LEAST_KEPT = 0.8  # of the agreement in the view in use


def witnessed_agreement(pair: Pair, in_use: np.ndarray, bend: np.ndarray) -> np.ndarray | None:
    """How well all patches bear out the flow of `pair`, unless those that are not `in_use` lead it astray."""
    if in_use.min() >= 1:  # no mask, no witness
        return None
    votes = np.maximum(in_use, np.float32(MASKED_VOTE))
    fit = Alignment(pair.before, pair.after, votes, bend / pair.parts).fit(pair.fit.flow)
    kept, own = ((each.agreement * in_use).sum() for each in (fit, pair.fit))
    return fit.agreement if kept > _LEAST_KEPT * own else None
