"""Simulated scenes whose events come from brightness: edges have true polarities, and the camera can move."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import ndimage

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.recordings.simulation import WINDOW_US, Mover, Scene

# From seconds to the scene's shift in pixels (x, y), its roll in radians and its zoom.
CameraPath = Callable[[float], tuple[float, float, float, float]]

_STEP_US = WINDOW_US // 3
_THRESHOLD, _THRESHOLD_SPREAD = 0.22, 0.03  # in log brightness
_TEXTURE = (24, 24)
_PX_PER_PATCH = 900


class RenderedScene(Scene):
    """Movers are textured solids without `flutter`, bright and dark by turns. Boxes are in the image."""

    def __init__(
        self,
        width: int,
        height: int,
        duration_us: int,
        movers: Sequence[Mover] = (),
        camera: CameraPath | None = None,
        noise_rate: float = 20_000,
        seed: int = 0,
    ) -> None:
        super().__init__(width, height, duration_us, movers, noise_rate, seed=seed)
        rng, self._camera = np.random.default_rng(seed), camera
        self._scenery = _scenery(rng, 2 * width, 2 * height)
        self._skins = [_skin(rng, mover.contrast * (-1) ** k) for k, mover in enumerate(movers)]

    def _flagged_packets(self) -> Iterator[tuple[Events, np.ndarray]]:
        rng, before = np.random.default_rng(self._seed), self._brightness(0).ravel()
        thresholds = rng.normal(_THRESHOLD, _THRESHOLD_SPREAD, before.shape)
        level = before + rng.uniform(-0.6, 0.6, before.shape) * thresholds
        for start in range(0, self._duration_us, _STEP_US):
            end = min(start + _STEP_US, self._duration_us)
            after, parts = self._brightness(end).ravel(), [self._noise(rng, start, end)]
            for pixels, phase, is_on in crossings(before, after, level, thresholds):
                t = start + (phase * (end - start)).astype(int)
                parts.append(np.column_stack([pixels % self.width, pixels // self.width, t, is_on]))
            before, rows = after, np.concatenate(parts)
            order = np.argsort(rows[:, 2], kind="stable")
            yield Events(*rows[order].T), order >= len(parts[0])

    def _brightness(self, t_us: int) -> np.ndarray:
        image = self._scene_at(t_us / 1e6)
        for mover, skin in zip(self._movers, self._skins, strict=True):
            if not mover.exists(np.array(t_us)):
                continue
            left, top, w, h = mover.box_at(np.array(t_us))
            rows = np.arange(max(int(top) - 1, 0), min(int(top + h) + 2, self.height))
            columns = np.arange(max(int(left) - 1, 0), min(int(left + w) + 2, self.width))
            down, across = np.meshgrid((rows + 0.5 - top) / h, (columns + 0.5 - left) / w, indexing="ij")
            radius = ((2 * down - 1) ** 4 + (2 * across - 1) ** 4) ** 0.25
            cover = np.clip((1 - radius) * min(w, h) / 2 + 0.5, 0, 1)
            shade = ndimage.map_coordinates(
                skin, [down * _TEXTURE[0], across * _TEXTURE[1]], order=1, mode="nearest"
            )
            image[np.ix_(rows, columns)] += cover * (shade - image[np.ix_(rows, columns)])
        return image

    def _scene_at(self, seconds: float) -> np.ndarray:
        shape = self.height, self.width
        if self._camera is None:
            return 0.3 * self._scenery[: shape[0], : shape[1]]  # plain, like a road
        right, down, roll, zoom = self._camera(seconds)
        matrix = np.array([[np.cos(roll), -np.sin(roll)], [np.sin(roll), np.cos(roll)]]) / zoom
        offset = shape - matrix @ (np.divide(shape, 2) + np.array([down, right]))
        return ndimage.affine_transform(self._scenery, matrix, offset, shape, order=1, mode="mirror")


def crossings(
    before: np.ndarray, after: np.ndarray, level: np.ndarray, thresholds: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The pixels that fire between two flat images, in rounds: each with its time from 0 to 1, and polarity.

    `level` is the brightness at each pixel's last event, and is brought up to date.
    """
    pixels = np.flatnonzero(np.abs(after - level) >= thresholds)
    while len(pixels):
        sign = np.sign(after[pixels] - level[pixels])
        level[pixels] += sign * thresholds[pixels]
        yield pixels, np.clip((level - before)[pixels] / (after - before)[pixels], 0, 0.999), sign > 0
        pixels = pixels[np.abs(after[pixels] - level[pixels]) >= thresholds[pixels]]


def _scenery(rng: np.random.Generator, width: int, height: int) -> np.ndarray:
    scenery = np.zeros((height, width))
    for _ in range(width * height // _PX_PER_PATCH):
        (top, left), (h, w) = rng.integers(0, scenery.shape), rng.integers(6, 50, 2)
        scenery[top : top + h, left : left + w] = rng.normal(0, 0.3)
    return ndimage.gaussian_filter(scenery, 0.8)


def _skin(rng: np.random.Generator, contrast: float) -> np.ndarray:
    pattern = ndimage.gaussian_filter(rng.normal(size=_TEXTURE), 1.5)
    return contrast * (1.3 + 0.5 * pattern / pattern.std())


def swaying(seconds: float) -> tuple[float, float, float, float]:
    """A hand-held camera."""
    phase = 2 * np.pi * seconds
    return (
        45 * np.sin(0.4 * phase),
        25 * np.cos(0.55 * phase),
        0.07 * np.sin(0.3 * phase),
        1 + 0.05 * np.sin(0.2 * phase),
    )


def moving_demo_scene() -> RenderedScene:
    """Four seconds: two objects cross the view of a camera that sways, rolls and zooms."""
    times = np.linspace(0, 4e6, 121)
    phase, ones = times / 4e6, np.ones(121)
    bird = [170 + 130 * np.sin(3 * np.pi * phase), 60 + 25 * np.cos(5 * np.pi * phase), 30 * ones, 20 * ones]
    car = [150 - 125 * np.cos(2.5 * np.pi * phase), 175 + 15 * phase, 62 * ones, 34 * ones]
    movers = [Mover(times, np.transpose(path)) for path in (bird, car)]
    return RenderedScene(346, 260, 4_000_000, movers, swaying)
