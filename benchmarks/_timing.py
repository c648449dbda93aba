"""CPU times of two contestants, taken in turns so that both meet the same machine."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np


def cpu_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Seconds, and what the work returned."""
    start = time.process_time()
    answer = work()
    return time.process_time() - start, answer


def spread(values: Any, form: str = ".3g") -> str:
    """The median, with the least and the greatest."""
    return f"{np.median(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def print_ratio(work: str, peer: str, theirs: Any, ours: Any) -> None:
    """One line from the seconds that the peer and we took in each turn."""
    theirs, ours = np.asarray(theirs), np.asarray(ours)
    faster = np.median(theirs / ours) >= 1
    verdict = f"{spread(theirs / ours)} times faster" if faster else f"{spread(ours / theirs)} times slower"
    times = f"{peer} {duration(np.median(theirs))}, ours {duration(np.median(ours))}"
    print(f"{work}: {times}; {verdict} in {len(ours)} turns", flush=True)


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"
