"""Objects that hide each other, pass behind something, rest or leave. Their events are rendered."""

import numpy as np
import pytest
from hard_scenes import DURATION_US, SIZE, straight
from scenarios import InMemory, all_events

from spef_emcc_ros import Events, load_preset
from spef_emcc_ros.recordings.processing import detections
from spef_emcc_ros.recordings.rendering import RenderedScene
from spef_emcc_ros.recordings.simulation import Mover

DEFAULT = load_preset()


def events_of(movers, seed=0):
    return all_events(RenderedScene(*SIZE, DURATION_US, movers, seed=seed))


def results_of(events):
    return list(detections(InMemory(SIZE, events), DEFAULT))


def ids_of(results):
    return {box.track_id for result in results for box in result.boxes}


@pytest.mark.parametrize("seed", range(6))
def test_objects_that_cross_keep_their_ids_and_their_sizes(seed):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi) + np.array([0, rng.uniform(1.6, 4.7)])
    velocities, sides = 75 * np.column_stack([np.cos(angles), np.sin(angles)]), rng.uniform(20, 40, (2, 2))
    corners = np.divide(SIZE, 2) + rng.uniform(-6, 6, (2, 2)) - sides / 2 - velocities
    movers = [straight((*corners[k], *sides[k]), velocities[k]) for k in (0, 1)]
    results = results_of(events_of(movers, seed))[5:-1]
    for mover in movers:
        ids = []
        for result in results:
            truth = np.array(mover.box_at(np.array(result.t_end_us - 16_667)))
            ids += [b.track_id for b in result.boxes if np.abs(truth - (b.x, b.y, b.w, b.h)).max() < 7]
        assert np.bincount(ids).max() > 0.9 * len(results)


@pytest.mark.parametrize(("side", "hidden_px"), [(12, 40), (30, 60), (50, 90)])
def test_an_object_that_passes_behind_something_keeps_its_id(side, hidden_px):
    events = events_of([straight((30, 100, side, side), (120, 10))])
    results = results_of(events[np.abs(events.x - 160.0) > hidden_px / 2])
    assert sum(not result.boxes for result in results[5:-1]) >= 5
    assert (ids_of(results), len(results[-2].boxes)) == ({1}, 1)


@pytest.mark.parametrize(("y", "side"), [(170, 20), (100, 75)])
def test_one_that_comes_out_elsewhere_or_in_another_size_is_another(y, side):
    events = (
        events_of([straight((30, 100, 20, 20), (120, 0))]),
        events_of([straight((30, y, side, side), (120, 0))]),
    )
    shown = events[0][events[0].x < 130], events[1][events[1].x > 230]
    assert ids_of(results_of(Events.concatenate(shown))) == {1, 2}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("side", [9, 26])
def test_noise_does_not_carry_off_the_id_of_an_object_at_rest(side, seed):
    places = [(x, 100, side, side) for x in (100, 150, 150, 110)]
    assert ids_of(results_of(events_of([Mover([0, 6e5, 15e5, 2e6], places)], seed))) == {1}


def test_what_enters_where_another_has_left_is_another():
    movers = [straight((x, 100, 20, 30), (vx, 0)) for x, vx in ((30, -120), (-170, 120))]
    assert ids_of(results_of(events_of(movers))) == {1, 2}
