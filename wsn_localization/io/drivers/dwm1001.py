"""The lines that a Decawave DWM1001 tag prints after `les` or `lec`."""

import math
import re
from collections import Counter

from wsn_localization.io.drivers.translator import Row
from wsn_localization.model.records import Nodes, Role, Tally

PROMPT = "dwm>"
BAD_LINE = "serial line that is cut, spliced or no reading"

# Lengths have exactly two decimals, which shows up a line that is cut within its last number.
_ID, _LENGTH = r"([0-9A-Fa-f]{4})", r"(-?\d{1,7}\.\d\d)"
_LES_ANCHOR = rf"{_ID}\[{_LENGTH},{_LENGTH},{_LENGTH}\]={_LENGTH}"
_LEC_ANCHOR = rf",AN\d,{_ID},{_LENGTH},{_LENGTH},{_LENGTH},{_LENGTH}"
_FIX = r"(?:[-\w.]{1,12},){3}\d{1,3}"  # may be nan
_LES = re.compile(rf"(?:{_LES_ANCHOR} +)+(?:le_us=\d+ +)?(?:est\[{_FIX}\] )?")
_LEC = re.compile(rf"DIST,(?P<count>\d)(?:{_LEC_ANCHOR})+(?:,POS,{_FIX})? ")

Anchor = tuple[str, tuple[float, ...], float]  # its id, the position set in it, and the range


def parse_line(line: str) -> list[Anchor] | None:
    """None unless it is a whole line of readings."""
    text = line.rpartition(PROMPT)[2].strip() + " "  # the first reading follows the prompt on its line
    if whole := _LEC.fullmatch(text):
        found = re.findall(_LEC_ANCHOR, text)
        if len(found) != int(whole["count"]):
            return None
    elif _LES.fullmatch(text):
        found = re.findall(_LES_ANCHOR, text)
    else:
        return None
    anchors: list[Anchor] = [
        (name, tuple(map(float, place)), float(length)) for name, *place, length in found
    ]
    return anchors if len({name for name, _, _ in anchors}) == len(anchors) else None


class Tag:
    """Turns lines into rows, and remembers where the anchors say they are."""

    def __init__(self, observer: str, tally: Tally) -> None:
        self.observer, self._tally = observer, tally
        self.places: dict[str, tuple[float, ...]] = {}

    def rows(self, line: str) -> list[Row]:
        anchors = parse_line(line)
        if anchors is None and line.strip():
            self._tally.set_aside_other(BAD_LINE, 1)
        self.places |= {name: place for name, place, _ in anchors or ()}
        nan = math.nan
        return [(self.observer, name, length, nan, nan, nan, nan) for name, _, length in anchors or ()]

    def anchors(self) -> Nodes:
        """Those with a place of their own. Anchors that were never set up all say 0, 0, 0."""
        shared = Counter(self.places.values())
        names = [name for name, place in self.places.items() if shared[place] == 1 and len(shared) > 1]
        poses = [(*self.places[name], math.nan) for name in names]
        return Nodes.of(names, Role.ANCHOR, poses or math.nan)
