"""Periodic work, and stamps that do not fit the clock."""

import math
import time
from collections import deque

from wsn_localization.model.rounds import LATENESS
from wsn_localization.model.timeline import SAME_TIME

FOREIGN = 1e6  # s: under simulated time, a stamp this far off comes from another clock


class Every:
    """Is due once a period, by the wall clock or by the time given, whichever runs faster."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._wall = self._time = -math.inf

    def due(self, now: float | None = None) -> bool:
        passed = time.monotonic() - self._wall
        if now is not None:
            passed = max(passed, abs(now - self._time) + SAME_TIME)
        if passed >= self._period:
            self.done(now)
        return passed >= self._period

    def done(self, now: float | None = None) -> None:
        """Start a new period."""
        self._wall = time.monotonic()
        if now is not None:
            self._time = now


class Stamps:
    """Puts stamps on the node's clock.

    A zero stamp means "now". Stamps from another clock, such as a device's or that of a bag played
    without /clock, are shifted by a constant, so that they keep their spacing across topics.
    """

    def __init__(self, simulated: bool) -> None:
        self._simulated = simulated
        self._tolerance = FOREIGN if simulated else LATENESS
        self._shifts: deque[float] = deque(maxlen=8)

    def shift(self, stamp: float, earliest: float, now: float) -> float:
        """What to add to the stamp of a message that arrived between `earliest` and `now`."""
        if self._simulated and now == 0:  # there has been no /clock yet
            return 0.0
        if stamp == 0:
            return now
        for shift in (0.0, *self._shifts):
            if earliest - self._tolerance <= stamp + shift <= now + self._tolerance:
                return shift
        self._shifts.appendleft(now - stamp)
        return now - stamp
