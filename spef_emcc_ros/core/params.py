"""Every parameter of the detector. The declared defaults are the paper's; presets override them."""

from __future__ import annotations

import dataclasses
import difflib
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

from spef_emcc_ros.core.declaration import Declaration, Value, check_fields, declarations_of, declare
from spef_emcc_ros.core.events import MAX_ABS_TIME_US, MAX_SENSOR_SIDE
from spef_emcc_ros.core.windows.mask_shapes import check_shapes

_NO_RECTANGLE = (0, 0, 0, 0)
_PIXELS = (0, MAX_SENSOR_SIDE)


@dataclass(frozen=True)
class SpefParams:
    window_us: int = declare(
        33333, "Time between two answers, on the sensor's clock.", "µs", (100, 10_000_000)
    )
    window_offset_us: int = declare(
        0, "Windows start at multiples of window_us plus this.", "µs", (-MAX_ABS_TIME_US, MAX_ABS_TIME_US)
    )
    max_window_events: int = declare(
        16_000_000, "A window's events past this many are dropped and counted.", "events", (1, 200_000_000)
    )
    roi: tuple[int, ...] = declare(
        _NO_RECTANGLE,
        "Keep only events in these rectangles (x, y, w, h, ...); all zero: everywhere.",
        "px",
        _PIXELS,
    )
    mask: tuple[int, ...] = declare(
        _NO_RECTANGLE, "Reject the events in these rectangles (x, y, w, h, ...).", "px", _PIXELS
    )
    roi_shapes: str = declare(
        "", "Adds to roi: polygons (x1,y1,x2,y2,x3,y3,...) and painted PNG files, with ; between them."
    )
    mask_shapes: str = declare("", "Adds to mask: polygons and painted PNG files, likewise.")
    enabled: bool = declare(True, "False passes every event on: the ablation's 'no filter'.")
    gate: str = declare(
        "rank",
        "Judge a region by its rank in the window (the paper), or against its own background.",
        choices=("rank", "background"),
    )
    region_px: int = declare(
        8, "Rank gate: R, the side of a region. 0 derives it from the sensor's size.", "px", (0, 256)
    )
    counter_mode: str = declare(
        "linear",
        "Rank gate: count every event, or each with probability 1/(1+c).",
        choices=("linear", "probabilistic"),
    )
    counter_bits: int = declare(5, "Rank gate: b; a region's counter stops at 2^b - 1.", "bits", (1, 16))
    alpha: float = declare(
        0.8,
        "Rank gate: α, the memory of the correlation, and its weight against its neighbours'.",
        "",
        (0.0, 1.0),
    )
    tau_us: float = declare(100_000.0, "Rank gate: τ, the time scale of the correlation.", "µs", (1.0, 1e7))
    kappa: float = declare(1.0, "Rank gate: κ, the amplitude of the correlation.", "", (0.0, 100.0))
    top_k_percent: float = declare(
        0.2, "Rank gate: θ is the counter of the region at this rank.", "%", (0.0, 100.0)
    )
    top_k_from: str = declare(
        "top", "Rank gate: the end from which that rank is counted.", choices=("top", "bottom")
    )
    smoothing: bool = declare(True, "Rank gate: blend the correlation with its 3x3 mean.")
    acceptance: str = declare(
        "random",
        "Rank gate: compare an event's probability with a random draw, or with fixed_threshold.",
        choices=("random", "fixed"),
    )
    fixed_threshold: float = declare(
        0.4, "Rank gate: the probability to exceed under fixed acceptance.", "", (0.0, 1.0)
    )
    seed: int = declare(0, "Rank gate: seed of the random draws.", "", (0, 2**31 - 1))
    significance: float = declare(
        5.0, "Background gate: the evidence that a cell needs.", "nats", (0.1, 1000.0)
    )
    background_memory_s: float = declare(
        2.0, "Background gate: time constant of the running rate.", "s", (0.01, 3600.0)
    )
    foreground_learning: float = declare(
        0.05, "Background gate: how fast objects are learned, relative to the rest.", "", (0.0, 1.0)
    )
    min_background_hz: float = declare(
        0.008, "Background gate: the least noise that is assumed.", "Hz/px", (0.0001, 1000.0)
    )
    max_background_hz: float = declare(
        1.8,
        "Background gate: objects this much denser than the noise never fade.",
        "Hz/px",
        (0.0, 10_000.0),
    )
    surroundings: bool = declare(True, "No longer acts.")

    def __post_init__(self) -> None:
        check_fields(self, "spef")
        for name in ("roi", "mask"):
            check_shapes(f"spef.{name}_shapes", getattr(self, f"{name}_shapes"))
            if len(getattr(self, name)) % 4:
                raise ValueError(
                    f"spef.{name} takes four numbers a rectangle (x, y, w, h), got {getattr(self, name)}; "
                    f"a polygon goes in spef.{name}_shapes"
                )


@dataclass(frozen=True)
class EmccParams:
    method: str = declare(
        "emcc", "EMCC, or one of the paper's baselines.", choices=("emcc", "dbscan", "meanshift", "hdbscan")
    )
    grouping: str = declare(
        "centres",
        "Merge dense clusters by their centres (the paper), or link parts across the gaps between them.",
        choices=("centres", "gaps"),
    )
    morton_bits: int = declare(5, "Centres: n, the bits of each axis in a Morton code.", "bits", (1, 21))
    dimensions: str = declare(
        "xyt", "Centres, and the baselines: the axes that are clustered.", choices=("xyt", "xy")
    )
    gap_percentile: float = declare(
        90.0, "Centres: gaps between codes above this percentile split clusters.", "%", (0.0, 100.0)
    )
    density_multiplier: float = declare(
        12.5, "Centres: α_d; a cluster must be this many times as dense as the window.", "", (0.0, 10_000.0)
    )
    min_cluster_events: int = declare(
        5, "Smaller clusters are dropped. With gaps, a pixel counts once.", "events", (1, 1_000_000)
    )
    box_percentile_low: float = declare(2.0, "Percentile of x and y at a box's near edges.", "%", (0.0, 50.0))
    box_percentile_high: float = declare(
        98.0, "Percentile of x and y at a box's far edges.", "%", (50.0, 100.0)
    )
    box_margin_px: float = declare(3.0, "Added to each side of a box.", "px", (0.0, 1000.0))
    link_distance_px: float = declare(
        100.0,
        "Centres: d_link; proposals with centres this close are merged. 0 merges none.",
        "px",
        (0.0, 20_000.0),
    )
    link_ratio: float = declare(
        0.3, "Gaps: scales how far the parts of an object reach for each other.", "", (0.0, 10.0)
    )
    min_evidence: float = declare(6.0, "Gaps: weaker clusters are dropped.", "nats", (0.0, 1e6))
    half_score_evidence: float = declare(
        36.0,
        "Gaps: the evidence that halves a track's odds. Without a tracker, a small box scores 0.5 with it.",
        "nats",
        (0.01, 1e6),
    )
    max_flicker: float = declare(
        0.7,
        "Gaps: a cluster that has one polarity at a time, as a lamp has, must travel to be published.",
        "",
        (0.0, 1.0),
    )
    min_score: float = declare(
        0.0, "Boxes that score less are dropped, unless a track vouches for them.", "", (0.0, 1.0)
    )
    nms_iou: float = declare(
        0.5, "A box that overlaps a busier one by more is dropped; 1 drops none.", "", (0.0, 1.0)
    )
    min_box_px: int = declare(0, "Boxes whose longer side is shorter are dropped.", "px", _PIXELS)
    max_box_px: int = declare(
        MAX_SENSOR_SIDE, "Boxes whose longer side is longer are dropped.", "px", _PIXELS
    )
    dbscan_eps: float = declare(0.03, "ST-DBSCAN's radius in the unit cube.", "", (0.0001, 2.0))
    dbscan_min_samples: int = declare(10, "ST-DBSCAN's neighbours of a core point.", "events", (1, 10_000))
    meanshift_bandwidth: float = declare(0.1, "ST-MeanShift's bandwidth in the unit cube.", "", (0.001, 2.0))
    hdbscan_min_cluster_size: int = declare(20, "ST-HDBSCAN's smallest cluster.", "events", (2, 10_000))
    hdbscan_min_samples: int = declare(5, "ST-HDBSCAN's neighbours of a core point.", "events", (1, 10_000))

    def __post_init__(self) -> None:
        check_fields(self, "emcc")
        if self.min_box_px > self.max_box_px:
            raise ValueError(
                f"emcc.min_box_px ({self.min_box_px}) exceeds emcc.max_box_px ({self.max_box_px})"
            )


@dataclass(frozen=True)
class TrackerParams:
    enabled: bool = declare(False, "Give ids, confirm weak detections and join an object's fragments.")
    min_hits: int = declare(
        4, "Detections that a track needs before its travel counts.", "windows", (1, 1000)
    )
    travel_weight: float = declare(
        1.0, "Scales the credit to a track's odds for its travel.", "", (0.0, 1000.0)
    )
    search_regions: float = declare(3.0, "The gate between a track and its next box.", "σ", (0.1, 1000.0))
    memory_s: float = declare(1.5, "How long a lost or resting object keeps its id.", "s", (0.0, 60.0))

    def __post_init__(self) -> None:
        check_fields(self, "tracker")


@dataclass(frozen=True)
class MotionParams:
    enabled: bool = declare(False, "Find the camera's own motion, and keep only what moves otherwise.")
    imu_to_camera: tuple[float, ...] = declare(
        (0.0, 0.0, 0.0, 1.0),
        "Quaternion (x, y, z, w) that takes the IMU's vectors to the optical frame.",
        "",
        (-1.0, 1.0),
    )
    time_offset_us: int = declare(0, "Added to the IMU's times.", "µs", (-10_000_000, 10_000_000))
    max_imu_gap_us: int = declare(
        25_000, "A window with a longer stretch without IMU data does without it.", "µs", (100, 10_000_000)
    )
    excess: float = declare(
        2.2,
        "A mover that cannot be matched must fire this many times as much as the still scene.",
        "",
        (1.0, 100.0),
    )

    def __post_init__(self) -> None:
        check_fields(self, "motion")
        if len(self.imu_to_camera) != 4 or abs(math.hypot(*self.imu_to_camera) - 1) > 0.05:
            raise ValueError(
                f"motion.imu_to_camera must be a unit quaternion (x, y, z, w), got {self.imu_to_camera}"
            )


@dataclass(frozen=True)
class Params:
    """Every parameter, by stage. Immutable; `Params()` holds the paper's values."""

    spef: SpefParams = field(default_factory=SpefParams)
    emcc: EmccParams = field(default_factory=EmccParams)
    tracker: TrackerParams = field(default_factory=TrackerParams)
    motion: MotionParams = field(default_factory=MotionParams)

    def updated(self, values: Mapping[str, object]) -> Params:
        """A copy with values replaced by dotted name, such as `{"spef.top_k_percent": 0.5}`."""
        changes: dict[str, dict[str, object]] = {}
        for name, value in values.items():
            if name not in DECLARATIONS:
                raise ValueError(describe_unknown(name))
            section, key = name.split(".")
            changes.setdefault(section, {})[key] = value
        sections = {name: dataclasses.replace(getattr(self, name), **keys) for name, keys in changes.items()}
        params = dataclasses.replace(self, **sections)
        _tell_of_idle_values(params, values)
        return params

    def as_dict(self) -> dict[str, Value]:
        """Every value by its dotted name."""
        return {name: getattr(getattr(self, name.split(".")[0]), name.split(".")[1]) for name in DECLARATIONS}


DECLARATIONS: dict[str, Declaration] = {
    f"{section}.{name}": declaration
    for section, values in vars(Params()).items()
    for name, declaration in declarations_of(values).items()
}


_told: set[str] = set()


def _tell_of_idle_values(params: Params, given: Mapping[str, object]) -> None:
    """Warn once of a value that an earlier release acted on."""
    idle = {
        "spef.surroundings": not params.spef.surroundings,
        "spef.region_px": params.spef.gate == "background" and params.spef.region_px not in (0, 4),
    }
    for name in given:
        if idle.get(name) and name not in _told:
            _told.add(name)
            warnings.warn(f"{name} no longer acts on the background gate, and is ignored", stacklevel=3)


def similar_name(name: str, cutoff: float = 0.6) -> str | None:
    same_key = [known for known in DECLARATIONS if known.split(".")[1] == name.split(".")[-1]]
    return next(
        iter(difflib.get_close_matches(name, same_key or DECLARATIONS, 1, 0 if same_key else cutoff)), None
    )


def describe_unknown(name: str) -> str:
    similar = similar_name(name)
    return f"unknown parameter '{name}'" + (f"; did you mean '{similar}'?" if similar else "")
