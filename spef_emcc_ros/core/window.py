"""A window of events, before and after the filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spef_emcc_ros.core.boxes import Box, Candidate
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.flow import Movers

if TYPE_CHECKING:
    from spef_emcc_ros.core.windows.pixel_mask import PixelMask


class RawWindow(NamedTuple):
    """All events in [t_start_us, t_end_us). Unless `is_ours`, they are views that last until the next packet.

    `flow` and `movers` are set while the camera moves.
    """

    t_start_us: int
    t_end_us: int
    events: Events
    is_ours: bool = False
    flow: tuple[float, ...] | None = None
    movers: Movers | None = None
    may_tremble: bool = False  # it moves so slowly that it may go nowhere


class Rectangle(NamedTuple):
    """In pixels; right and bottom lie just outside."""

    left: int
    top: int
    right: int
    bottom: int


class View(NamedTuple):
    """What SPEF tells the motion stage. The shares are of what `mask` leaves of the `extent`."""

    mask: PixelMask
    extent: Rectangle | None  # as in `Window`
    edge_share: float  # in which edges have fired lately
    busy_share: float  # in which it kept cells in the last beat
    swing: float  # of its echoes
    sift: Callable[[Events], Events]  # takes out those of faulty pixels


@dataclass(frozen=True, eq=False)
class Window:
    """The events that SPEF kept in [t_start_us, t_end_us), out of `input_count`.

    While `Spef.keep_input` is set, `input` holds them all and `accepted` marks the kept ones.
    """

    t_start_us: int
    t_end_us: int
    events: Events
    input_count: int
    input: Events | None = None
    accepted: np.ndarray | None = None
    # Internal: the scene's motion while the camera moves (see `flow_at`), `events` summed up as `CELL`s,
    # and the part of the sensor that gives events, if that is not all of it.
    flow: tuple[float, ...] | None = field(default=None, repr=False)
    cells: np.ndarray | None = field(default=None, repr=False)
    extent: Rectangle | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Detections:
    """The boxes of one window, the highest score first.

    With `keep_input`, `candidates` holds those that the tracker held back.
    """

    window: Window
    boxes: list[Box]
    candidates: list[Candidate] = field(default_factory=list)

    @property
    def t_start_us(self) -> int:
        """The window's start on the sensor's clock."""
        return self.window.t_start_us

    @property
    def t_end_us(self) -> int:
        """The window's end, which is the next one's start."""
        return self.window.t_end_us
