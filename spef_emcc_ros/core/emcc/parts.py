"""Parts: cells that touch. Predicted boxes claim their cells first, so objects that meet stay apart."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import EDGES
from spef_emcc_ros.core.emcc.cuts import WIDEST_CUT_PX, flush_pixels
from spef_emcc_ros.core.jit.bits import trailing_zeros
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.jit.ordering import find_root
from spef_emcc_ros.core.jit.records import floats, record_type
from spef_emcc_ros.core.windows.cells import (
    BORDER,
    CELL_PX,
    cell_at,
    count_by_polarity,
    count_pixels,
    fired_pixels,
)

MAX_GAP_PX = 128

# There is one for each cell. They form a union-find forest, and a root holds the sums of its tree.
PART = record_type(
    [
        *floats(*EDGES, "pixels", "evidence"),
        *floats("on_excess"),  # ON pixels less OFF pixels, beyond the sensor's bias
        *floats("scattered"),  # its pixels that lie more than a cell away from its main body
        *floats("parts_wholeness"),  # the mean of what was linked into it; see `linking`
        *((name, np.int32) for name in ("claimant", "is_shared", "has_neighbour")),
        *((name, np.int32) for name in ("flush_with", "flush_px", "flush_off", "flush_on")),  # for `cuts`
    ],
)


@kernel
def find_parts(
    cells: np.ndarray,
    predicted: np.ndarray,
    polarity_bias: float,
    table: np.ndarray,
    constants: np.ndarray,
    parts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fills `parts`. `table` is a grid of zeros, and is left so.

    Returns the forest, the pairs of cells that face each other across a gap with their `flush_pixels`, and
    for each pair twice the gap in pixels, plus one if they lie above each other.
    """
    for i in range(len(cells)):
        _measure(cells[i], polarity_bias, parts[i])
        table[cells[i].row, cells[i].column] = (i + 1) * (cells[i].share > 0)
    _claim(predicted, table, constants[0].claim_margin_px, parts[: len(cells)])
    parent, count = np.empty(len(cells), np.int64), 0
    pairs, gaps = np.empty((4 * len(cells), 3), np.int32), np.empty(4 * len(cells), np.uint32)
    above, left = np.zeros(table.shape[1], np.int64), 0  # like the table, these count from 1
    for i in range(len(cells)):
        parent[i], row, column, own = i, np.int64(cells[i].row), np.int64(cells[i].column), parts[i]
        if cells[i].share <= 0:
            continue
        beside = left * (cells[max(left - 1, 0)].row == row)
        corners = (
            np.int64(table[index(row - 1), index(column - 1)]),
            np.int64(table[index(row - 1), column + 1]),
        )
        for way, near in enumerate((beside, above[column], corners[0], corners[1])):
            if near:
                other = parts[near - 1]
                gap = max(own.left - other.right, other.left - own.right, own.top - other.bottom, 0.0)
                pairs[count, 0], pairs[count, 1], gaps[count] = i, near - 1, 2 * gap + (way > 0)
                pairs[count, 2] = 0
                if way < 2 and 0 < gap <= WIDEST_CUT_PX:
                    last, first = (other.bottom - 1, own.top) if way else (other.right - 1, own.left)
                    pairs[count, 2] = flush_pixels(
                        cells[near - 1].pixels, last, cells[i].pixels, first, way > 0
                    )
                count += gap < MAX_GAP_PX
        left = above[column] = i + 1
    for i in range(len(cells)):
        table[cells[i].row, cells[i].column] = 0
    apart = 0
    for k in range(count):
        i, j = find_root(parent, np.int64(pairs[k, 0])), find_root(parent, np.int64(pairs[k, 1]))
        if i != j and gaps[k] < 2 and parts[i].claimant == parts[j].claimant:
            absorb(parts[j], parts[i])
            parent[i] = j
        elif i != j:
            pairs[apart, 0], pairs[apart, 1], pairs[apart, 2] = i, j, pairs[k, 2]
            gaps[apart], apart = gaps[k], apart + 1
    return parent, pairs[:apart], gaps[:apart]


@kernel
def unite_alike(labels: np.ndarray, parent: np.ndarray, parts: np.ndarray) -> None:
    """Join the parts whose cells share a label, from 0: for a baseline's clusters."""
    first = np.zeros(len(labels), np.int64)
    for cell in range(len(labels)):
        first[labels[cell]] = cell
    for cell in range(len(labels)):
        i, j = find_root(parent, cell), find_root(parent, first[labels[cell]])
        if i != j:
            absorb(parts[j], parts[i])
            parent[i] = j


@inner
def absorb(whole: Any, part: Any) -> None:
    whole.left, whole.top = min(whole.left, part.left), min(whole.top, part.top)
    whole.right, whole.bottom = max(whole.right, part.right), max(whole.bottom, part.bottom)
    if whole.claimant < 0 or (part.claimant >= 0 and part.evidence > whole.evidence):
        whole.claimant = part.claimant
    whole.pixels += part.pixels
    whole.on_excess += part.on_excess
    whole.evidence += part.evidence


@inner
def _measure(cell: Any, polarity_bias: float, part: Any) -> None:
    fired, (off, on) = fired_pixels(cell.pixels), count_by_polarity(cell.pixels)
    x, y = CELL_PX * (np.int64(cell.column) - BORDER), CELL_PX * (np.int64(cell.row) - BORDER)
    columns = (fired | fired >> 4 | fired >> 8 | fired >> 12) & 15
    part.left, part.right = x + trailing_zeros(columns), x + 1 + (columns > 1) + (columns > 3) + (columns > 7)
    part.top, part.bottom = (
        y + (trailing_zeros(fired) >> 2),
        y + 1 + (fired > 15) + (fired > 255) + (fired > 4095),
    )
    part.pixels, part.evidence = count_pixels(cell.pixels), cell.evidence * cell.share
    part.on_excess = on - off - polarity_bias * part.pixels
    part.claimant, part.is_shared, part.has_neighbour, part.parts_wholeness = -1, 0, 0, 0
    part.flush_with, part.scattered = -1, 0


@inner
def _claim(predicted: np.ndarray, table: np.ndarray, margin_px: float, parts: np.ndarray) -> None:
    """Give each cell to the box in which it lies deepest."""
    depth = np.zeros(len(parts))
    for k in range(len(predicted)):
        box = predicted[k]
        if not box.claims:
            continue
        x, half_w = (box.left + box.right) / 2, (box.right - box.left) / 2 * 1.05 + margin_px
        y, half_h = (box.top + box.bottom) / 2, (box.bottom - box.top) / 2 * 1.05 + margin_px
        for row in range(cell_at(y - half_h, len(table)), cell_at(y + half_h, len(table)) + 1):
            for column in range(cell_at(x - half_w, table.shape[1]), cell_at(x + half_w, table.shape[1]) + 1):
                i = table[index(row), index(column)]
                if i:
                    part = parts[i - 1]
                    right, down = (part.left + part.right) / 2 - x, (part.top + part.bottom) / 2 - y
                    own = 1 - max(abs(right) / half_w, abs(down) / half_h)
                    if own > depth[i - 1]:
                        depth[i - 1], part.claimant = own, k
