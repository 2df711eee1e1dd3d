"""Whether the camera moves. Before a still one only objects fire, and the fit follows those."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.motion.frames import Frame
from spef_emcc_ros.core.motion.images import halve, quantile

_FULL_AGREEMENT = 0.25
_BORDER_PATCHES, _BORDER_SHARE = 2, 0.2  # a side of the view is at most this deep
_HALF_COUNT, _HALF_ENERGY = 2.2, 0.3  # at which a patch is half dense, and half textured
_CHANCE_RIGIDITY = 0.05
_CHANCE_SUPPORT = 0.01  # of the patches: noise bears out any fit in so many, and all over the view
_STARTLING_SHARE = 0.6
_PLAINEST_SHARE, _NOISE_MARGIN = 0.05, 1.4
_FEW_PATCHES = 25  # so many may all lie on one object, and show half of the noise
MOST_NATS = 3.0  # of one exposure


class Patches(NamedTuple):
    """What each patch of 2x2 blocks shows in an exposure."""

    counts: np.ndarray  # of events
    energy: np.ndarray  # of the OFF and the ON image
    overlap: np.ndarray  # their product


def patches_of(counts: np.ndarray, frame: Frame) -> Patches:
    """From OFF and ON counts and their frame. One polarity shows half of the edges, so it counts twice."""
    (off_count, on_count), (off, on) = halve(counts, 3), frame.fine
    bias = (on_count.sum() - off_count.sum()) / (on_count.sum() + off_count.sum() + 1)
    return Patches((off_count + on_count) * (1 + bias**4), halve(off * off + on * on, 3), halve(off * on, 3))


def texture_of(energy: np.ndarray) -> np.ndarray:
    """From 0 for a plain patch to 1."""
    return energy / (energy + _HALF_ENERGY)


class SceneSigns(NamedTuple):
    """That a fit is the whole scene's, and not that of near objects. See the constants of these names.

    A scene spreads over the view and runs off it on all sides, moves as one, and fires along thin edges,
    each of one polarity.
    """

    support: np.ndarray  # how far each patch bears the fit out, from 0 to 1
    spread: float = 0.0
    sides: float = 0.0
    enclosure: float = 0.0  # 1 if it leaves three sides clear, as an object does, and the camera has stood
    rigidity: float = 0.0
    misfit: float = 0.0
    density: float = 0.0
    mixing: float = 0.0

    def rigid_evidence(self) -> float:
        """The log odds, whatever the edges are like."""
        if not self.spread:  # nothing bears the fit out
            return -MOST_NATS
        return (
            constant("scene_spread") * self.spread
            + constant("scene_sides") * (self.sides - self.enclosure)
            + constant("scene_rigidity") * math.log(self.rigidity + _CHANCE_RIGIDITY)
            - constant("scene_misfit") * self.misfit
            + constant("scene_base")
        )

    def evidence(self) -> float:
        """The log odds for a scene that passes by."""
        doubt = constant("scene_density") * self.density + constant("scene_mixing") * self.mixing**4
        return self.rigid_evidence() - doubt


def scene_signs(
    agreement: np.ndarray, patches: Patches, in_use: np.ndarray, camera_moves: bool
) -> SceneSigns:
    """The view is the rows and columns of patches in use, as on a smaller sensor."""
    counts, energy, overlap = _beyond_noise(patches, in_use)
    view = np.ix_(in_use.any(1), in_use.any(0))
    support = np.minimum(agreement / _FULL_AGREEMENT, 1) ** 2 * in_use
    weight = support[view]
    total, texture = float(weight.sum()), texture_of(energy * in_use)[view]
    if total < 1 + _CHANCE_SUPPORT * weight.size:
        return SceneSigns(support)
    n = min(max(int(_BORDER_SHARE * max(weight.shape)), 1), _BORDER_PATCHES)
    sides = sorted(float(side.max()) for side in (weight[:n], weight[-n:], weight[:, :n], weight[:, -n:]))
    count = float((counts[view] * weight).sum()) / total
    return SceneSigns(
        support,
        spread=spread_of(weight),
        sides=(sides[0] + sides[1]) / 2,
        enclosure=0.0 if camera_moves else 1 - sides[2],
        rigidity=float((weight * texture).sum() / (texture.sum() + 1)),
        misfit=float(((1 - weight) * texture).mean()),
        density=count / (count + _HALF_COUNT),
        mixing=max(2 * float((overlap[view] * weight).sum() / ((energy[view] * weight).sum() + 1e-9)), 0.0),
    )


def _beyond_noise(patches: Patches, in_use: np.ndarray) -> Patches:
    """Noise fits no flow, as water does not. But it is everywhere, so the plainest patches show its level."""
    counts, energy, overlap = patches
    levels = energy[in_use > 0]
    plainest = quantile(levels, _PLAINEST_SHARE)
    noise = _NOISE_MARGIN * plainest * len(levels) ** 2 / (len(levels) ** 2 + _FEW_PATCHES**2)
    shares = np.maximum(1 - noise / (energy + 1e-6), 0)
    return Patches(counts, shares * energy, shares * overlap)


class CameraState:
    """A sequential test: the longer a camera has stood or moved, the more evidence a change needs."""

    def __init__(self) -> None:
        self._nats = 0.0

    @property
    def moves(self) -> bool:
        return self._nats > 0

    @property
    def clearly_moves(self) -> bool:
        return self._nats > MOST_NATS

    @property
    def has_evidence(self) -> bool:
        return self._nats != 0

    @property
    def surely_stands(self) -> bool:
        return self._nats <= -constant("state_inertia")

    def rest(self, busy_share: float = 0.0) -> None:
        """The view was too quiet to fit. If most of it then fires at once, the camera may have moved."""
        self._nats = -constant("state_inertia") * min(max(2 - 2 * busy_share / _STARTLING_SHARE, 0.0), 1.0)

    def update(self, evidence: float, squares_per_s: float, beats: float, shaking: float = -np.inf) -> None:
        """A scene that only creeps is left to SPEF, as a still one, unless there is evidence of `shaking`."""
        evidence = min(evidence, MOST_NATS * (squares_per_s / constant("least_scene_speed") - 1))
        evidence = max(evidence, shaking) + constant("state_stickiness") * np.sign(self._nats)
        inertia = constant("state_inertia")
        self._nats = min(
            max(self._nats + beats * min(max(evidence, -MOST_NATS), MOST_NATS), -inertia), inertia
        )
