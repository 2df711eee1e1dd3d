"""The ranges in which `tune` searches: the paper's, wider ones, and a user's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from spef_emcc_ros.core.params import DECLARATIONS, Params, describe_unknown
from spef_emcc_ros.settings.parameter_files import parse_assignment

Space = dict[str, BaseDistribution]
_SET_BY_LABELS = ("spef.window_us", "spef.window_offset_us")

# Table ST1 of the paper: for each parameter, its method, its range on FRED and its range on eTraM.
_PAPER = {
    "emcc.dbscan_eps": ("dbscan", "0.005:0.1", "0.005:0.3"),
    "emcc.dbscan_min_samples": ("dbscan", "3:50", "3:50"),
    "emcc.hdbscan_min_cluster_size": ("hdbscan", "5:60", "5:200"),
    "emcc.hdbscan_min_samples": ("hdbscan", "1:30", "1:30"),
    "emcc.meanshift_bandwidth": ("meanshift", "0.02:0.2", "0.05:0.5"),
    "emcc.gap_percentile": ("emcc", "80:99.8", "60:99.8"),
    "emcc.density_multiplier": ("emcc", "0.1:15", "0.05:10"),
    "emcc.link_distance_px": (None, "10:100", "5:75"),
    "emcc.box_percentile_low": (None, "0:5", "1:20"),
    "emcc.box_percentile_high": (None, "95:100", "90:99"),
    "emcc.box_margin_px": (None, "0:20", "1:30"),
}

_BOX_SHAPE = {
    "emcc.box_percentile_low": "0:10",
    "emcc.box_percentile_high": "90:100",
    "emcc.box_margin_px": "0:10",
}
# Each group is searched only if its stage runs under the starting parameters.
_WIDE: list[tuple[Callable[[Params], bool], dict[str, str]]] = [
    (
        lambda start: start.spef.enabled and start.spef.gate == "rank",
        {
            "spef.region_px": "2:16:log",
            "spef.counter_bits": "1:6",
            "spef.alpha": "0:0.95",
            "spef.tau_us": "2000:500000:log",
            "spef.kappa": "0.5:20:log",
            "spef.top_k_percent": "0.02:20:log",
        },
    ),
    (
        lambda start: start.spef.enabled and start.spef.gate == "background",
        {
            "spef.significance": "2:10:log",
            "spef.background_memory_s": "0.5:10:log",
            "spef.foreground_learning": "0.01:0.5:log",
            "spef.min_background_hz": "0.002:0.1:log",
            "spef.max_background_hz": "0.5:8:log",
        },
    ),
    (
        lambda start: start.emcc.method == "emcc" and start.emcc.grouping == "centres",
        {
            "emcc.morton_bits": "3:9",
            "emcc.gap_percentile": "30:99.8",
            "emcc.density_multiplier": "0.05:500:log",
        },
    ),
    (
        lambda start: start.emcc.method == "dbscan",
        {"emcc.dbscan_eps": "0.005:0.5:log", "emcc.dbscan_min_samples": "2:50:log"},
    ),
    (
        lambda start: start.emcc.method == "hdbscan",
        {"emcc.hdbscan_min_cluster_size": "2:200:log", "emcc.hdbscan_min_samples": "1:30:log"},
    ),
    (lambda start: start.emcc.method == "meanshift", {"emcc.meanshift_bandwidth": "0.02:0.5:log"}),
    (
        lambda start: start.emcc.method != "emcc" or start.emcc.grouping == "centres",
        {"emcc.dimensions": "xyt,xy"},
    ),
    (
        lambda start: start.emcc.grouping == "centres",
        {"emcc.min_cluster_events": "2:50:log", "emcc.link_distance_px": "2:150:log", **_BOX_SHAPE},
    ),
    (
        lambda start: start.emcc.grouping == "gaps",
        {
            "emcc.min_cluster_events": "2:20:log",
            "emcc.link_ratio": "0:0.6",
            "emcc.min_evidence": "1:15:log",
            "emcc.half_score_evidence": "10:200:log",
            "emcc.max_flicker": "0.2:1",
            **_BOX_SHAPE,
        },
    ),
    (
        lambda start: start.tracker.enabled,
        {
            "tracker.min_hits": "2:8",
            "tracker.travel_weight": "0.3:5:log",
            "tracker.search_regions": "1:6",
            "tracker.memory_s": "0.2:3",
        },
    ),
]


def paper_space(start: Params, dataset: str) -> Space:
    """eTraM has ranges of its own; any other data takes FRED's."""
    return {
        name: _distribution(name, etram if dataset == "etram" else fred)
        for name, (method, fred, etram) in _PAPER.items()
        if method in (None, start.emcc.method)
    }


def wide_space(start: Params) -> Space:
    values = start.as_dict()
    return {
        name: _stretched_to(_distribution(name, text), values[name])
        for stage_runs, ranges in _WIDE
        if stage_runs(start)
        for name, text in ranges.items()
    }


def parse_range(text: str) -> tuple[str, BaseDistribution]:
    """Read `NAME=LOW:HIGH`, `NAME=LOW:HIGH:log` or `NAME=A,B,C`."""
    name, _, values = (part.strip() for part in text.partition("="))
    if not values:
        raise ValueError(f"expected NAME=LOW:HIGH, NAME=LOW:HIGH:log or NAME=A,B,C, got '{text}'")
    if name not in DECLARATIONS:
        raise ValueError(describe_unknown(name))
    if isinstance(DECLARATIONS[name].default, tuple):
        raise ValueError(f"{name} is a list, and cannot be searched")
    if name in _SET_BY_LABELS:
        raise ValueError(f"{name} follows the labels, and cannot be searched")
    return name, _distribution(name, values)


def nearest_in(distribution: BaseDistribution, value: Any) -> Any:
    if isinstance(distribution, FloatDistribution | IntDistribution):
        return min(max(value, distribution.low), distribution.high)
    assert isinstance(distribution, CategoricalDistribution)
    return value if value in distribution.choices else distribution.choices[0]


def _distribution(name: str, text: str) -> BaseDistribution:
    def checked(item: str) -> Any:
        return DECLARATIONS[name].checked(*parse_assignment(f"{name}={item}"))

    if ":" not in text:
        return CategoricalDistribution([checked(item) for item in text.split(",")])
    low_text, high_text, *scale = text.split(":")
    low, high = checked(low_text), checked(high_text)
    if isinstance(low, bool | str) or scale not in ([], ["log"]):
        raise ValueError(f"cannot search {name} in '{text}': write LOW:HIGH or LOW:HIGH:log, or list A,B,C")
    if low > high or (scale and low <= 0):
        raise ValueError(f"cannot search {name} in '{text}': a range must rise, and a log one start above 0")
    return (IntDistribution if isinstance(low, int) else FloatDistribution)(low, high, log=bool(scale))


def _stretched_to(distribution: Any, value: Any) -> BaseDistribution:
    """A preset may lie outside the range, and its surroundings are the first place to look."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution
    low, high = min(distribution.low, value), max(distribution.high, value)
    return type(distribution)(low, high, log=distribution.log and low > 0)
