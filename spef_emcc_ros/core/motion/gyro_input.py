"""What a gyroscope and a lens add to the events: a first guess of the flow, while it proves right."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.motion.gyro_check import GyroCheck
from spef_emcc_ros.core.motion.gyroscope import Gyroscope, TurnFlow, rotation_matrix
from spef_emcc_ros.core.motion.viewport import Viewport
from spef_emcc_ros.core.params import MotionParams

_CONFIRMED_MISFIT = 0.4
_PATIENCE = 20  # exposures in a row without usable samples, before that is reported


class GyroInput:
    def __init__(self, viewport: Viewport) -> None:
        self._gyroscope = Gyroscope()
        self._check = GyroCheck(self._gyroscope)
        self._lens: Lens | None = None
        self._turn_flow: TurnFlow | None = None
        self._told: tuple[int, int, np.ndarray] | None = None
        self._unusable = 0
        self.problem: str | None = None  # why samples that have come are not used
        self.use(viewport)

    def use(self, viewport: Viewport) -> None:
        self._viewport, self._no_bend = viewport, np.zeros((2, *viewport.in_use.shape), np.float32)
        if lens := self._lens:
            left, top, _, _ = viewport.rectangle
            self._turn_flow = TurnFlow(replace(lens, cx=lens.cx - left, cy=lens.cy - top), viewport.grid)

    @property
    def has_samples(self) -> bool:
        return bool(self._gyroscope)

    def add(self, item: GyroSample | Lens) -> None:
        if isinstance(item, GyroSample):
            self._gyroscope.add(item)
        elif item != self._lens:
            self._lens = item
            self.use(self._viewport)

    def lags(self, end_us: int, params: MotionParams) -> bool:
        """Whether more samples may come for an exposure that ends then."""
        return self.has_samples and self._gyroscope.latest_us < end_us - params.time_offset_us

    def flow(self, start_us: int, end_us: int, params: MotionParams) -> tuple[np.ndarray | None, np.ndarray]:
        """The exposure's flow if it is known, and the part of it at the blocks that no fit can express."""
        self._told, offset_us = None, params.time_offset_us
        if not self._gyroscope:
            return None, self._no_bend
        turn = self._gyroscope.turn(start_us - offset_us, end_us - offset_us, params.max_imu_gap_us)
        if turn is None or self._turn_flow is None:
            self._unusable += 1
            if self._unusable >= _PATIENCE:
                self._report(
                    "there is no lens: give a calibration"
                    if self._turn_flow is None
                    else "its samples come late, on another clock, or over motion.max_imu_gap_us apart"
                )
            return None, self._no_bend
        turn = rotation_matrix(params.imu_to_camera) @ turn
        if self._unusable or self._check.agrees:
            self.problem = None
        self._told, self._unusable = (start_us, end_us, turn), 0
        if not self._check.agrees:
            if self.problem is None and self._check.has_seen_enough:
                self._report(
                    f"it disagrees with the events, most likely since {self._check.likely_cause(params)}"
                )
            return None, self._no_bend
        # A wrong guess only loses to a better one, but a wrong bend would spoil every fit.
        bend = self._turn_flow.bend(turn) if self._check.is_proven else self._no_bend
        return self._turn_flow.terms @ turn, bend

    def confirms(self, flow: np.ndarray, lag_us: int, is_sure: bool) -> bool:
        """Whether the flow that the events show is this exposure's turn. A sure one tests the gyroscope.

        `lag_us` is how much earlier than the exposure's middle that flow was measured.
        """
        if self._told is None or self._turn_flow is None:
            return False
        told, seen = self._told[2], self._turn_flow.turn_of(flow)
        if is_sure:
            self._check.compare(self._told[0] - lag_us, self._told[1] - lag_us, told, seen)
        return math.dist(told, seen) < _CONFIRMED_MISFIT * math.hypot(*told)

    def _report(self, reason: str) -> None:
        self.problem = f"going on without the gyroscope: {reason}"
