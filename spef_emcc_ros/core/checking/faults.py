"""Names the faults in one sample of raw events, each with its cure.

A threshold lies between what healthy real cameras show and what hurts detection, so that mild cases pass.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events

_MIN_POLARITY_SHARE = 0.002
_FLICKER_HZ = (100, 120)
_HOT_PIXEL_HZ, _HOT_LINE_HZ, _NOISE_HZ = 100, 10, 2.0
_NOISE_BLOCK_PX, _SLICE_US = 16, 16_000
_STALL_US = 1500
_NAMED = 4
_LOWER_THE_RATE = "Lower the event rate by the camera's contrast thresholds or its region of interest"


def faults_in(events: Events, width: int, height: int) -> dict[str, str]:
    """By kind of fault: what was measured, and what to do about it."""
    sample = _Sample(events, width, height)
    found = {"polarity": _missing_polarity(sample), "flicker": _flicker(sample)}
    if not found["flicker"]:  # else the pixels that follow the lamps would pass for hot or noisy ones
        found |= {"hot_pixels": _hot_pixels(sample), "hot_lines": _hot_lines(sample), "noise": _noise(sample)}
    # Hot pixels can fire as steadily as a rate control.
    is_capped = None if found.get("hot_pixels") else _capped_rate(sample)
    found["saturation"] = _stalls(sample) or _lost_rows(sample) or is_capped
    return {kind: text for kind, text in found.items() if text}


class _Sample:
    """Events in the order of their times, which start at zero, and the count of each pixel."""

    def __init__(self, events: Events, width: int, height: int) -> None:
        if (events.t[1:] < events.t[:-1]).any():
            events = events[np.argsort(events.t, kind="stable")]
        self.t, self.y, self.sign = events.t - events.t[0], events.y, 2 * events.p.astype(np.int8) - 1
        self.pixel = events.y.astype(np.intp) * width + events.x
        self.counts = np.bincount(self.pixel, minlength=width * height).reshape(height, width)
        self.seconds = int(self.t[-1]) / 1e6

    def hz_per_pixel(self, share: float) -> float:
        """The rate of that share of the events, were it spread over the sensor."""
        return share * len(self.t) / self.seconds / self.counts.size


def _missing_polarity(sample: _Sample) -> str | None:
    on_share = float(np.mean(sample.sign > 0))
    if min(on_share, 1 - on_share) >= _MIN_POLARITY_SHARE:
        return None
    missing = "OFF" if on_share > 0.5 else "ON"
    return (
        f"The {missing} polarity is missing ({min(on_share, 1 - on_share):.1%} of the events), so objects "
        f"show half of their edges. Lower the camera's {missing} threshold (bias_diff_{missing.lower()}), "
        "or switch off the driver's polarity filter"
    )


def _flicker(sample: _Sample) -> str | None:
    """A line in the spectrum of the polarities that has no like beside it, as a shutter's harmonics have."""
    bin_us = 500
    signal = np.bincount(sample.t // bin_us, sample.sign)
    length = max(4 * len(signal), 4000)
    shares = abs(np.fft.rfft(signal - signal.mean(), length)) / len(sample.t)
    frequencies = np.fft.rfftfreq(length, bin_us / 1e6)
    for hz in _FLICKER_HZ:
        offsets = abs(frequencies - hz)
        share = shares[offsets <= 1.5].max()
        beside = shares[(offsets > 4 / min(sample.seconds, 1)) & (offsets <= 65)].max(initial=0)
        if share > max(3 * beside, 0.05) and sample.hz_per_pixel(share) > (0.5 if share > 0.6 else 2.0):
            return (
                f"Mains flicker at {hz} Hz makes {share:.0%} of the events, and hides what moves before it. "
                "Switch on the camera's anti-flicker filter, use flicker-free lamps, or mask the lit surfaces"
            )
    return None


def _hot_pixels(sample: _Sample) -> str | None:
    y, x = np.nonzero(sample.counts > max(_HOT_PIXEL_HZ * sample.seconds, 30))
    padded, counts = np.pad(sample.counts, 1), sample.counts[y, x]
    is_hot = counts > 10 * np.median(
        [padded[y + down, x + right] for down, right in np.ndindex(3, 3)], axis=0
    )
    total = counts[is_hot].sum()
    share = total / len(sample.t)
    if total < 2000 * sample.seconds or (share < 0.05 and sample.hz_per_pixel(share) < 0.1):
        return None
    worst = np.flatnonzero(is_hot)[np.argsort(-counts[is_hot], kind="stable")]
    return (
        f"Hot pixels make {share:.0%} of the events: {_some([f'({x[i]}, {y[i]})' for i in worst])}. "
        "Switch them off in the camera or its driver, or cover them with spef.mask"
    )


def _hot_lines(sample: _Sample) -> str | None:
    """Even the quiet pixels of such a line are busy, and all the time, unlike those of a long edge."""
    found = []
    for name, axis in (("row", 1), ("column", 0)):
        quiet = np.percentile(sample.counts, 20, axis=axis)
        padded, least = np.pad(quiet, 3, mode="reflect"), max(_HOT_LINE_HZ * sample.seconds, 4)
        stands_out = quiet >= 2 * np.maximum(padded[:-6], padded[6:]) + least
        for line in 1 + np.flatnonzero(stands_out[1:-1]):  # the outermost ones cut through nothing
            places = sample.y if axis else sample.pixel % sample.counts.shape[1]
            over_time = np.histogram(sample.t[places == line], 20, (0, sample.t[-1]))[0]
            if np.percentile(over_time, 10) > least * sample.counts.shape[axis] / 20:
                found.append(f"{name} {line}")
    if not found:
        return None
    return (
        f"Hot lines fire all the time, and hide what crosses them: {_some(found)}. "
        "Switch them off in the camera or its driver, or cover them with spef.mask"
    )


def _noise(sample: _Sample) -> str | None:
    """Blocks that are busy, yet whose pixels do not fire with their neighbours as those on an edge do."""
    rates = _block_sums(sample.counts) / _NOISE_BLOCK_PX**2 / sample.seconds
    if not rates.size or np.mean(rates > _NOISE_HZ) < 0.25:
        return None
    for half in np.split(sample.pixel, [np.searchsorted(sample.t, sample.t[-1] // 2)]):  # a flash is in one
        counts = np.bincount(half, minlength=sample.counts.size).reshape(sample.counts.shape)
        rates = np.minimum(rates, 2 * _block_sums(counts) / _NOISE_BLOCK_PX**2 / sample.seconds)
    together, alone = np.zeros(rates.shape), np.zeros(rates.shape)
    for start_us in np.linspace(0, sample.t[-1] - _SLICE_US, 8):
        part = slice(*np.searchsorted(sample.t, (start_us, start_us + _SLICE_US)))
        signs = np.bincount(sample.pixel[part], sample.sign[part], sample.counts.size).astype(np.float32)
        signs = signs.reshape(sample.counts.shape).clip(-1, 1)
        signs -= signs.mean()
        together += _block_sums(signs * (np.roll(signs, 1, 0) + np.roll(signs, 1, 1))) / 2
        alone += _block_sums(signs * signs)
    is_noisy = (rates > _NOISE_HZ) & (together <= 0.08 * alone)
    if is_noisy.mean() < 0.25:
        return None
    return (
        f"Heavy noise, {np.median(rates[is_noisy]):.1f} Hz a pixel over {is_noisy.mean():.0%} of the view, "
        "hides faint objects. Add light or open the aperture, raise the contrast thresholds, or lower the "
        "pixels' bandwidth (bias_fo)"
    )


def _stalls(sample: _Sample) -> str | None:
    """Silences after which the events that should have filled them come all at once."""
    before = np.flatnonzero(np.diff(sample.t) >= _STALL_US)
    gaps_us = sample.t[before + 1] - sample.t[before]
    released = np.searchsorted(sample.t, sample.t[before + 1] + 50) - before - 1
    is_stall = released > np.maximum(0.3 * gaps_us * len(sample.t) / sample.t[-1], 10)
    share = gaps_us[is_stall].sum() / sample.t[-1]
    if share < 0.05:
        return None
    return (
        f"The readout is saturated: it stalls for {share:.0%} of the time, and events get late stamps. "
        + _LOWER_THE_RATE
    )


def _lost_rows(sample: _Sample) -> str | None:
    """One or two rows without any event between two busy ones, at a moment, though they fire at others."""
    height, slices = len(sample.counts), sample.t // _SLICE_US
    rows = np.bincount(slices * height + sample.y, minlength=(slices[-1] + 1) * height).reshape(-1, height)
    rows = rows[:, rows.any(0)]
    for gap in (1, 2):
        busy = np.minimum(rows[:, : -gap - 1], rows[:, gap + 1 :]) >= 8
        lost = np.count_nonzero(busy & (rows[:, 1:-gap] + rows[:, gap:-1] == 0))
        if lost >= max(0.015 * busy.sum(), 8):
            return f"The readout is saturated: at busy moments, whole rows are lost. {_LOWER_THE_RATE}"
    return None


def _capped_rate(sample: _Sample) -> str | None:
    """A scene's count varies from one millisecond to the next at least as a Poisson count does."""
    counts = np.bincount(sample.t // 1000)[:-1]
    if len(counts) < 30 or counts.mean() < 3:
        return None
    variance = np.mean(np.diff(counts) ** 2) / 2 / counts.mean()
    if variance > 0.9 - 5 / np.sqrt(len(counts)) or np.percentile(counts, 95) > 1.5 * np.median(counts) + 5:
        return None
    return (
        f"The readout is saturated: the rate is held at {1000 * np.median(counts):,.0f} events a second, and "
        f"the rest are dropped. {_LOWER_THE_RATE}, or raise the limit of its rate control"
    )


def _block_sums(image: np.ndarray) -> np.ndarray:
    side = _NOISE_BLOCK_PX
    rows, columns = (length // side for length in image.shape)
    return image[: rows * side, : columns * side].reshape(rows, side, columns, side).sum((1, 3))


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
