"""What each exposure tells: the scene's flow, whether the camera moves, and what moves otherwise."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.constants import constant
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.flow import FLOW_TERMS, Movers
from spef_emcc_ros.core.motion.alignment import Fit, flow_field, thinness
from spef_emcc_ros.core.motion.camera_state import CameraState, Patches, patches_of, scene_signs, texture_of
from spef_emcc_ros.core.motion.exposure import Counts
from spef_emcc_ros.core.motion.frames import frame_of
from spef_emcc_ros.core.motion.gyro_input import GyroInput
from spef_emcc_ros.core.motion.images import halve
from spef_emcc_ros.core.motion.long_frames import LongFrames
from spef_emcc_ros.core.motion.mover_map import MoverMap
from spef_emcc_ros.core.motion.parallax import Parallax
from spef_emcc_ros.core.motion.scene_flow import Pair, SceneFlow
from spef_emcc_ros.core.motion.shaking import may_tremble, shake_evidence
from spef_emcc_ros.core.motion.timing import Span
from spef_emcc_ros.core.motion.viewport import Viewport
from spef_emcc_ros.core.motion.witness import MASKED_VOTE, witnessed_agreement
from spef_emcc_ros.core.params import MotionParams
from spef_emcc_ros.core.windows.beat import BEAT_S

_MAX_MISFIT = 0.8
_GYRO_MIN_SQUARES_PER_S, _GYRO_NATS = 1.0, 2.0


class MotionEstimate:
    """For an unbroken run of exposures. It updates the `state`, which outlasts it."""

    def __init__(self, viewport: Viewport, gyro: GyroInput, state: CameraState) -> None:
        self._viewport, self._gyro, self._state, self.may_tremble = viewport, gyro, state, False
        self._in_use = halve(viewport.in_use)  # by patch
        self.forget_frames()
        self._forget_movers()

    def forget_frames(self) -> None:
        self.scene, self._long_frames = SceneFlow(), LongFrames()

    def _forget_movers(self) -> None:
        self._map, self._parallax = MoverMap(self._viewport), Parallax(*self._viewport.in_use.shape)
        # Of the last exposure, and its length.
        self._movers, self._flow, self._exposure_us = self._map.no_movers(), np.zeros(FLOW_TERMS), 1

    @property
    def has_misfit(self) -> bool:
        """Whether most of the view seems to move otherwise than the scene."""
        return self._map.misfit > _MAX_MISFIT

    def for_window(self, window_us: int, is_lost: bool) -> tuple[tuple[float, ...], Movers]:
        """The flow is in single precision, in which it can travel with the window's events."""
        share = window_us / self._exposure_us
        flow = tuple((self._flow * share).astype(np.float32).tolist())
        return flow, self._map.no_movers() if is_lost else self._movers.in_share(share)

    def add(
        self, counts: Counts, span: Span, last_events: Events, swing: float, params: MotionParams
    ) -> None:
        """An exposure, the events of its last window, and the `swing` of the view's echoes."""
        viewport, state, exposure_us = self._viewport, self._state, span.end_us - span.start_us
        guess, bend = self._gyro.flow(span.start_us, span.end_us, params)
        pair, patches = self._match(counts, guess, patch_bend := halve(bend))
        flow, seconds = pair.parts * pair.fit.flow, exposure_us / 1e6
        signs = scene_signs(pair.fit.agreement, patches, self._in_use * viewport.unpadded, state.moves)
        evidence = signs.evidence()
        if (agreement := witnessed_agreement(pair, self._in_use, patch_bend)) is not None:
            witnessed = scene_signs(agreement, patches, viewport.unpadded, state.moves)
            evidence = max(evidence, witnessed.evidence())
        steps = flow_field(flow, *viewport.in_use.shape) + bend
        speed = self._speed(steps, pair.fit, seconds)
        self.may_tremble = may_tremble(signs, speed)
        if self.may_tremble and swing > constant("tremble_swing"):
            speed = 0.0  # no fit can tell the sum of strokes that are a pixel long
        lag_us = int(exposure_us * (1 / pair.parts - 0.5))
        is_confirmed = self._gyro.confirms(flow, lag_us, is_sure=evidence > 0 and state.moves)
        if guess is not None:
            # A gyroscope has a bias, so it only lowers the bar, unless the events bear it out.
            told_speed = self._speed(flow_field(guess, *viewport.in_use.shape), pair.fit, seconds)
            if told_speed > _GYRO_MIN_SQUARES_PER_S:
                evidence, speed = evidence + (np.inf if is_confirmed else _GYRO_NATS), np.inf
        did_move, shaking = state.moves, shake_evidence(signs, last_events, viewport)
        state.update(evidence, speed, seconds / BEAT_S, shaking)
        if state.clearly_moves:  # else the fit may be an object's, and its depths would explain that away
            steps = self._parallax.added_to(steps, pair, seconds)
        if state.moves:
            self._movers = self._map.movers(pair, counts, steps, params.excess, span.is_split, shaking > 0)
            self._flow, self._exposure_us = viewport.to_image @ flow, exposure_us
        elif did_move:
            self._forget_movers()

    def _match(self, counts: Counts, guess: np.ndarray | None, bend: np.ndarray) -> tuple[Pair, Patches]:
        """The two frames that show the scene's flow best, and what the later one's patches hold."""
        images = counts.by_polarity()
        prior = self._map.prior * np.maximum(self._in_use, np.float32(MASKED_VOTE * self._state.moves))
        patches = patches_of(images, whole := frame_of(images))
        if self._state.moves:  # before a still camera, what fires thinly is leaves and water
            prior *= thinness(patches.counts, texture_of(patches.energy), prior)
        pair = self.scene.follow(counts, whole, prior, guess, bend)
        return self._long_frames.improve(pair, patches, images, prior, bend)

    def _speed(self, steps: np.ndarray, fit: Fit, seconds: float) -> float:
        """In squares a second, where the scene shows."""
        return fit.step_across_edges(halve(steps)) * self._viewport.grid.columns / seconds
