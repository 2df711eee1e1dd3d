"""More scenes from the few that we have. Each variation takes and gives a recording and its truth."""

import math

import numpy as np
from scenarios import InMemory

from spef_emcc_ros import Events
from yardstick.protocol import FIRST_WINDOW, WINDOW_US, Truth
from yardstick.scenes import script

_SHORT_SCENE, _EXCERPT = 60, 100  # windows
CONTACT_S, _LOOMING_WINDOWS = 1.5, 37
_REPEATED_SHARE = 0.7  # so that no two strokes are the same
_LEAST_SHOWN = 0.2  # of an object that the view cuts; with less, it is not asked for
CORNER = 401, 250  # of a region of interest, which lies on no grid


def unchanged(recording, truth):
    return recording, truth


def backwards(recording, truth):
    """What left the view enters it, and what went away comes closer."""
    events, last = recording.events, truth.last_window
    events = events[events.t < (last + 1) * WINDOW_US]
    events = Events(
        events.x[::-1], events.y[::-1], (last + 1) * WINDOW_US - 1 - events.t[::-1], 1 - events.p[::-1]
    )
    boxes = truth.boxes[::-1].copy()
    boxes[:, 0] = last - boxes[:, 0]
    scored = Truth(boxes[boxes[:, 0] >= FIRST_WINDOW], last - FIRST_WINDOW)
    return _with(recording, events), scored


def on_its_side(recording, truth):
    (x, y, t, p), order = (getattr(recording.events, name) for name in "xytp"), [0, 2, 1, 4, 3, 5, 6, 7]
    turned = InMemory((recording.height, recording.width), Events(y, x, t, p))
    return turned, truth._replace(boxes=truth.boxes[:, order].copy())


def in_noise(recording, truth, hz=0.5):
    rng, ends = np.random.default_rng(0), (recording.width, recording.height, recording.events.t[-1], 2)
    noise = Events(*rng.integers(0, ends, (round(hz * np.prod(ends[:3]) / 1e6), 4)).T)
    return _with(recording, Events.concatenate([recording.events, noise])), truth


def thinned(recording, truth, share=0.5):
    """A share of the events, as with higher thresholds."""
    is_kept = np.random.default_rng(0).random(len(recording.events)) < share
    return _with(recording, recording.events[is_kept]), truth


def slowed(recording, truth, factor=3):
    """Each window's true boxes stand for that many."""
    events, boxes = recording.events, truth.boxes.repeat(factor, 0)
    boxes[:, 0] = factor * boxes[:, 0] + np.arange(len(boxes)) % factor
    scored = Truth(boxes[np.argsort(boxes[:, 0], kind="stable")], factor * (truth.last_window + 1) - 1)
    return _with(recording, Events(events.x, events.y, factor * events.t, events.p)), scored


def one_polarity(recording, truth):
    return _with(recording, recording.events[recording.events.p == 1]), truth


def behind_wires(recording, truth, px=2):
    """A fence, whose wires lie on no grid."""
    events = recording.events
    return _with(recording, events[(events.x % 41 >= px) & ((events.y + 9) % 67 >= px)]), truth


def close_up(recording, truth, share=0.5):
    """That share of each side of the view, around the usual place of the objects. They may then fill it."""
    size, wanted = np.array([recording.width, recording.height]), truth.wanted
    sides = (share * size).astype(int)
    centre = np.median(wanted[:, 1:3] + wanted[:, 3:5], axis=0) / 2 if len(wanted) else size / 2
    corner, events = np.clip(centre - sides / 2, 0, size - sides).astype(int), recording.events
    x, y = events.x.astype(int) - corner[0], events.y.astype(int) - corner[1]
    inside, boxes = (x >= 0) & (x < sides[0]) & (y >= 0) & (y < sides[1]), truth.boxes.copy()
    boxes[:, 1:5] = np.clip(boxes[:, 1:5] - np.tile(corner, 2), 0, np.tile(sides, 2))
    shown, whole = (np.prod(own[:, 3:5] - own[:, 1:3], axis=1) for own in (boxes, truth.boxes))
    boxes[shown < _LEAST_SHOWN * whole, 7] = 1
    cut = InMemory(sides.tolist(), Events(x[inside], y[inside], events.t[inside], events.p[inside]))
    return cut, truth._replace(boxes=boxes[shown > 0])


def on_a_larger_sensor(recording, truth):
    """As a region of interest of 1280x720, outside of which nothing fires."""
    events, boxes = recording.events, truth.boxes.copy()
    boxes[:, 1:5] += CORNER * 2
    moved = Events(events.x + CORNER[0], events.y + CORNER[1], events.t, events.p)
    return InMemory((1280, 720), moved), truth._replace(boxes=boxes)


def scaled(recording, truth, factor):
    """The same events on a sensor with `factor` times the pixels along each side."""
    events, rng, boxes = recording.events, np.random.default_rng(0), truth.boxes.copy()
    x, y = (((own + rng.random(len(own))) * factor).astype(int) for own in (events.x, events.y))
    boxes[:, 1:5] *= factor
    size = math.ceil(recording.width * factor), math.ceil(recording.height * factor)
    return InMemory(size, Events(x, y, events.t, events.p)), truth._replace(boxes=boxes)


def excerpt(recording, truth, start, length):
    """`start` is a share of the true boxes, and `length` is in windows."""
    wanted = truth.wanted[:, 0]
    first = int(np.quantile(wanted, start) if start and len(wanted) else start * truth.last_window)
    last, boxes = min(truth.last_window - first, length), truth.boxes - np.eye(8)[0] * first
    boxes, span = boxes[(boxes[:, 0] >= FIRST_WINDOW) & (boxes[:, 0] <= last)], [first, first + last + 1]
    events = recording.events[slice(*np.searchsorted(recording.events.t, np.multiply(span, WINDOW_US)))]
    events = Events(events.x, events.y, events.t - first * WINDOW_US, events.p)
    return _with(recording, events), Truth(boxes, last)


def vibrating(recording, truth, stroke_us, window=10, half_period_us=11_000):
    """`stroke_us` of a moving camera's events, back and forth for a second: real edges that shake."""
    events, rng, parts = recording.events, np.random.default_rng(0), []
    t = (events.t - window * WINDOW_US) * half_period_us // stroke_us
    events = Events(events.x, events.y, t, events.p)[(t >= 0) & (t < half_period_us)]
    for start in range(0, 30 * WINDOW_US, 2 * half_period_us):
        for t, p in ((events.t, events.p), (2 * half_period_us - 1 - events.t, 1 - events.p)):
            parts.append(Events(events.x, events.y, start + t, p)[rng.random(len(t)) < _REPEATED_SHARE])
    return _with(recording, Events.concatenate(parts)), Truth(truth.boxes[:0], 29)


def on_a_swaying_mount(recording, truth, hz=4.3):
    """By a pixel and without a pause, before simulated scenery."""

    def path(t_us):
        turn = 2 * np.pi * hz * t_us / 1e6
        return np.array([np.sin(turn), 0.5 * np.sin(1.13 * turn + 1)])

    return with_effect(recording, truth, "shaken", path, 0, recording.events.t[-1], WINDOW_US // 3)


def with_effect(recording, truth, effect, *arguments):
    """One of the scenes' `effects.py` that leaves the sensor and the boxes as they are."""
    events = {name: getattr(recording.events, name).astype(int) for name in "xytp"}
    events |= {"width": recording.width, "height": recording.height}
    boxes = [
        {"t_start_us": k * WINDOW_US, "t_end_us": (k + 1) * WINDOW_US, "x": x, "y": y, "w": r - x, "h": b - y}
        for k, x, y, r, b, *_ in truth.boxes
    ]
    events = script("effects")[effect](events, boxes, np.random.default_rng(0), *arguments)[0]
    return _with(recording, Events(*(events[name] for name in "xytp"))), truth


def to_and_fro(recording, truth, windows=12, strokes=12):
    """An excerpt, back and forth: its objects repeat themselves to the pixel. The rest becomes noise."""
    recording, truth = excerpt(recording, truth, 0.3, FIRST_WINDOW + windows - 1)
    events, rng = recording.events[recording.events.t >= FIRST_WINDOW * WINDOW_US], np.random.default_rng(0)
    places, stroke_us = np.column_stack([events.x, events.y]), windows * WINDOW_US
    is_object = ((places >= truth.boxes[:, 1:3].min(0)) & (places < truth.boxes[:, 3:5].max(0))).all(1)
    t, own, parts, boxes = events.t - FIRST_WINDOW * WINDOW_US, truth.boxes[:, 0] - FIRST_WINDOW, [], []
    for stroke in range(strokes):
        noise = rng.integers(0, (recording.width, recording.height), places.shape)
        x, y = np.where(is_object[:, None], places, noise).T
        times, p = (stroke_us - 1 - t, 1 - events.p) if stroke % 2 else (t, events.p)
        parts.append(Events(x, y, stroke * stroke_us + times, p)[rng.random(len(t)) < _REPEATED_SHARE])
        numbers = stroke * windows + (windows - 1 - own if stroke % 2 else own)
        boxes.append(np.column_stack([numbers, truth.boxes[:, 1:]])[np.argsort(numbers, kind="stable")])
    boxes = np.concatenate(boxes)
    scored = Truth(boxes[boxes[:, 0] >= FIRST_WINDOW], strokes * windows - 1)
    return _with(recording, Events.concatenate(parts)), scored


def laid_over(recording, truth, backdrop, backdrop_truth, factor):
    """The events in the true boxes, `factor` times as large, amid those of a view in which nothing moves."""
    recording, truth = excerpt(recording, truth, 0.2, backdrop_truth.last_window)
    events, is_labelled = recording.events, np.zeros(len(recording.events), bool)
    for window, left, top, right, bottom, *_ in truth.boxes:
        is_inside = (events.x >= left) & (events.x < right) & (events.y >= top) & (events.y < bottom)
        is_labelled |= is_inside & (events.t // WINDOW_US == window)
    small, truth = scaled(*thinned(_with(recording, events[is_labelled]), truth, factor**2), factor)
    events, boxes = small.events, truth.boxes
    right, down = (backdrop.width - small.width) // 2, (backdrop.height - small.height) // 2
    boxes[:, 1:5] += right, down, right, down
    events = Events.concatenate(
        [backdrop.events, Events(events.x + right, events.y + down, events.t, events.p)]
    )
    return _with(backdrop, events), truth


def looming(recording, truth, start):
    """An excerpt that is scaled about the view's centre, as if all of it were to hit at `CONTACT_S`."""
    events, rng = excerpt(recording, truth, start, _LOOMING_WINDOWS)[0].events, np.random.default_rng(0)
    factor = (CONTACT_S - (_LOOMING_WINDOWS + 1) * WINDOW_US / 1e6) / (CONTACT_S - events.t / 1e6)
    x, y = (
        ((own + rng.random(len(own)) - side / 2) * factor + side / 2).astype(int)
        for own, side in ((events.x, recording.width), (events.y, recording.height))
    )
    return _with(recording, Events(x, y, events.t, events.p)[rng.random(len(x)) < 2 * factor**2])


def upper_half(recording):
    """The view's lower border then cuts what is at its centre, as a robot's cuts a person's legs."""
    height = recording.height // 2
    return InMemory((recording.width, height), recording.events[recording.events.y < height])


def at_random(recording, truth, seed):
    """An excerpt, perhaps backwards, at another scale, with fewer events and in more noise."""
    rng = np.random.default_rng([seed, len(recording.events)])
    scene = backwards(recording, truth) if rng.random() < 0.5 else (recording, truth)
    if scene[1].last_window > _SHORT_SCENE:
        scene = excerpt(*scene, rng.uniform(0, 0.6), _EXCERPT)
    factor = np.exp(rng.uniform(-0.3, 0.5))
    scene = scaled(*thinned(*scene, rng.uniform(0.4, 1) * min(factor**2, 1)), factor)
    return in_noise(*scene, rng.uniform(0, 0.8) ** 2)


def _with(recording, events):
    return InMemory((recording.width, recording.height), events)
