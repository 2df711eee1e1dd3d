"""A Kalman filter for one coordinate that changes at a nearly constant rate."""

from __future__ import annotations

from typing import Any

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.records import floats, record_type

FILTER = record_type(floats("value", "rate", "variance", "covariance", "rate_variance"))


@inner
def start(state: Any, value: float, deviation: float, rate_deviation: float) -> None:
    state.value, state.rate, state.covariance = value, 0, 0
    state.variance, state.rate_variance = deviation**2, rate_deviation**2


@inner
def advance(state: Any, seconds: float, process_noise: float) -> None:
    """`process_noise` is the variance that the rate gains in a second."""
    gained = process_noise * seconds
    state.value += state.rate * seconds
    state.variance += seconds * (2 * state.covariance + seconds * (state.rate_variance + gained / 3))
    state.covariance += seconds * (state.rate_variance + gained / 2)
    state.rate_variance += gained


@inner
def observe(state: Any, value: float, variance: float) -> None:
    total, innovation = state.variance + variance, value - state.value
    gain, rate_gain = state.variance / total, state.covariance / total
    state.value += gain * innovation
    state.rate += rate_gain * innovation
    state.rate_variance -= rate_gain * state.covariance
    state.covariance *= 1 - gain
    state.variance *= 1 - gain
