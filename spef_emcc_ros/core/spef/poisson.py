"""Poisson's likelihood-ratio test for an excess."""

from __future__ import annotations

import math

from spef_emcc_ros.core.jit.compiling import inner


@inner
def stands_out(seen: tuple[float, float], expected: tuple[float, float], nats: float) -> bool:
    """Whether two counts together exceed their means by that log ratio. One below its mean adds nothing."""
    first, second = max(seen[0], expected[0]), max(seen[1], expected[1])
    excess = first - expected[0], second - expected[1]
    # The ratio lies between Gauss's with the means and with the counts as variances, which need no logarithm.
    if excess[0] ** 2 / expected[0] + excess[1] ** 2 / expected[1] <= 2 * nats:
        return False
    if excess[0] ** 2 / first + excess[1] ** 2 / second > 2 * nats:
        return True
    logs = first * math.log(first / expected[0]) + second * math.log(second / expected[1])
    return logs - excess[0] - excess[1] > nats
