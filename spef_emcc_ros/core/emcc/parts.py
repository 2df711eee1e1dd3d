"""Parts: sets of cells that touch, found through a table of their Morton codes."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.emcc.paper_clusters import spread_bits
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.ordering import find_root, number_sets
from spef_emcc_ros.core.windows.cells import BORDER, Grid

_CLAIM_MARGIN_CELLS, _CLAIM_GROWTH = 1.5, 1.05


def new_cell_table(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The Morton code of each column, and room for each cell's place in the list, from 1.

    Such codes keep neighbours close in memory. The places are all 0 between calls.
    """
    spread = spread_bits(np.arange(max(grid.columns, grid.rows)), 2).astype(np.uint32)
    last_code = int(spread[grid.columns - 1] | spread[grid.rows - 1] << 1)
    return spread, np.zeros(last_code + 1, np.int32)


@inner
def find_parts(
    cells: np.ndarray, expected: np.ndarray, grid: Grid, table: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's part, and each part's claimant in `expected` or -1. No part has two claimants."""
    (spread, places), count = table, len(cells)
    for i in range(count):
        places[np.uint32(spread[cells[i].column] | spread[cells[i].row] << 1)] = i + 1
    claimant = _claimants(count, expected, grid, spread, places)
    parent, contacts, contact_count = np.empty(count, np.int64), np.empty((4 * count, 2), np.int32), 0
    for i in range(count):
        parent[i] = root = i
        own, above = spread[cells[i].row] << 1, spread[np.uint32(cells[i].row - 1)] << 1
        left, middle, right = (
            spread[np.uint32(cells[i].column - 1)],
            spread[cells[i].column],
            spread[np.uint32(cells[i].column + 1)],
        )
        for code in (left | own, middle | above, left | above, right | above):
            j = places[np.uint32(code)] - 1
            if j < 0:
                continue
            if claimant[j] != claimant[i]:
                contacts[contact_count, 0], contacts[contact_count, 1] = i, j
                contact_count += 1
            elif parent[j] != root:
                other = find_root(parent, np.int64(j))
                parent[max(root, other)] = root = min(root, other)
    # What nobody claims joins the first claimed part that it touches.
    for k in range(contact_count):
        a, b = find_root(parent, np.int64(contacts[k, 0])), find_root(parent, np.int64(contacts[k, 1]))
        if claimant[a] == claimant[b] or min(claimant[a], claimant[b]) < 0:
            parent[max(a, b)], claimant[min(a, b)] = min(a, b), max(claimant[a], claimant[b])
    labels, part_count = number_sets(parent)
    part_claimants = np.empty(part_count, np.int64)
    for i in range(count):
        places[np.uint32(spread[cells[i].column] | spread[cells[i].row] << 1)] = 0
        if parent[i] == i:
            part_claimants[labels[i]] = claimant[i]
    return labels, part_claimants


@inner
def _claimants(
    count: int, expected: np.ndarray, grid: Grid, spread: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """For each cell, the expected box in which it lies deepest."""
    claimant, nearest = np.empty(count, np.int64), np.empty(count, np.float32)
    for i in range(count):
        claimant[i], nearest[i] = -1, np.inf
    for k in range(len(expected)):
        box = expected[k]
        if not box.claims:
            continue
        x, y = (
            (box.left + box.right) / 2 / grid.side + BORDER,
            (box.top + box.bottom) / 2 / grid.side + BORDER,
        )
        half_w = (box.right - box.left) / 2 / grid.side * _CLAIM_GROWTH + _CLAIM_MARGIN_CELLS
        half_h = (box.bottom - box.top) / 2 / grid.side * _CLAIM_GROWTH + _CLAIM_MARGIN_CELLS
        for row in range(max(int(y - half_h), 0), min(int(y + half_h) + 1, grid.rows)):
            down, row_code = abs(row + 0.5 - y) / half_h, spread[row] << 1
            for column in range(max(int(x - half_w), 0), min(int(x + half_w) + 1, grid.columns)):
                i = places[np.uint32(spread[np.uint32(column)] | row_code)] - 1
                if i < 0:
                    continue
                distance = max(abs(column + 0.5 - x) / half_w, down)
                if distance < nearest[i]:
                    claimant[i], nearest[i] = k, distance
    return claimant
