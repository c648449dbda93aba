"""Jobs on this machine's cores.

The standard library's pools fail every waiting job, or hang, when one worker dies. Here a worker has
a pipe of its own, so its death costs one job.
"""

import multiprocessing
import os
import signal
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from wsn_localization.experiments.batch.jobs import Job, JobOutcome, work


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_processes(
    jobs: Sequence[Job], count: int | None = None
) -> Generator[tuple[Job, JobOutcome], None, None]:
    """Each job with its outcome, as they finish."""
    waiting, count = list(reversed(jobs)), count or core_count()
    workers: dict[Any, multiprocessing.process.BaseProcess] = {}  # by our end of the pipe
    busy: dict[Any, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                pipe = next((pipe for pipe in workers if pipe not in busy), None) or _start(workers)
                busy[pipe] = waiting.pop()
                with suppress(ConnectionError):  # a dead worker is noticed below
                    pipe.send(busy[pipe])
            for pipe in [pipe for pipe in wait(list(busy)) if isinstance(pipe, Connection)]:
                try:
                    outcome = pipe.recv()
                except (EOFError, ConnectionError):
                    outcome = JobOutcome(failure=f"its process died with status {_end(pipe, workers)}")
                yield busy.pop(pipe), outcome
    finally:
        for pipe in list(workers):
            workers[pipe].kill()
            _end(pipe, workers)


def _start(workers: dict[Any, Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    process.start()
    theirs.close()
    workers[ours] = process
    return ours


def _end(pipe: Any, workers: dict[Any, Any]) -> int:
    process = workers.pop(pipe)
    pipe.close()
    process.join()
    return process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    with suppress(EOFError, ConnectionError):  # the parent is gone
        while True:
            pipe.send(work(pipe.recv()))
