"""Jobs on a Dask cluster. Dask gives the jobs of a lost worker to the others."""

import importlib.util
from collections.abc import Generator, Sequence

from wsn_localization.experiments.batch.jobs import Job, JobOutcome, work
from wsn_localization.model.errors import InputError


def on_cluster(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, JobOutcome], None, None]:
    """Each job with its outcome, as they finish."""
    if not jobs:
        return
    if importlib.util.find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask; install it with `pip install dask distributed`")
    from distributed import Client, as_completed

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; give the address that `dask scheduler` prints"
        ) from error
    with client:
        futures = dict(zip(client.map(work, jobs, pure=False), jobs, strict=True))
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # it killed one worker after another, or a worker lacks the package
                if future.cancelled():
                    raise ConnectionError(
                        f"the Dask scheduler at {address} is gone; run the same command again to resume"
                    ) from error
                outcome = JobOutcome(failure=f"{type(error).__name__}: {error}")
            yield futures[future], outcome
