"""The variants of the paper's ablation table and of its study of acceptance."""

from __future__ import annotations

from spef_emcc_ros.core.declaration import Value
from spef_emcc_ros.core.params import Params

_COUNTERS = [("probabilistic", 5), ("linear", 5), ("probabilistic", 2), ("linear", 2)]
_VALUES: dict[str, tuple[Value, ...]] = {
    "spef.alpha": (0.0, 0.5, 0.8, 1.0),
    "spef.tau_us": (10_000, 33_000, 50_000, 100_000),
    "spef.top_k_percent": (0.2, 0.5, 5.0, 10.0),
    "spef.top_k_from": ("top", "bottom"),  # the paper leaves it open
    "spef.region_px": (1, 2, 4, 8, 12),
    "spef.smoothing": (True, False),  # in the paper's prose, not in its table
    "emcc.link_distance_px": (20, 40, 60, 80, 100),
    "emcc.morton_bits": (5, 10, 20),
    "emcc.dimensions": ("xy", "xyt"),
    "emcc.gap_percentile": (70, 80, 90, 95, 99),
    "emcc.density_multiplier": (5.0, 12.5, 20.0),
}
_FIXED_THRESHOLDS = (0.4, 0.5, 0.6, 0.7, 0.8)


def one_at_a_time(base: Params) -> dict[str, Params]:
    changes: list[dict[str, Value]] = [{"spef.enabled": False}]
    changes += [{"spef.counter_mode": mode, "spef.counter_bits": bits} for mode, bits in _COUNTERS]
    changes += [{name: value} for name, values in _VALUES.items() for value in values]
    return {"baseline": base} | {_as_assignments(change): base.updated(change) for change in changes}


def acceptance_rules(base: Params) -> dict[str, Params]:
    return {"random": base.updated({"spef.acceptance": "random"})} | {
        f"fixed {threshold}": base.updated({"spef.acceptance": "fixed", "spef.fixed_threshold": threshold})
        for threshold in _FIXED_THRESHOLDS
    }


def _as_assignments(change: dict[str, Value]) -> str:
    return " ".join(f"{name}={value}".lower() for name, value in change.items())
