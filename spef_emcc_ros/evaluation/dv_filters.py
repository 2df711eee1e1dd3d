"""iniVation's dv-processing, whose noise filters SPEF is compared with. It is an optional dependency."""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from spef_emcc_ros.core.events import Events


def is_installed() -> bool:
    return importlib.util.find_spec("dv_processing") is not None


def noise_filters(width: int, height: int) -> dict[str, Callable[[], Any]]:
    """A maker for each of its denoisers, with its default settings."""
    import dv_processing as dv

    names = ("BackgroundActivityNoiseFilter", "FastDecayNoiseFilter", "KNoiseFilter")
    return {name: functools.partial(getattr(dv.noise, name), (width, height)) for name in names}


def frequency_filters(width: int, height: int) -> dict[str, Callable[[], Any]]:
    """The rest of `dv.noise`. They have no defaults, and their settings hardly change their speed."""
    import dv_processing as dv

    cut_offs_hz = {
        "LowPassFilter": (500,),
        "HighPassFilter": (500,),
        "BandPassFilter": (100, 1000),
        "BandCutFilter": (90, 110),
    }
    return {
        name: functools.partial(getattr(dv.noise, name), (width, height), *hz)
        for name, hz in cut_offs_hz.items()
    }


def event_stores(packets: Iterable[Events]) -> Iterator[Any]:
    """The packets in its own type. That takes only rising times from 0 on, so a step back is levelled."""
    import dv_processing as dv

    latest_us = 0
    for events in packets:
        store = dv.EventStore()
        times = np.maximum.accumulate(np.append(latest_us, events.t))
        latest_us = times[-1]
        columns = (times[1:], events.x, events.y, events.p > 0)
        for event in zip(*(column.tolist() for column in columns), strict=True):
            store.push_back(*event)
        yield store
