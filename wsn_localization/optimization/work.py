"""Long work as a generator, so that it can be spread over the steps of a run with no thread.

It yields after each piece, with the number of residuals that the piece went through.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Work: TypeAlias = Generator[int, None, T]


def measured(work: Work[T]) -> tuple[T, list[int]]:
    """Do all of it now, and give the size of each piece too."""
    pieces = []
    try:
        while True:
            pieces.append(next(work))
    except StopIteration as end:
        return end.value, pieces


def finish(work: Work[T]) -> T:
    """Do all of it now."""
    return measured(work)[0]
