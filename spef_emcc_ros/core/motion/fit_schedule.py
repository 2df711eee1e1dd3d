"""Which exposures of a busy view are fitted. A camera that surely stands needs only a few."""

from __future__ import annotations

_LEAST_FITTED = 2  # in a row, since slow motion shows only from one to the next
_FIRST_PAUSE, _LONGEST_PAUSE = 8, 64  # exposures; each pause is twice the last
_MOST_GROWTH = 1.25  # of the events: a camera that starts to move makes more


class FitSchedule:
    def __init__(self) -> None:
        self._fitted = self._skipped = self._events = self._fitted_events = 0
        self._pause = _FIRST_PAUSE

    def count(self, events: int) -> None:
        self._events += events

    def skips_next(self, surely_stands: bool) -> bool:
        """At the start of each exposure."""
        events, self._events = self._events, 0
        if not self._skipped:
            self._fitted_events = events
        is_as_before = self._skipped < self._pause and events <= _MOST_GROWTH * self._fitted_events
        if surely_stands and is_as_before and self._fitted >= _LEAST_FITTED:
            self._skipped += 1
        else:
            if not surely_stands:
                self._pause = _FIRST_PAUSE
            elif self._skipped == self._pause:
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._fitted, self._skipped = 1 if self._skipped else self._fitted + 1, 0
        return self._skipped > 0
