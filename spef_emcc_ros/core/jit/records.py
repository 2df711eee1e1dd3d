"""The types of the records that kernels work on."""

from collections.abc import Iterable
from typing import Any

import numpy as np


def record_type(fields: Iterable[tuple[str, Any]]) -> np.dtype:
    """Its fields are attributes in plain Python too, so that kernels run under `NUMBA_DISABLE_JIT`."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


def floats(*names: str) -> list[tuple[str, Any]]:
    return [(name, np.float64) for name in names]
