"""What every reader of others' messages needs: their stamps on our clock, and a count of the unusable."""

from std_msgs.msg import Header

from wsn_localization.model.records import Tally
from wsn_localization.ros.diagnostics import ERROR
from wsn_localization.ros.messages import from_stamp
from wsn_localization.ros.node import BaseNode
from wsn_localization.ros.parameters import SomeParameters
from wsn_localization.ros.timing import Stamps


class ReceivingNode(BaseNode[SomeParameters]):
    def __init__(self, name: str, kind: type[SomeParameters]) -> None:
        super().__init__(name, kind)
        self.tally = Tally()
        self._stamps = Stamps(self.simulated)
        self._taken_at = self.time  # when the queues were last emptied

    def stamp_of(self, header: Header) -> float:
        stamp = from_stamp(header.stamp)
        if self.lockstep:
            return stamp
        shift = self._stamps.shift(stamp, min(self._taken_at, self.time), self.time)
        if shift and stamp:
            self.diagnostics.report(
                "stamps",
                f"stamps are {-shift:+.0f} s off this node's clock, and are shifted onto it; "
                "check use_sim_time, and that the machines' clocks agree",
            )
        return stamp + shift

    def refuse(self, reason: str, remedy: str = "") -> None:
        """Count a message that cannot be used, and say so."""
        self.tally.set_aside_other(reason, 1)
        self.diagnostics.values[reason] = self.tally.other[reason]
        self.diagnostics.report(reason, f"dropped a {reason}" + (remedy and f": {remedy}"), ERROR)
