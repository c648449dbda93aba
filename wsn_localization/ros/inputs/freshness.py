"""Whether the publisher of a transform is still alive."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Arrival:
    stamp: float
    steady: float  # when it came, by a clock that is never set
    ahead: float  # how far its stamp lay in the future then
    period: float  # since the one before


class Freshness:
    """A transform is as old as its last new sample's arrival.

    Its stamp cannot say so: AMCL dates each sample a second ahead, and a robot must not drive for that long
    after AMCL has gone. Only a publisher that is slower than the timeout gets the use of that lead.
    """

    def __init__(self) -> None:
        self._latest: dict[str, _Arrival] = {}  # by child frame

    def add(self, child: str, stamp: float, clock: float, steady: float) -> None:
        last = self._latest.get(child)
        if last is None:
            self._latest[child] = _Arrival(stamp, steady, stamp - clock, 0.0)
        elif stamp > last.stamp:
            self._latest[child] = _Arrival(stamp, steady, stamp - clock, stamp - last.stamp)

    def forget(self, child: str) -> None:
        self._latest.pop(child, None)

    def time_left(self, child: str, steady: float, timeout: float) -> float:
        """Seconds until the transform is stale; infinite for a static one."""
        if (last := self._latest.get(child)) is None:
            return float("inf")
        # One sample may go missing, if the one before was dated to cover it.
        return last.steady + max(timeout, min(last.ahead, 2 * last.period)) - steady
