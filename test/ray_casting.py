"""Draws textured boxes whose sides lie along the axes. A box is its two corners, in metres."""

import numba
import numpy as np
from scipy import ndimage

_TEXELS, _LEVELS, _TEXEL_M = 512, 8, 0.03
_SKY = 0.5


def dead_leaves(rng):
    """A texture with the statistics of natural images, at ever coarser levels."""
    texture = np.zeros((_TEXELS, _TEXELS))
    for length in np.sort(4 / np.sqrt(rng.uniform(0.001, 1, 2500)))[::-1]:
        rows, columns = (
            (rng.integers(_TEXELS) + np.arange(int(length * rng.uniform(0.5, 2)))) % _TEXELS for _ in range(2)
        )
        texture[np.ix_(rows, columns)] = rng.normal()
    return np.array([ndimage.gaussian_filter(texture, 2.0 ** (k - 1), mode="wrap") for k in range(_LEVELS)])


@numba.njit(cache=True)
def _shade(texture, u, v, footprint):
    level = min(max(np.log2(footprint / _TEXEL_M), 0.0), _LEVELS - 1.001)
    k, u, v = int(level), u / _TEXEL_M % _TEXELS, v / _TEXEL_M % _TEXELS
    value = 0.0
    for corner in range(8):
        i, j, m = corner & 1, corner >> 1 & 1, corner >> 2
        weight = abs(1 - i - u % 1) * abs(1 - j - v % 1) * abs(1 - m - (level - k))
        value += weight * texture[k + m, (int(v) + j) % _TEXELS, (int(u) + i) % _TEXELS]
    return value


@numba.njit(cache=True)
def cast_rays(rays, boxes, outlines, looks, texture, pixel_rad):
    """The log brightness, and the box that each ray meets. `boxes` are relative to the camera.

    `looks` has each one's brightness and the contrast of its texture.
    """
    shape = rays.shape[:2]
    depth, owner, facing = np.full(shape, np.inf), np.full(shape, -1), np.zeros(shape, np.int64)
    for k in range(len(boxes)):
        box = boxes[k]
        for y in range(outlines[k, 0, 1], outlines[k, 1, 1]):
            for x in range(outlines[k, 0, 0], outlines[k, 1, 0]):
                near, far, face = 0.0, np.inf, 0
                for axis in range(3):
                    low, high = box[0, axis] / rays[y, x, axis], box[1, axis] / rays[y, x, axis]
                    if min(low, high) > near:
                        near, face = min(low, high), axis
                    far = min(far, max(low, high))
                if 0 < near < min(far, depth[y, x]):
                    depth[y, x], owner[y, x], facing[y, x] = near, k, face
    image = np.full(shape, _SKY)
    for y, x in np.ndindex(shape):
        k, face, way = owner[y, x], facing[y, x], depth[y, x]
        if k >= 0:
            a, b = (face + 1) % 3, (face + 2) % 3
            u, v = way * rays[y, x, a] - boxes[k, 0, a], way * rays[y, x, b] - boxes[k, 0, b]
            footprint = way * pixel_rad / np.sqrt(abs(rays[y, x, face]))
            pattern = _shade(texture, u + 3.7 * k, v + 5.3 * k, footprint)
            image[y, x] = looks[k, 0] + 0.15 * face + looks[k, 1] * pattern
    return image, owner


def outlines_of(boxes, rotation, focal_px, size):
    """The pixels in which each may show."""
    corners = np.stack([boxes[:, bits, range(3)] for bits in np.ndindex(2, 2, 2)], 1) @ rotation
    seen = corners[..., :2] / np.maximum(corners[..., 2:], 1e-3) * focal_px + np.divide(size, 2)
    outlines = np.clip(np.stack([seen.min(1) - 1, seen.max(1) + 2], 1), 0, size)
    outlines[corners[..., 2].min(1) <= 0] = (0, 0), size
    return (outlines * (corners[..., 2].max(1) > 0)[:, None, None]).astype(int)
