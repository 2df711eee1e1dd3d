"""Room for the records that a kernel gives out. A new array would cost a short window more than its work."""

from __future__ import annotations

import numpy as np


class Scratch:
    def __init__(self, dtype: np.dtype) -> None:
        self._records = np.empty(0, dtype)

    def at_least(self, count: int) -> np.ndarray:
        """It holds leftovers, and is the caller's until the next call."""
        if count > len(self._records):
            self._records = np.empty(2 * count, self._records.dtype)
        return self._records
