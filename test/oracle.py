"""The paper's equations in plain numpy, with no thought for speed."""

import math

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist


def murmur(z):
    z = (z ^ z >> 16) * 0x85EBCA6B % 2**32
    z = (z ^ z >> 13) * 0xC2B2AE35 % 2**32
    return z ^ z >> 16


def draw(seed, purpose, position):
    """A number in (0, 1], in Python's own integers."""
    return (murmur((position * 0x9E3779B9 + murmur(2 * seed + purpose)) % 2**32) // 2 + 1) / 2**31


def spef(events, width, height, params):
    """Yield (window start, indices of the accepted events) for events sorted by time."""
    shape = math.ceil(height / params.region_px), math.ceil(width / params.region_px)
    regions = [
        (int(y) // params.region_px, int(x) // params.region_px)
        for x, y in zip(events.x, events.y, strict=True)
    ]
    corr, last, c_max = np.zeros(shape), {}, 2**params.counter_bits - 1
    numbers = (events.t - params.window_offset_us) // params.window_us
    for number in range(numbers[0], numbers[-1] + 1) if len(events) else ():
        members = np.flatnonzero(numbers == number).tolist()
        c = np.zeros(shape, int)
        for k in members:
            i = regions[k]
            if params.counter_mode == "linear" or draw(params.seed, 1, k) < 1 / (1 + c[i]):
                c[i] = min(c[i] + 1, c_max)
            coherence = params.kappa * math.exp(-(events.t[k] - last[i]) / params.tau_us) if i in last else 0
            corr[i] = params.alpha * corr[i] + (1 - params.alpha) * coherence
            last[i] = events.t[k]
        rank = max(1, math.ceil(c.size * params.top_k_percent / 100))
        theta = np.sort(c, axis=None)[-rank if params.top_k_from == "top" else rank - 1]
        p_o = np.clip((c - theta + 1) / (c_max - theta + 2), 0, 1)
        p_t = params.alpha * corr + (1 - params.alpha) * uniform_filter(corr, 3) if params.smoothing else corr
        p_keep = p_o * np.clip(p_t, 0, 1)
        if params.enabled:
            fixed = params.acceptance == "fixed"
            members = [
                k
                for k in members
                if (params.fixed_threshold if fixed else draw(params.seed, 0, k)) < p_keep[regions[k]]
            ]
        yield number * params.window_us + params.window_offset_us, members


def emcc(events, width, height, params):
    """The boxes (x, y, w, h), the one with most events first."""
    if len(events) < 2:
        return []
    x, y, t = (column.astype(np.int64) for column in (events.x, events.y, events.t))
    unit = [x / width, y / height, (t - t.min()) / max(t.max() - t.min(), 1)][: len(params.dimensions)]
    codes = np.zeros(len(x), np.int64)
    for axis, values in enumerate(unit):
        steps = np.floor(values * (2**params.morton_bits - 1)).astype(np.int64)
        for bit in range(params.morton_bits):
            codes |= (steps >> bit & 1) << (bit * len(unit) + axis)
    order = np.argsort(codes)
    gaps = np.diff(codes[order]).astype(float)
    proposals = []
    for cluster in np.split(order, np.flatnonzero(gaps > np.percentile(gaps, params.gap_percentile)) + 1):
        x0, x1 = np.percentile(x[cluster], [params.box_percentile_low, params.box_percentile_high])
        y0, y1 = np.percentile(y[cluster], [params.box_percentile_low, params.box_percentile_high])
        area, d_global = (x1 - x0) * (y1 - y0), len(x) / (width * height)
        if (
            len(cluster) >= params.min_cluster_events
            and area > 0
            and len(cluster) / area >= params.density_multiplier * d_global
        ):
            proposals.append((x0, y0, x1, y1, len(cluster)))
    return _merge_and_suppress(np.array(proposals), width, height, params) if proposals else []


def _merge_and_suppress(proposals, width, height, params):
    centres = (proposals[:, :2] + proposals[:, 2:4]) / 2
    linked = (cdist(centres, centres, "sqeuclidean") <= params.link_distance_px**2) & (
        params.link_distance_px > 0
    )
    count, groups = connected_components(linked)
    kept = []
    for group in sorted((proposals[groups == g] for g in range(count)), key=lambda group: -group[:, 4].sum()):
        low = np.maximum(np.floor(group[:, :2].min(0) - params.box_margin_px), 0)
        high = np.minimum(np.ceil(group[:, 2:4].max(0) + params.box_margin_px) + 1, (width, height))
        box = tuple(int(value) for value in (*low, *(high - low)))
        if all(iou(box, other) <= params.nms_iou for other in kept):
            kept.append(box)
    return kept


def iou(a, b):
    shared = math.prod(max(0, min(a[i] + a[i + 2], b[i] + b[i + 2]) - max(a[i], b[i])) for i in (0, 1))
    return shared / (a[2] * a[3] + b[2] * b[3] - shared)
