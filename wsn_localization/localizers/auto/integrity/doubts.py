"""What is left of a witness that does not overrule a track: a second place, and its chance."""

from dataclasses import dataclass

import numpy as np

from wsn_localization.model.arrays import Array, Table


@dataclass(frozen=True, eq=False)
class Doubts(Table):
    chance: Array
    way: Array  # (n, d): from the estimate to the other place

    @classmethod
    def none(cls, n: int, d: int) -> "Doubts":
        return cls(np.zeros(n), np.zeros((n, d)))

    def add(self, rows: Array, other: "Doubts") -> None:
        """Of two doubts, the likelier stays."""
        greater = other.chance > self.chance[rows]
        self[rows[greater]] = other[greater]
