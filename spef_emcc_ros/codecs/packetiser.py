"""Cuts a stream of events into the EVT3 payloads of EventPacket messages, as a driver would."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.codecs.evt3_encoder import Evt3Encoder, time_base_of
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel

_SPAN_US = 1000
_MAX_STEP_BACK_US = 100_000  # less disorder than this stays within a packet
_MAX_EVENTS = 2**16


class Payload(NamedTuple):
    seq: int
    t_first_us: int
    time_base: int
    data: bytes


def payloads(packets: Iterable[Events]) -> Iterator[Payload]:
    """A millisecond each. With its `time_base`, each gives back its exact times, whatever came before."""
    encoder = Evt3Encoder()
    for seq, events in enumerate(_runs(packets)):
        yield Payload(seq, int(events.t[0]), time_base_of(events), encoder.encode(events))


def _runs(packets: Iterable[Events]) -> Iterator[Events]:
    rest = Events.empty()
    for packet in packets:
        events, first = Events.concatenate([rest, packet]), 0
        while (stop := _run_end(events.t, first)) < len(events):
            yield events[first:stop]
            first = stop
        rest = events[first:]
    if len(rest):
        yield rest


@kernel
def _run_end(t: np.ndarray, first: int) -> int:
    stop = min(len(t), first + _MAX_EVENTS)
    for i in range(first + 1, stop):
        if not -_MAX_STEP_BACK_US <= t[i] - t[first] < _SPAN_US:
            return i
    return stop
