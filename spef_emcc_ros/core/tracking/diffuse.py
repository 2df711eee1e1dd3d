"""Diffuse activity: what fires thinly over a wide area just now, as under a cloud or on a swaying mount.

It comes and goes before a map has learned it, and would link the objects in it into one. So its level is
taken from the surroundings in the same pool, outside of objects, as a radar's CFAR detector takes it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner
from spef_emcc_ros.core.windows.cells import count_pixels

_CELLS, _EVIDENCE, _AREA, _PIXELS = range(4)
# With so many pixels, a cell and a region count half: they are more likely an object's.
_DENSE_CELL, _DENSE_REGION = 5, 200
_BUSY_CELLS = 2  # with so many, a region is half busy
_REACH = 5  # regions to each side, so that the surroundings are wider than most objects
_LEAST_BUSY = 6  # regions; fewer may be one sparse object, which on a small sensor is its own surroundings


@inner
def new_sums(free_area: np.ndarray) -> np.ndarray:
    """`free_area` is the share of each region that no track protects."""
    sums = np.zeros((*free_area.shape, 4))
    for row in range(len(sums)):
        for column in range(sums.shape[1]):
            sums[row, column, _AREA] = free_area[row, column]
    return sums


@inner
def add_cell(sums: np.ndarray, row: Any, column: Any, cell: Any, protection: float) -> None:
    """A `POOLED` one, to its region."""
    pixels = count_pixels(cell.pixels)
    weight = (1 - protection) / (1 + (pixels / _DENSE_CELL) ** 2)
    sums[row, column, _PIXELS] += pixels
    sums[row, column, _CELLS] += weight
    sums[row, column, _EVIDENCE] += weight * cell.evidence / pixels


@inner
def diffuse_levels(sums: np.ndarray, c: Any) -> np.ndarray:
    """For each region with cells, the density that they must exceed. It overwrites `sums`."""
    levels = np.zeros(sums.shape[:2], np.float32)
    for row in range(1, len(sums)):  # an integral image, in which each region counts as far as it is busy
        busy = evidence = area = 0.0
        for column in range(1, sums.shape[1]):
            levels[row, column] = cells = sums[row, column, _CELLS]
            scale = 1 / ((cells + _BUSY_CELLS) * (1 + (sums[row, column, _PIXELS] / _DENSE_REGION) ** 2))
            busy, evidence = busy + scale * cells, evidence + scale * sums[row, column, _EVIDENCE]
            area += sums[row, column, _AREA]
            for layer, value in enumerate((busy, evidence, area)):
                sums[row, column, layer] = sums[index(row - 1), column, layer] + value
    for row in range(1, len(sums)):
        for column in range(1, sums.shape[1]):
            if levels[row, column]:
                busy = _around(sums, row, column, _CELLS) + 1e-6
                odds = (busy / (c.diffuse_share * max(_around(sums, row, column, _AREA), 1.0))) ** 3
                density = math.exp(_around(sums, row, column, _EVIDENCE) / busy)
                sureness = odds / (1 + odds) * min(busy / _LEAST_BUSY, 1.0) ** 2
                levels[row, column] = sureness * c.diffuse_margin * density
    return levels


@inner
def _around(integral: np.ndarray, row: int, column: int, layer: int) -> float:
    top, bottom = index(max(row - _REACH - 1, 0)), index(min(row + _REACH, integral.shape[0] - 1))
    left, right = index(max(column - _REACH - 1, 0)), index(min(column + _REACH, integral.shape[1] - 1))
    return (
        integral[bottom, right, layer]
        - integral[top, right, layer]
        - integral[bottom, left, layer]
        + integral[top, left, layer]
    )
