"""Clips that keep what the motion stage has measured, so that its constants can be tried without a new fit.

They leave out that its verdicts steer its next fits: after a large change, search once more.
"""

from typing import NamedTuple
from unittest import mock

import numpy as np

from spef_emcc_ros import Events, Window
from spef_emcc_ros.core.motion import estimate, mover_map
from spef_emcc_ros.core.motion.camera_state import CameraState, scene_signs
from spef_emcc_ros.core.motion.mover_odds import judge_blocks
from spef_emcc_ros.core.motion.timing import LEAD_US
from spef_emcc_ros.core.spef import window_filter
from spef_emcc_ros.core.spef.mover_cells import mover_cells
from spef_emcc_ros.recordings.processing import filtered_windows


class Replay:
    """A recording's windows, with the kept cells alone. A moving camera's are chosen anew each time."""

    def __init__(self, recording, params):
        self._steps, seen, offered = [], [None], []

        def judge(observed):
            seen[0] = observed._replace(memory=observed.memory.copy())
            return judge_blocks(observed)

        def choose(*arguments):
            offered.append((seen[0], arguments))
            return mover_cells(*arguments)

        with (
            mock.patch.object(mover_map, "judge_blocks", judge),
            mock.patch.object(window_filter, "mover_cells", choose),
        ):
            for w in filtered_windows(recording, params):
                own = w.cells.copy() if w.flow is None else offered.pop(0)
                self._steps.append((w.t_start_us, w.t_end_us, w.flow, w.extent, own))

    def __iter__(self):
        nothing, judged, scores = Events.empty(), None, None
        for start_us, end_us, flow, extent, cells in self._steps:
            if flow is not None:
                seen, (numbers, records, movers, grid) = cells
                if movers.score.any():  # else no fit could be trusted
                    judged, scores = seen, scores if seen is judged else judge_blocks(seen).scores
                    movers = movers._replace(score=scores)
                cells = mover_cells(numbers, records, movers, grid)
            yield Window(start_us, end_us, nothing, 0, flow=flow, cells=cells, extent=extent)


class StateClip(NamedTuple):
    """It scores by the share of its windows in which the camera is rightly said to move, or to stand."""

    name: str
    moves: bool
    windows: list  # the scene's signs, its speed and the evidence of shaking; None while the stage sleeps

    def score(self, params):
        state, right = CameraState(), []
        for measured in self.windows:
            if measured is None:
                state.rest()
            else:
                signs, speed, shaking = measured
                state.update(signs.evidence(), speed, 1.0, shaking)
            right.append(state.moves == self.moves)
        return np.mean(right[3:])


def state_clip(name, recording, params, moves):
    fits, motions, update = [], [], CameraState.update

    def weigh(*arguments):
        fits.append(scene_signs(*arguments))
        return fits[-1]

    def add(stage, counts, span, *others, add=estimate.MotionEstimate.add):
        add(stage, counts, span, *others)
        measured[span.end_us] = fits[0], *motions.pop()  # a second fit is the witness's
        fits.clear()

    measured = {}
    with (
        mock.patch.object(estimate, "scene_signs", weigh),
        # Other constants may not be so sure that it stands.
        mock.patch.object(CameraState, "surely_stands", False),
        mock.patch.object(estimate.MotionEstimate, "add", add),
        mock.patch.object(CameraState, "update", lambda *own: (motions.append(own[2::2]), update(*own))),
    ):
        ends = [window.t_end_us for window in filtered_windows(recording, params)]
    return StateClip(name, moves, [measured.get(end_us) or measured.get(end_us - LEAD_US) for end_us in ends])
