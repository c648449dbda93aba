"""`auto` on a fixed network of 1,000 and of 10,000 nodes, with no guesses.

5% are anchors. A node has 12 neighbours on average within 10 m, and each link one range with 0.1 m of noise.
"""

import resource
import sys

import numpy as np
from _timing import cpu_time, spread
from scipy.spatial import cKDTree

import wsn_localization as wsn

REACH, NEIGHBOURS, SIGMA, ANCHORS = 10.0, 12, 0.1, 0.05
RANDOM_SEEDS = range(3)


def network(n, random_seed):
    """The log, the true positions and each node's count of links."""
    rng = np.random.default_rng(random_seed)
    truth = rng.uniform(0, np.sqrt(n * np.pi * REACH**2 / NEIGHBOURS), (n, 2))
    one, two = cKDTree(truth).query_pairs(REACH, output_type="ndarray").T
    ranges = np.abs(rng.normal(np.linalg.norm(truth[one] - truth[two], axis=1), SIGMA))
    anchor, pose = np.arange(n) < ANCHORS * n, np.full((n, 4), np.nan)
    pose[anchor, :2] = truth[anchor]
    nodes = wsn.Nodes.of(
        [f"n{k}" for k in range(n)], np.where(anchor, wsn.Role.ANCHOR, wsn.Role.SENSOR), pose
    )
    log = wsn.Log(nodes, wsn.Measurements.of(0.0, one, two, range=ranges))
    return log, truth, np.bincount(np.append(one, two), minlength=n)


def measure(n, random_seed):
    log, truth, links = network(n, random_seed)
    seconds, result = cpu_time(lambda: wsn.locate(log))
    last = result.track.last()
    last = last[links[last.node] >= 6]
    miss = last.pose[:, :2] - truth[last.node]
    error, placed = np.linalg.norm(miss, axis=1), last.status != wsn.Status.UNLOCATED
    square = np.einsum(
        "ni,nij,nj->n", miss[placed], np.linalg.inv(last.covariance[placed, :2, :2]), miss[placed]
    )
    folded = np.sum((error > 2) & (last.status == wsn.Status.LOCATED))
    print(
        f"{n:,} nodes, random seed {random_seed}: mean error {error[placed].mean():.3f} m, "
        f"{np.mean(square < 5.991):.1%} inside the ellipse, {folded} located over 2 m off, "
        f"{np.sum(last.status == wsn.Status.AMBIGUOUS)} ambiguous, {np.sum(~placed)} unlocated; "
        f"{seconds:.1f} s",
        flush=True,
    )
    return seconds


def main():
    sizes = [int(size) for size in sys.argv[1:]] or [1000, 10_000]
    wsn.locate(network(100, 0)[0])  # so that no size pays for the imports
    seconds = np.array([[measure(n, random_seed) for random_seed in RANDOM_SEEDS] for n in sizes])
    print(f"time of the largest over the smallest: {spread(seconds[-1] / seconds[0])}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
