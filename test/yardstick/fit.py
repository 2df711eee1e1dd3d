"""python -m yardstick.fit [NAME ...]: searches the constants by an evolution strategy.

It averages the better half of each generation, which finds a broad optimum and not a lucky point.
"""

import argparse
import multiprocessing
import re
import time
import warnings
from pathlib import Path

import numpy as np

from spef_emcc_ros import load_preset
from spef_emcc_ros.core import constants
from spef_emcc_ros.core.constants import CONSTANTS, TABLE
from yardstick.clips import WEIGHTS, fitting_clips
from yardstick.scenes import make_scenes

_PAIRS, _MOMENTUM, _RATE = 10, 0.5, 0.7
_RELATIVE_STEP = 0.3
# Terms that add up. Each has a step; those of the reach, a usual value by which `link_base` makes up for it.
_TERMS = {
    "link_base": (0.3, 0),
    "link_small_length": (0.15, 2.7),
    "link_large_length": (0.15, 3.5),
    "link_pixels": (0.08, -8.5),
    "link_one_sided": (0.4, 0.8),
    "link_aligned": (0.3, -0.5),
    "link_two_speeds": (0.7, 0),
    "link_one_polarity": (0.3, 0),
    "mover_base": (0.6, 0),
    "scene_base": (0.7, 0),
}
# The clips pass the gate only once, so these cannot be searched.
OF_THE_GATE = (
    *("noise_tolerance", "past_weight", "own_cell_weight"),
    *("lasting_s", "lasting_caution", "lasting_tolerance", "lasting_wipe"),
    *("least_echo", "echo_weight", "echo_object_pixels"),
)
PARAMS, CLIPS = load_preset(), {}


def scores_of(values):
    """Each kind's mean score under these constants."""
    for name, value in values.items():
        CONSTANTS[name] = value
    return {kind: np.mean([clip.score(PARAMS) for clip in clips]) for kind, clips in CLIPS.items()}


def objective(values):
    scores = scores_of(values)
    return np.average(list(scores.values()), weights=[WEIGHTS[kind] for kind in scores])


def moved(values, names, steps):
    values = dict(values)
    for name, step in zip(names, steps, strict=True):
        if name in _TERMS:
            values[name] += step * _TERMS[name][0]
            values["link_base"] -= step * _TERMS[name][0] * _TERMS[name][1]
        else:
            values[name] *= np.exp(_RELATIVE_STEP * step)
    return values


def search(values, names, seconds, spread, rng):
    weights = np.log(_PAIRS + 0.5) - np.log(np.arange(1, _PAIRS + 1))
    deadline, velocity = time.monotonic() + seconds, 0
    with multiprocessing.get_context("fork").Pool() as pool:
        while time.monotonic() < deadline:
            steps = rng.normal(0, spread, (_PAIRS, len(names)))
            steps = np.vstack([steps, -steps])
            results = np.array(pool.map(objective, [moved(values, names, step) for step in steps], 1))
            best = steps[np.argsort(-results)[:_PAIRS]]
            velocity = _MOMENTUM * velocity + _RATE * np.average(best, 0, weights)
            values = moved(values, names, velocity)
            print(f"{results.mean():.3f}", end=" ", flush=True)
    return {name: float(f"{value:.2g}") for name, value in values.items()}


def write(values):
    path = Path(constants.__file__)
    text = path.read_text(encoding="utf-8")
    for name, value in values.items():
        text = re.sub(rf'("{name}": Constant\(\s*)[^,]+', rf"\g<1>{value:g}", text)
    path.write_text(text, encoding="utf-8")


def main():
    searchable = [name for name in TABLE if name not in OF_THE_GATE]
    parser = argparse.ArgumentParser(prog="yardstick.fit", description=__doc__)
    parser.add_argument("names", nargs="*", default=searchable)
    parser.add_argument("--kinds", nargs="+", default=list(WEIGHTS), choices=list(WEIGHTS))
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--spread", type=float, default=0.5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="put the result into core/constants.py")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    make_scenes()
    CLIPS.update(fitting_clips(PARAMS, args.kinds))
    start = {name: constant.value for name, constant in TABLE.items()}
    print(*(f"{kind} {score:.3f}" for kind, score in scores_of(start).items()), flush=True)
    found = search(start, args.names, 60 * args.minutes, args.spread, np.random.default_rng(args.seed))
    print("\n", *(f"{kind} {score:.3f}" for kind, score in scores_of(found).items()))
    print(*(f"{name}={value:g}" for name, value in found.items() if value != start[name]))
    if args.write:
        write(found)


if __name__ == "__main__":
    main()
