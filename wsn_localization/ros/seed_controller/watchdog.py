"""A base holds its last command, so a slow planner must not leave it driving."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def watchdog(seconds: float, halt: Callable[[], None]) -> Iterator[threading.Event]:
    """Calls `halt` from another thread if the block takes longer. The event says whether it did."""
    fired = threading.Event()
    if math.isinf(seconds):
        yield fired
        return

    def fire() -> None:
        fired.set()
        halt()

    timer = threading.Timer(seconds, fire)
    timer.start()
    try:
        yield fired
    finally:
        timer.cancel()
        timer.join()
