"""A map of the still scene's events that moves with the camera, and the test of new events against it.

It finds what changes its shape too fast to be matched: wings, rotors, anything small and quick.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.motion.exposure import BLOCK
from spef_emcc_ros.core.motion.images import blur, halve, lengths
from spef_emcc_ros.core.motion.warping import warp

_LEARNING_RATE = 0.25  # an exposure
_EXCESS_SHARE = 0.64  # of `motion.excess`, since the test is against the busiest neighbour
_KNOWN_AGE, _MAX_AGE = np.float32(0.9), np.float32(20)
_LEAD = 0.75  # exposures, from the middle of the last one's second half to that of the next
_EDGE_SQUARES = 2  # the width of a sharp edge in the map


class StillMap:
    def __init__(self, in_use: np.ndarray, in_view: tuple[float, float]) -> None:
        self._in_view, self._in_use = (
            in_view,
            None if in_use.all() else in_use.repeat(BLOCK, 0).repeat(BLOCK, 1),
        )
        self._map: np.ndarray | None = (
            None  # events in an exposure, and the exposures that it has been in view
        )

    def ceiling(self, steps: np.ndarray | None) -> tuple[np.ndarray, float]:
        """The most events of 4 pixels in an exposure around each block, and the mean of all squares.

        With the scene's `steps`, it is for the short windows of the next exposure. The scene will have moved
        on, and an edge that the map holds as a smear will fire in one place. What has not been in view may be
        as busy as any of the scene.
        """
        assert self._map is not None
        (ceiling, unknown), mean = _ceiling(self._map[0], self._map[1]), float(self._map[0].mean())
        if steps is None:
            return ceiling, mean
        ahead = warp(ceiling[None], _LEAD * steps, np.maximum(ceiling[None], unknown), self._in_view)[0]
        smear = lengths(*steps) * (self._map.shape[2] / 2)  # of half an exposure, in squares
        return ahead * np.maximum(smear / _EDGE_SQUARES, 1), mean

    def surplus(self, halves: np.ndarray, steps: np.ndarray, excess: float) -> np.ndarray:
        """For each block, the events that the map does not foretell, over those of a typical edge."""
        seen = warp(halves[:1], steps / 2, halves[1:], self._in_view)[0]
        seen = blur(np.add(seen, halves[1], out=seen), 0.2)
        if self._map is None:
            self._map = np.array([seen, np.ones_like(seen)])
            return np.zeros_like(steps[0])
        self._map = warp(self._forget_masked(self._map), steps, None, self._in_view)
        usual, age = self._forget_masked(self._map)
        return halve(_test_and_learn(seen, usual, age, _EXCESS_SHARE * excess), 2)

    def _forget_masked(self, layers: np.ndarray) -> np.ndarray:
        """What lies or lay behind a mask is as new as at the image's edge."""
        if self._in_use is not None:
            layers[1] *= self._in_use
        return layers


@kernel
def _test_and_learn(seen: np.ndarray, usual: np.ndarray, age: np.ndarray, excess: float) -> np.ndarray:
    (rows, columns), (gain, typical) = seen.shape, _levels(seen, usual, age)
    surplus, least_rate = np.empty((rows, columns), np.float32), max(_LEARNING_RATE, 1 - min(gain, 1 / gain))
    most, line = np.empty((rows, columns), np.float32), np.zeros(columns + 2, np.float32)
    for y in range(rows):
        above, below = index(max(y - 1, 0)), index(min(y + 1, rows - 1))
        for x in range(columns):
            line[index(x + 1)] = max(usual[above, x], usual[y, x], usual[below, x])
        for x in range(columns):
            most[y, x] = max(line[x], line[index(x + 1)], line[index(x + 2)]) * np.float32(gain)
    factors = np.float32(gain), np.float32(excess), np.float32(1 / typical), np.float32(least_rate)
    _compare(seen, most, factors, usual, age, surplus)
    return surplus


@inner
def _levels(seen: np.ndarray, usual: np.ndarray, age: np.ndarray) -> tuple[float, float]:
    """How much more the whole scene fires than the map has it, as in a faster turn; and a typical edge."""
    sums = np.zeros((4, seen.shape[1]), np.float32)
    _add_columns(seen, usual, age, sums[0], sums[1], sums[2], sums[3])
    known_seen = known_usual = total = squares = 0.0
    for x in range(seen.shape[1]):
        known_seen, known_usual = known_seen + sums[0, x], known_usual + sums[1, x]
        total, squares = total + sums[2, x], squares + sums[3, x]
    return (known_seen + 10) / (known_usual + 10), 0.5 * squares / (total + 1) + 1


@inner
def _add_columns(
    seen: np.ndarray,
    usual: np.ndarray,
    age: np.ndarray,
    known_seen: np.ndarray,
    known_usual: np.ndarray,
    total: np.ndarray,
    squares: np.ndarray,
) -> None:
    for y in range(seen.shape[0]):
        for x in range(seen.shape[1]):
            is_known = np.float32(age[y, x] > _KNOWN_AGE)
            known_seen[x] += is_known * seen[y, x]
            known_usual[x] += is_known * usual[y, x]
            total[x] += seen[y, x]
            squares[x] += seen[y, x] * seen[y, x]


@inner
def _compare(
    seen: np.ndarray,
    most: np.ndarray,
    factors: tuple[np.float32, ...],
    usual: np.ndarray,
    age: np.ndarray,
    surplus: np.ndarray,
) -> None:
    """With the busiest neighbour. A map that is far off has a high `least_rate`, and so is replaced."""
    (gain, excess, to_edges, least_rate), one = factors, np.float32(1)
    for y in range(seen.shape[0]):
        for x in range(seen.shape[1]):
            edges = (seen[y, x] - excess * most[y, x] - np.sqrt(most[y, x] + np.float32(0.3))) * to_edges
            surplus[y, x] = min(max(edges, np.float32(0)), np.float32(2)) * np.float32(age[y, x] > _KNOWN_AGE)
            expected, rate = gain * usual[y, x], max(one / (age[y, x] + one), least_rate)
            usual[y, x] = expected + rate * (seen[y, x] + np.float32(1e-9) - expected)
            age[y, x] = min(age[y, x] + one, _MAX_AGE)


@kernel
def _ceiling(usual: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, float]:
    rows, columns = usual.shape[0] // BLOCK, usual.shape[1] // BLOCK
    own, line, total, squares = (
        np.empty((rows + 2, columns + 2), np.float32),
        np.empty(usual.shape[1], np.float32),
        1e-9,
        0.0,
    )
    for row in range(rows):
        for x in range(len(line)):
            y = index(BLOCK * row)
            line[x] = max(usual[y, x], usual[y + index(1), x], usual[y + index(2), x], usual[y + index(3), x])
        for column in range(columns):
            x = BLOCK * column
            most = max(line[x], line[x + 1], line[x + 2], line[x + 3])
            own[row + 1, column + 1] = most if age[BLOCK * row + 1, x + 1] > _KNOWN_AGE else -1
            total, squares = total + most, squares + most * most
    unknown, ceiling = np.float32(squares / total), np.empty((rows, columns), np.float32)
    for row in range(rows + 2):
        for column in range(columns + 2):
            if not (0 < row <= rows and 0 < column <= columns) or own[row, column] < 0:
                own[row, column] = unknown
    for row in range(rows):
        for column in range(columns + 2):
            line[column] = max(own[row, column], own[row + 1, column], own[row + 2, column])
        for column in range(columns):
            ceiling[row, column] = max(line[column], line[column + 1], line[column + 2])
    return ceiling, float(unknown)
