"""Sorting, sets, and percentiles that agree with numpy's to the last bit."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel


@inner
def percentile_position(count: int, percent: float) -> tuple[int, int, float]:
    """The two ranks between which a percentile of `count` values lies, and the weight of the second."""
    position = (count - 1) * (percent / 100)
    below = int(position)
    return below, min(below + 1, count - 1), position - below


@inner
def interpolate(low: float, high: float, weight: float) -> float:
    return low + (high - low) * weight if weight < 0.5 else high - (high - low) * (1 - weight)


@inner
def percentile_of_sorted(values: np.ndarray, percent: float) -> float:
    below, above, weight = percentile_position(len(values), percent)
    return interpolate(float(values[below]), float(values[above]), weight)


@inner
def group_starts(keys: np.ndarray, key_count: int) -> np.ndarray:
    """Where each key's group starts once the items are sorted by key; the last entry is their number."""
    starts = np.zeros(key_count + 1, np.uint32)
    for key in keys:
        starts[np.uint32(key + 1)] += 1
    total = 0
    for key in range(key_count + 1):
        total += starts[key]
        starts[key] = total
    return starts


@inner
def counting_order(keys: np.ndarray, key_count: int) -> np.ndarray:
    """A stable argsort of keys in [0, key_count)."""
    return order_within(keys, group_starts(keys, key_count))


@inner
def order_within(keys: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The same, given their `group_starts`, which it leaves as they were."""
    order = np.empty(len(keys), np.uint32)
    for i in range(len(keys)):
        order[starts[keys[i]]] = i
        starts[keys[i]] += 1
    for i in range(len(keys)):
        starts[keys[i]] -= 1
    return order


@kernel
def stable_order(keys: np.ndarray) -> np.ndarray:
    """A merge sort of indices; numba's own argsort takes seconds to compile."""
    count, run = len(keys), 1
    order, merged = np.empty(count, np.uint32), np.empty(count, np.uint32)
    for i in range(count):
        order[i] = i
    while run < count:
        for first in range(0, count, 2 * run):
            middle, stop = min(first + run, count), min(first + 2 * run, count)
            left, right = first, middle
            for i in range(first, stop):
                takes_left = right == stop or (left < middle and keys[order[left]] <= keys[order[right]])
                merged[i] = order[left if takes_left else right]
                left, right = left + takes_left, right + 1 - takes_left
        order, merged, run = merged, order, 2 * run
    return order


@inner
def find_root(parent: np.ndarray, item: int) -> int:
    """The representative of `item`'s set in a union-find forest."""
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@inner
def unite(parent: np.ndarray, first: int, second: int) -> None:
    """Join two sets under the lower root, so that groups keep the order of their first members."""
    first, second = find_root(parent, first), find_root(parent, second)
    parent[max(first, second)] = min(first, second)


@inner
def number_sets(parent: np.ndarray) -> tuple[np.ndarray, int]:
    """Each item's set as a number from 0, and the number of sets."""
    numbers = np.empty(len(parent), np.uint32)
    count = 0
    for item in range(len(parent)):
        root = find_root(parent, item)
        if root == item:
            numbers[item] = count
            count += 1
        else:
            numbers[item] = numbers[root]
    return numbers, count
