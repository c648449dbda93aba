"""From the words in a header to our column names."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from wsn_localization.io.tables.units import UNITS, quantity_of, short_unit

_BRACKETS = re.compile(r"(.+?)[\[(]([^\[\]()]*)[\])]")
_BREAKS = re.compile(r"(?:[ _]in)?[ _/,-]+|(?<=[a-z])(?=[A-Z])")
LONGEST_HEADING = 300


@dataclass(frozen=True)
class Form:
    """A kind of table."""

    required: Sequence[str]
    words: Mapping[str, str] = field(default_factory=dict)  # each column's other names, the likeliest first
    name: str = ""  # of its file, and of its sheet in a workbook
    # What a rig logged has a spoilt row now and then, which is counted. In a typed table it is an error.
    logged: bool = False
    also_fits: Callable[[Collection[str], Sequence[str]], bool] = lambda names, cells: False

    @cached_property
    def meanings(self) -> dict[str, tuple[int, str]]:
        """The rank and our name of each word."""
        words = dict.fromkeys(self.required, "") | dict(self.words)
        return {
            key(word): (rank, name)
            for name, others in words.items()
            for rank, word in enumerate([name, *others.split()])
        }

    def score(self, cells: Sequence[str]) -> tuple[bool, int]:
        """Whether these cells can be the header, and how many of our columns they name."""
        names = {self.heading(cell).name for cell in cells} - {""}
        return set(self.required) <= names or self.also_fits(names, cells), len(names)

    def heading(self, text: str) -> "Heading":
        text = text.strip()
        for stem, unit in splits(text):
            if key(stem) in self.meanings:
                rank, name = self.meanings[key(stem)]
                implied = {"millis": "ms", "micros": "us"}.get(key(stem), "")
                return Heading(text, name, (unit or implied) if quantity_of(name) else "", rank)
        return Heading(text)


@dataclass(frozen=True)
class Heading:
    text: str
    name: str = ""  # ours; empty for a column that we do not know
    unit: str = ""
    rank: int = 0


def key(text: str) -> str:
    """Case, spaces and punctuation mean nothing in a header."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold()).removeprefix("field")


def splits(text: str) -> list[tuple[str, str]]:
    """The ways to take a heading as a name and a unit."""
    text = unicodedata.normalize("NFKC", text[:LONGEST_HEADING].replace("º", "°")).strip()
    if match := _BRACKETS.fullmatch(text):
        return [(match[1].strip(), short_unit(match[2])), (text, "")]
    ways = [(text[: cut.start()], short_unit(text[cut.end() :])) for cut in _BREAKS.finditer(text)]
    ways = [(stem, unit) for stem, unit in ways if unit in UNITS]
    return [(text[:-1].strip(), "deg")] if text.endswith("°") else [*ways, (text, "")]
