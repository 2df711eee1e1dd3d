"""Which column of a table holds what, and in which unit: for text and arrays alike.

OFF and ON are 0 and 1, -1 and 1 (also unsigned), 1 and 2, or 0 and 255. Other values give a warning, and
positive is then ON. Fractions of a pixel, as rectification leaves, are cut; normalised or fixed-point
coordinates are refused, or give a warning. Times in 32-bit integers are carried over their overflow. A time
such as 611.991 could be seconds, milliseconds or a grouped integer: it is refused until the unit is named,
unless only seconds give a plausible rate.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from spef_emcc_ros.codecs.buffers import Columns
from spef_emcc_ros.codecs.polarity import Polarity
from spef_emcc_ros.codecs.times import (
    EPOCH_NS,
    MAX_RATE_HZ,
    MIN_DURATION_US,
    MIN_RATE_HZ,
    UNITS_US,
    Unwrapper,
    typical_rate,
)
from spef_emcc_ros.core.events import MAX_ABS_TIME_US, MAX_SENSOR_SIDE

_ROLES = {
    "x": ("x", "xs", "col", "column", "xpos", "posx", "xaddr"),
    "y": ("y", "ys", "row", "ypos", "posy", "yaddr"),
    "t": ("t", "ts", "time", "times", "timestamp", "timestamps", "stamp", "tend"),
    "p": ("p", "ps", "pol", "pols", "polarity", "polarities", "on"),
}
UNIT_WORDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "usec", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), "ns"),
}
_USUAL_ORDERS = ("txyp", "xypt", "xytp")
_NAME_THE_UNIT = "give --time-unit, or name the column t_s, t_ms, t_us or t_ns"
_COARSE_US = 1000


def name_and_unit(title: str) -> tuple[str, str | None]:
    """'Time stamp [msec]' is ('timestamp', 'ms')."""
    words = re.findall(
        r"[^\W_]+", title.partition("@")[0].casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    )
    unit = UNIT_WORDS.get(words[-1]) if len(words) > 1 else None
    if unit or (len(words) > 1 and words[-1] in ("px", "pixel", "pixels")):
        words.pop()
    return "".join(words), unit


def role_of(title: str) -> str | None:
    name = name_and_unit(title)[0]
    return next((role for role, names in _ROLES.items() if name in names), None)


def named_columns(titles: Sequence[str]) -> dict[str, int] | None:
    """The positions of x, y, t and, if present, p; None unless the first three are named."""
    roles = [role_of(title) for title in titles]
    if not {"x", "y", "t"} <= set(roles):
        return None
    for role in _ROLES:
        if roles.count(role) > 1:
            rivals = [title for title, its_role in zip(titles, roles, strict=True) if its_role == role]
            raise ValueError(f"it is ambiguous which of the columns {' and '.join(rivals)} is {role}")
    return {role: position for position, role in enumerate(roles) if role}


def guessed_columns(sample: np.ndarray) -> dict[str, int]:
    """The positions in a table without names, if just one of the usual orders fits its first rows."""
    fitting = [order for order in _USUAL_ORDERS if sample.shape[1] == 4 and _fits(sample, order)]
    if len(fitting) > 1:
        fitting = [order for order in fitting if _are_whole(sample[:, [order.index("x"), order.index("y")]])]
    if len(fitting) != 1:
        raise ValueError(
            f"the order of the {sample.shape[1]} unnamed columns is ambiguous, or they are not coordinates, "
            "rising times and polarities: name them x, y, t and p"
        )
    return {role: position for position, role in enumerate(fitting[0])}


def _fits(sample: np.ndarray, order: str) -> bool:
    x, y, t, p = (sample[:, order.index(role)] for role in "xytp")
    polarity = Polarity()
    polarity.is_on(p)
    return bool(
        polarity.is_known
        and _are_whole(p)
        and np.median(x) < 2**14
        and np.median(y) < 2**14
        and not _are_no_pixels(x, y)
        and np.count_nonzero(t[1:] < t[:-1]) <= len(t) // 5
    )


def guessed_time_unit(sample: np.ndarray, event_count: int) -> str:
    """The unit that a column's first values leave no doubt of, in a table of about `event_count` rows."""
    t = _numbers("t", sample).astype(np.float64)
    if _are_whole(t):
        return "ns" if len(t) and np.median(t) > EPOCH_NS else "us"
    steps = np.diff(np.unique(t))
    # Three decimals may be seconds, milliseconds, or microseconds with a thousands separator.
    if (_are_whole(t * 1000) and not _are_only_plausible_as_seconds(t, event_count)) or (
        len(steps) > 8 and np.median(steps) > 1
    ):
        example = t[np.argmax(t != np.floor(t))]
        raise ValueError(f"the unit of times such as {example} is ambiguous: {_NAME_THE_UNIT}")
    return "s"


def _are_only_plausible_as_seconds(t: np.ndarray, event_count: int) -> bool:
    rate = typical_rate(t)
    return rate >= MIN_RATE_HZ and (1000 * rate > MAX_RATE_HZ or 1000 * event_count / rate < MIN_DURATION_US)


def event_columns(
    blocks: Iterable[Mapping[str, np.ndarray]], unit: str, warn: Callable[[str], None]
) -> Iterator[Columns]:
    """Stored columns by role, as events with t in whole microseconds. Without a polarity they are ON."""
    polarity, unwrapper = Polarity(), Unwrapper()
    has_fractions = is_coarse = False
    for block in blocks:
        x, y, t = (_numbers(role, block[role]) for role in "xyt")
        p = polarity.is_on(_numbers("p", block["p"])) if "p" in block else np.ones(len(t), bool)
        if not has_fractions and not (_are_whole(x) and _are_whole(y)):
            if _are_no_pixels(x, y):
                example = next(value for value in (*x, *y) if value % 1)
                raise ValueError(
                    f"coordinates such as {example} are not pixels: drop any thousands separator or scale"
                )
            has_fractions = True
        if t.dtype.kind in "iu" and t.dtype.itemsize == 4:
            t = unwrapper.unwrap(t)
        elif t.dtype.kind == "f" and len(t) and not is_coarse:
            step_us = float(np.spacing(np.abs(t).max())) * UNITS_US[unit]
            if is_coarse := step_us > _COARSE_US or (step_us > 1 and t.min() == t.max()):
                warn(f"{t.dtype.name} cannot tell times near {t.max():g} apart: store them as int64")
        yield x, y, microseconds(t, unit), p
    if not polarity.is_known:
        warn(
            f"the polarities span {polarity.lowest:g} to {polarity.highest:g}, so that column may hold "
            "something else; every positive one was taken as ON"
        )


def _numbers(role: str, column: np.ndarray) -> np.ndarray:
    if column.ndim != 1 or column.dtype.kind not in "biuf":
        raise ValueError(f"{role} must be a column of numbers, not {column.shape} of {column.dtype}")
    if column.dtype.kind == "f" and not np.isfinite(column).all():
        raise ValueError(f"{role} holds NaN or infinity")
    return column


def _are_no_pixels(x: np.ndarray, y: np.ndarray) -> bool:
    """Rectified coordinates have fractions all over. Normalised or grouped ones have them only near 0."""
    values = np.concatenate([x, y]).astype(np.float64)
    fractional = values[values != np.floor(values)]
    return bool(len(fractional) and np.abs(fractional).max() < MAX_SENSOR_SIDE / 1000)


def microseconds(t: np.ndarray, unit: str) -> np.ndarray:
    unit_us = UNITS_US[unit]
    if len(t) and not max(-float(t.min()), float(t.max())) * unit_us <= MAX_ABS_TIME_US:
        raise ValueError(f"the times span {t.min()} to {t.max()} {unit}, which no clock does")
    if t.dtype.kind != "f":
        t = t if t.dtype == np.uint64 and unit == "ns" else t.astype(np.int64, copy=False)
        return (t // 1000 if unit == "ns" else t * int(unit_us)).astype(np.int64, copy=False)
    t = t.astype(np.float64)
    if unit == "us" and not _are_whole(t):
        example = t[np.argmax(np.abs(t - np.rint(t)))]
        raise ValueError(
            f"the time {example} is not whole microseconds: drop any thousands separator, or {_NAME_THE_UNIT}"
        )
    return (np.floor(t / 1000) if unit == "ns" else np.rint(t * unit_us)).astype(np.int64)


def _are_whole(values: np.ndarray) -> bool:
    """But for the rounding of earlier arithmetic."""
    if values.dtype.kind != "f":
        return True
    return bool(np.all(np.abs(values - np.rint(values)) <= np.minimum(np.abs(values) * 1e-15, 0.01)))
