"""The sets that are scored. Each is a list of jobs, and a job gives the figures of one scene."""

import functools
import warnings
from collections import defaultdict

import numpy as np
from scenarios import InMemory, all_events

from spef_emcc_ros import Detector, Events, open_recording
from spef_emcc_ros.evaluation.scoring import Score, score
from spef_emcc_ros.recordings.processing import detections
from yardstick.contact import LOOMING, alarm_figures, looming_figures
from yardstick.foliage import before_a_bush, bush_alone, simulated_bush
from yardstick.protocol import figures, found_in, truth_of
from yardstick.scenes import DATA, MADE, SOURCE, UNDER_EFFECTS, open_scene, scenes_of, script
from yardstick.simulated_clips import edges_of_throw, throw
from yardstick.variations import (
    CORNER,
    at_random,
    backwards,
    behind_wires,
    close_up,
    in_noise,
    laid_over,
    on_a_larger_sensor,
    on_a_swaying_mount,
    one_polarity,
    slowed,
    thinned,
    to_and_fro,
    unchanged,
    vibrating,
    with_effect,
)

_SHORT = {"spef.window_us": 5000}
_VARIATIONS = 5  # of each scene
_LASTING_BOXES = 50  # enough to take an excerpt from
# Real objects, with the scale that makes them about 15 px, and real moving views to lay them over.
_SMALL_OBJECTS = {"toy_plane": 0.17, "road_cars": 0.6}
_BACKDROPS = "pan_tilt_1", "pan_tilt_3", "rolling_camera", "shapes_rotation"
_BUSHES = 40
_BEFORE_BUSHES = "cdnet_[hpP]*", "sbi_[CH]*", "pets09_*", "halmstad_V_DRONE_001"  # people, cars and a drone
_STROKES_US = 11_000, 33_000, 66_000  # of a real camera's motion
_MOUNTINGS = {"rolling_camera": {"motion.imu_to_camera": [0, 1, 0, 0]}}


def half_masked(params, recording):
    return params.updated({"spef.mask": [0, recording.height // 2, recording.width, recording.height]})


def scene_figures(
    scene,
    min_iou,
    settings,
    params,
    *,
    with_gyroscope=False,
    masks_half=False,
    sets_roi=False,
    vary=unchanged,
):
    plain = open_scene(scene, with_gyroscope)
    (recording, truth), params = vary(plain, truth_of(scene)), params.updated(settings)
    if sets_roi:
        params = params.updated({"spef.roi": [*CORNER, plain.width, plain.height]})
    if masks_half:
        params = half_masked(params, recording)
    return figures(found_in(detections(recording, params)), truth, min_iou)


def small_object_figures(name, backdrop_name, settings, params):
    scene, backdrop = SOURCE / "real_still" / name, SOURCE / "real_moving" / backdrop_name
    vary = functools.partial(
        laid_over,
        backdrop=open_scene(backdrop),
        backdrop_truth=truth_of(backdrop),
        factor=_SMALL_OBJECTS[name],
    )
    return scene_figures(scene, 0.3, settings, params, vary=vary)


def bush_figures(make, seed, params):
    recording, truth = make(seed)
    return figures(found_in(detections(recording, params)), truth, 0.5)


def evuav_figures(split, size, params):
    """Under EV-UAV's own protocol, pooled over its files."""
    scores = []
    for path in sorted(DATA.glob(f"evuav/{split}/*.npz")):
        file = open_recording(path)
        recording = InMemory(size or (file.width, file.height), all_events(file))
        scores.append(score(file.labels, detections(recording, params)))
    return {"F1": Score.pooled(scores).f1}


def reaction_figures(params):
    """Those of `reaction.py`, with `params` in place of the default."""
    names, rng = script("reaction"), np.random.default_rng(0)
    names["run"].__globals__.update(load_preset=lambda _: params, Detector=Detector)
    delays, errors, false = zip(*(names["throw"](rng, 2000) for _ in range(20)), strict=True)
    errors, contact = (
        np.concatenate(errors),
        np.concatenate([names["approach"](rng, 2000) for _ in range(10)]),
    )
    return {
        "median delay, ms": np.median(delays),
        "worst delay, ms": max(delays),
        "boxed": np.mean(errors >= 0),
        "error, px": np.nanmedian(errors),
        "false boxes": sum(false),
        "contact error": np.median(contact),
        "velocity error": np.median(np.concatenate([names["lob"](rng, 2000) for _ in range(5)])),
        "first velocity error": np.median([first_velocity_error(seed, params) for seed in range(20)]),
    }


def first_velocity_error(seed, params):
    """That of a simulated ball 20 ms after it begins to enter the view, as a share of its speed."""
    (ball, start_us), ((px_per_us, _), _) = throw(seed, flight_us=24_000), edges_of_throw(seed)
    results = detections(ball, params.updated({"spef.window_us": 2000}))
    boxes = next(result for result in results if result.t_end_us >= start_us + 20_000).boxes
    return abs(complex(boxes[0].vx, boxes[0].vy) / (1e6 * px_per_us) - 1) if boxes else 1.0


def entering_balls(params):
    """The real `thrown_ball`, cut off at five places where its label says that the ball is about to enter.

    For each, the milliseconds from then to the ends of the windows in which it has a box at the border.
    """
    scene = SOURCE / "real_moving" / "thrown_ball"
    labels = np.loadtxt(scene / "truth.csv", delimiter=",", skiprows=1, dtype=int)
    whole = open_scene(scene)
    for _, entry_us, x, y, w, h, _ in labels[2:7]:
        events = whole.events[whole.events.x >= x + w]
        cut = InMemory(
            (whole.width - x - w, whole.height), Events(events.x - x - w, events.y, events.t, events.p)
        )
        yield [
            (result.t_end_us - entry_us) / 1e3
            for result in detections(cut, params.updated(_SHORT))
            for box in result.boxes
            if result.t_end_us > entry_us
            and box.x < w / 4
            and y - h / 4 < box.y < box.y + box.h < y + 1.25 * h
        ]


def entering_figures(params):
    delays_ms = [min(boxed_ms, default=np.inf) for boxed_ms in entering_balls(params)]
    return {"median delay, ms": np.median(delays_ms), "worst delay, ms": max(delays_ms)}


def all_sets():
    """{set: {scene: job}}. A job takes the parameters."""

    def jobs(scenes, min_iou, settings=(), **options):
        job = functools.partial(scene_figures, **options)
        return {
            scene.name: functools.partial(
                job, scene, min_iou, dict(settings) | _MOUNTINGS.get(scene.name, {})
            )
            for scene in scenes
        }

    def varied(scenes, vary):
        return {
            f"{name}, {seed}": job
            for seed in range(_VARIATIONS)
            for name, job in jobs(scenes, 0.5, vary=functools.partial(vary, seed=seed)).items()
        }

    def bushes(make):
        return {str(seed): functools.partial(bush_figures, make, seed) for seed in range(_BUSHES)}

    def small_objects(settings):
        return {
            f"{name} over {backdrop}": functools.partial(small_object_figures, name, backdrop, settings)
            for name in _SMALL_OBJECTS
            for backdrop in _BACKDROPS
        }

    real_moving = scenes_of("real_moving")
    with_gyroscope = [scene for scene in real_moving if (scene / "gyro.csv").exists()]
    empty = [scene for scene in real_moving if not len(truth_of(scene).wanted)]
    lasting = [scene for scene in scenes_of("real_still") if len(truth_of(scene).wanted) >= _LASTING_BOXES]
    sets = {
        "real_still": jobs(scenes_of("real_still"), 0.5),
        "real_moving": jobs(real_moving, 0.3),
        "real_moving, gyroscope": jobs(with_gyroscope, 0.3, with_gyroscope=True),
        "real_moving, half masked": jobs(empty, 0.3, masks_half=True),
        "evuav train": {"all": functools.partial(evuav_figures, "train", None)},
        "evuav val": {"all": functools.partial(evuav_figures, "val", None)},
        "evuav val, 1280x720": {"all": functools.partial(evuav_figures, "val", (1280, 720))},
        "still": jobs(scenes_of("still"), 0.5),
        "moving": jobs(scenes_of("moving"), 0.3),
        "refilmed": jobs(scenes_of("refilmed"), 0.3),
        "journeys": jobs(scenes_of("journeys"), 0.3),
        "journeys, 5 ms": jobs(scenes_of("journeys"), 0.3, _SHORT),
        "nuisances": jobs(scenes_of("nuisances"), 0.3),
        "real_still, 5 ms": jobs(scenes_of("real_still"), 0.5, _SHORT),
        "real_moving, 5 ms": jobs(real_moving, 0.3, _SHORT),
        "still, 5 ms": jobs(scenes_of("still"), 0.5, _SHORT),
        "real_still, in noise": jobs(scenes_of("real_still"), 0.5, vary=in_noise),
        "real_still, thinned": jobs(scenes_of("real_still"), 0.5, vary=thinned),
        "real_still, backwards": jobs(scenes_of("real_still"), 0.5, vary=backwards),
        "real_still, slowed": jobs(lasting, 0.5, vary=functools.partial(slowed, factor=5)),
        "real_still, ON only": jobs(scenes_of("real_still"), 0.5, vary=one_polarity),
        "real_still, close up": jobs(scenes_of("real_still"), 0.5, vary=close_up),
        "real_still, behind wires": jobs(scenes_of("real_still"), 0.5, vary=behind_wires),
        "real_still, swaying": jobs(scenes_of("real_still"), 0.5, vary=on_a_swaying_mount),
        "real_still, to and fro": jobs(lasting, 0.5, vary=to_and_fro),
        "real_still, at random": varied(scenes_of("real_still"), at_random),
        "still, before a bush": varied(
            [scene for scene in scenes_of("still") if any(map(scene.match, _BEFORE_BUSHES))], before_a_bush
        ),
        "a bush alone": bushes(bush_alone),
        "a simulated bush": bushes(simulated_bush),
        "real_moving, backwards": jobs(real_moving, 0.3, vary=backwards),
        "real_moving, slowed": jobs(real_moving, 0.3, vary=slowed),
        "moving, slowed": jobs(scenes_of("moving"), 0.3, vary=slowed),
        "real_moving, in noise": jobs(real_moving, 0.3, vary=functools.partial(in_noise, hz=2)),
        "moving, in noise": jobs(scenes_of("moving"), 0.3, vary=functools.partial(in_noise, hz=2)),
        "real_moving, ROI": jobs(real_moving, 0.3, vary=on_a_larger_sensor, sets_roi=True),
        "real_moving, ROI in the sensor": jobs(real_moving, 0.3, vary=on_a_larger_sensor),
        "still, thinned": jobs(scenes_of("still"), 0.5, vary=thinned),
        "still, backwards": jobs(scenes_of("still"), 0.5, vary=backwards),
        "moving, backwards": jobs(scenes_of("moving"), 0.3, vary=backwards),
        "vibration": {
            f"{name}, {stroke_us} us": job
            for stroke_us in _STROKES_US
            for name, job in jobs(empty, 0.3, vary=functools.partial(vibrating, stroke_us=stroke_us)).items()
        },
        "small objects": small_objects({}),
        "small objects, 5 ms": small_objects(_SHORT),
        "entering ball": {"all": entering_figures},
        "reaction": {"all": reaction_figures},
    }
    for suffix, is_cut, settings in (("", False, {}), (", 5 ms", False, _SHORT), (", cut", True, {})):
        sets[f"real objects that pass{suffix}"] = {
            scene.name: functools.partial(alarm_figures, scene, is_cut, settings)
            for scene in scenes_of("real_still") + real_moving
            if len(truth_of(scene).wanted)
        }
        sets[f"real objects made to loom{suffix}"] = {
            f"{name}, {start}": functools.partial(looming_figures, name, start, is_cut, settings)
            for name, start in LOOMING
        }
    for effect in ("mains_flicker", "hot_lines", "light_switch"):
        for name in ("real_moving", "moving"):
            vary = functools.partial(with_effect, effect=effect)
            sets[f"{name}, {effect}"] = jobs(scenes_of(name), 0.3, vary=vary)
    for effect in script("effects")["EFFECTS"]:
        scenes = [MADE / "effects" / f"{name.split('/')[1]}_{effect}" for name in UNDER_EFFECTS]
        sets[f"effect {effect}"] = jobs(scenes, 0.5)
    return sets


def measure(sets, params, map_=map):
    """{set: {scene: {figure: value}}}."""
    keys = [(name, scene) for name, jobs in sets.items() for scene in jobs]
    values = map_(functools.partial(_run, params), [sets[name][scene] for name, scene in keys])
    measured = {name: {} for name in sets}
    for (name, scene), value in zip(keys, values, strict=True):
        measured[name][scene] = value
    return measured


def means(measured):
    """{(set, figure): its mean over the scenes that have it}."""
    values = defaultdict(list)
    for name, scenes in measured.items():
        for own in scenes.values():
            for figure, value in own.items():
                values[name, figure].append(value)
    return {key: float(np.mean(own)) for key, own in values.items()}


def _run(params, job):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return job(params)
