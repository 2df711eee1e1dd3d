import pickle

import numpy as np

from spef_emcc_ros import Events, Spef, load_preset
from spef_emcc_ros.core.windows.buffers import EventBuffers


def address(events):
    return events.t.ctypes.data


def test_a_buffer_is_lent_again_only_once_its_last_view_is_gone():
    buffers = EventBuffers()
    events = buffers.lend(1001)
    first, view = address(events), events.p[5:][::2]
    del events
    second = buffers.lend(1001)
    assert not np.shares_memory(second.p, view)
    del view
    assert address(buffers.lend(1001)) == first
    assert len(buffers.lend(2000)) == 2000


def test_the_columns_do_not_overlap_and_suit_the_kernels():
    events = EventBuffers().lend(1001)
    columns = [events.x, events.y, events.t, events.p]
    for value, column in enumerate(columns):
        column[:] = value
    assert [column.tolist() for column in columns] == [[value] * 1001 for value in range(4)]
    assert all(column.flags.carray for column in columns)


def test_the_papers_filter_can_be_pickled_in_the_middle_of_a_window():
    spef = Spef(64, 48, load_preset("paper").spef)
    spef.push(Events(np.arange(900) % 7, np.arange(900) % 5, np.arange(900), np.ones(900)))
    (copied,), (own,) = pickle.loads(pickle.dumps(spef)).flush(), spef.flush()
    assert (copied.input_count, copied.events) == (900, own.events)
