"""A simulated day in the live graph: each node's memory and CPU time a round, early and late.

Usage: day.py [METHOD [HOURS]]
"""

import importlib.util
import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from wsn_localization.io.settings import Layer
from wsn_localization.ros.plans.pieces import Common
from wsn_localization.ros.plans.running import run_plan
from wsn_localization.ros.plans.sim import sim_plan

PERIOD = 10.0  # s
# The accuracy is out of reach, so that the planner is never done.
SCENARIO = f"""
field: [0, 0, 20, 20]
period: {PERIOD}
nodes:
  a: {{role: anchor, positions: [[0, 0], [20, 0], [20, 20], [0, 20]]}}
  seed: {{role: seed, motion: stepper, speed: 0.1}}
  tag: {{role: mobile, motion: waypoint, speed: 0.05}}
  s: {{role: sensor, count: 10}}
radio: {{links: [seed>s, a>tag], range_sigma: 0.1}}
settings: {{planner: information, accuracy: 0.000001}}
"""
STRETCHES = ((0.2, 0.4), (0.5, 0.7), (0.79, 0.99))  # shares of the run


def main() -> None:
    if not importlib.util.find_spec("rclpy"):
        print("Skipped: this needs ROS 2.")
        return
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    method = sys.argv[1] if sys.argv[1:] else "auto"
    duration = 3600 * float(sys.argv[2] if sys.argv[2:] else 24)
    samples: dict[str, list[tuple[float, float, float]]] = {}
    children: dict[str, psutil.Process] = {}

    def sample(share: float) -> None:
        for child in () if children else psutil.Process().children():
            words = child.cmdline()
            children[next(word for word in words if word.startswith("__node:="))[8:]] = child
        for name, child in children.items() if share < 0.995 else ():
            row = share, sum(child.cpu_times()[:2]), child.memory_info().rss / 1e6
            samples.setdefault(name, []).append(row)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "day.yaml").write_text(SCENARIO)
        layers = [Layer.of("the benchmark", {"method": method})]
        common = Common(layers, f"benchmark_{os.getpid()}", out=folder / "out", report=False)
        assert not run_plan(sim_plan(common, str(folder / "day.yaml"), 0, duration), sample)
        summary = json.loads((folder / "out/summary.json").read_text())

    assert summary["drive"]["duration"] > duration - PERIOD
    hours = ", ".join(f"{a * duration / 3600:.0f} to {b * duration / 3600:.0f}" for a, b in STRETCHES)
    print(f"{method}, {duration / PERIOD:,.0f} rounds, {summary['rows']['total']:,} rows; hours {hours}")
    for node, rows in samples.items():
        share, cpu, memory = np.array(rows).T
        spent = np.diff(np.interp(STRETCHES, share, cpu))[:, 0] / np.diff(STRETCHES)[:, 0]
        times = ", ".join(f"{each:.1f}" for each in 1e3 * spent * PERIOD / duration)
        peaks = ", ".join(f"{memory[(share >= a) & (share <= b)].max():.1f}" for a, b in STRETCHES)
        print(f"{node}: {times} ms a round; {peaks} MB")
    fixed, mobile = summary["scores"]["fixed"]["mean_error"], summary["scores"]["mobile"]["rmse"]
    print(f"Sensors' mean error {fixed:.3f} m, the tag's RMSE {mobile:.3f} m")
    assert max(fixed, mobile) < 0.3


if __name__ == "__main__":
    main()
