"""Whether `auto` can be trusted: the situations and random sites of test/situations, on fresh random seeds.

FIRST_SEED and SEEDS in the environment choose others. The defaults were developed on seeds under 1000.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from situations.run import NAMES, SITE, measured

FIRST, SEEDS = int(os.getenv("FIRST_SEED", "7001")), int(os.getenv("SEEDS", "5"))
SITES = 12  # for each seed of the situations


def report(jobs: list[tuple[str, int, bool]], online: bool) -> None:
    with ProcessPoolExecutor(2) as pool:
        error, plain, located, inside, wrong, radius = np.array(
            list(pool.map(measured, *zip(*jobs, strict=True)))
        ).T
    most_wrong, most_error = (0.01, 1.5) if online else (0.002, 1.1)
    ratio = (error / plain)[np.isfinite(plain)]
    print(
        f"wrong at most {most_wrong:.1%}: {np.mean(wrong <= most_wrong):.1%} of logs; worst {wrong.max():.1%}"
    )
    print(f"error at most {most_error} of plain: {np.mean(ratio <= most_error):.1%}; worst {ratio.max():.1f}")
    print(f"inside 80% or more: {np.mean(inside >= 0.8):.1%} of logs; median radius {np.median(radius):.2f}")
    print(f"located in the median log: {np.median(located):.1%}")
    for k in np.flatnonzero((wrong > most_wrong) | (error > most_error * plain) | (inside < 0.8)):
        cells = f"{error[k] / plain[k]:.2f} of plain, {located[k]:.0%} located, {inside[k]:.0%} inside"
        print(f"  {jobs[k][0]} {jobs[k][1]}: {cells}, {wrong[k]:.1%} wrong", flush=True)


def main() -> None:
    for title, names, seeds in (("situations", NAMES, SEEDS), ("random sites", [SITE], SITES * SEEDS)):
        for online in (False, True):
            print(f"\n{len(names) * seeds} {title}, {'online' if online else 'whole'}, seeds from {FIRST}")
            report([(name, FIRST + k, online) for name in names for k in range(seeds)], online)


if __name__ == "__main__":
    main()
