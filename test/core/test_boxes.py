import dataclasses
import pickle

import pytest

from spef_emcc_ros import Box
from spef_emcc_ros.core.boxes import boxes_from


def test_boxes_made_in_bulk_are_like_any_other():
    row = 1, 2, 3, 4, 0.5, 6, 7.0, 8.0, True, 9.0, 10.0, 11.0
    [box] = boxes_from([row])
    assert (type(box), dataclasses.astuple(box), hash(box)) == (Box, row, hash(Box(*row)))
    assert pickle.loads(pickle.dumps(box)) == Box(*row)
    with pytest.raises(dataclasses.FrozenInstanceError):
        box.x = 0
