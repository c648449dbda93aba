"""What ten times the rows cost `auto`, `ekf` and the report, in time and in memory.

Memory is the peak of what Python and NumPy allocate during the work, in a run of its own.
"""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from _survey import survey
from _timing import cpu_time, duration, spread

from wsn_localization.diagnosis.summary import summarise
from wsn_localization.localizers.run import Result, locate
from wsn_localization.report.page import report_page

TURNS = 3
CASES = {"a longer log": ((100, 200), (100, 2000)), "more sensors": ((1000, 12), (10_000, 12))}


def report(result: Result) -> str:
    return report_page(result, summarise(result))


def peak_bytes(work: Callable[..., Any], given: Any) -> int:
    tracemalloc.start()
    work(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(label: str, work: Callable[..., Any], inputs: list[Any]) -> list[Any]:
    turns = [[cpu_time(lambda given=given: work(given)) for given in inputs] for _ in range(TURNS)]
    small, large = np.array([[seconds for seconds, _ in turn] for turn in turns]).T
    less, more = (peak_bytes(work, given) / 1e6 for given in inputs)
    times = f"{duration(np.median(small))} to {duration(np.median(large))}, {spread(large / small)} times"
    print(f"  {label}: {times}; {less:.1f} to {more:.1f} MB, {more / less:.1f} times", flush=True)
    return [answer for _, answer in turns[-1]]


def main() -> None:
    for name, sizes in CASES.items():
        print(f"{name}: {np.prod(sizes[0]):,} rows to {np.prod(sizes[1]):,}")
        for method in ("auto", "ekf"):
            logs = [survey(sensors, rounds, method=method).log for sensors, rounds in sizes]
            results = compare(method, locate, logs)
            assert all(0.9 < summarise(result)["scores"]["inside_95"] <= 1 for result in results)
        pages = compare("report", report, results)
        print(f"  the larger report has {len(pages[1]) / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
