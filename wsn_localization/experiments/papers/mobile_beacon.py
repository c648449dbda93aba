"""Teng, Zheng and Dong, "Adapting Mobile Beacon-Assisted Localization in Wireless Sensor Networks"."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wsn_localization.evaluation.coverage import UNLOCATED_RULE, field_errors
from wsn_localization.evaluation.scores import errors_of
from wsn_localization.experiments.batch.probe import stepped
from wsn_localization.experiments.papers import Experiment, Metric, Ratio, Sweep, Variant
from wsn_localization.localizers.run import Result

REACH = 100.0  # m, the scenario's
STEPS = np.arange(10, 3001, 10)  # step 1 is at time 0
FINAL = STEPS > 2700


def accuracy(result: Result) -> dict[str, Any]:
    error, located = (each.mean(axis=1) for each in field_errors(result, STEPS - 1.0))
    values = {"inside": 100 * errors_of(result.log, result.track.last()).inside.mean()}
    if not result.online:  # one answer, from the whole log
        return values | {"error": error[-1] / REACH, "coverage": 100 * located[-1]}
    curve = dict(zip(STEPS[4::5], error[4::5] / REACH, strict=True))
    return values | {"error": error[FINAL].mean() / REACH, "coverage": 100 * located[-1], "curve": curve}


def weight_sum(result: Result) -> dict[str, Any]:
    """How many of the first sensor's samples fitted at its latest update."""
    sensor = np.flatnonzero(result.log.nodes.unknown)[0]
    fitted = np.array([method.fitted[sensor] for method in stepped(result.log)])
    return {"fitted": {step: fitted[step - 1] for step in STEPS[len(fitted) >= STEPS]}}


def _variant(label: str, method: str, more: Mapping[str, Any] | None = None, **about: Any) -> Variant:
    return Variant(label, {"method": method, **(more or {})}, online=True, **about)


def _experiment(
    name: str, title: str, variants: Sequence[Variant], says: str = "", **more: Any
) -> Experiment:
    quantities = [_ERROR, _COVERAGE] if "sweep" in more else [_CURVE, _ERROR, _COVERAGE]
    scoring = f"The final error is the mean over steps 2,701 to 3,000. {UNLOCATED_RULE}"
    more = {
        "measure": accuracy,
        "quantities": quantities,
        "runs": 3,
        "note": f"{says} {scoring}".strip(),
        **more,
    }
    return Experiment(f"mobile-beacon-{name}", title, "mobile-beacon", variants, **more)


_CURVE = Metric("curve", "mean error (r)", over="step", log=True)
_ERROR = Metric("error", "final error (r)")
_COVERAGE = Metric("coverage", "located (%)", chart="none")
_MBL, _A_MBL, _MSL, _ADO = (_variant(name.upper(), name) for name in ("mbl", "a-mbl", "msl", "ado"))
_AUTO, _AUTO_ONLINE = Variant("auto", {"method": "auto"}), _variant("auto, online", "auto")
_SLOW = "A node none of whose samples fits can only wait for them to drift; `mbl.redraw` shows the cost."
_FALSE_EDGE = "The methods read every change between heard and silent as the edge of a perfect disc."


def _troubled(x: float, published: str) -> list[Variant]:
    return [
        _variant(name.upper(), name, published={"error": {x: published}}, reason=_FALSE_EDGE)
        for name in ("mbl", "a-mbl")
    ]


EXPERIMENTS = [
    _experiment(
        "exemplars",
        "Figure 2: convergence by samples and alpha",
        [
            _variant("N = 20, α = 0.1 r", "mbl", {"mbl.samples": 20}),
            _variant("N = 50, α = 0.1 r", "mbl"),
            _variant("N = 100, α = 0.1 r", "mbl", {"mbl.samples": 100}),
            _variant("N = 50, α = 0.01 r", "mbl", {"mbl.alpha": 0.01}),
        ],
        "The paper: more samples or a larger α converge sooner.",
    ),
    _experiment(
        "weights",
        "Figure 3: one node's sum of weights",
        [_MBL],
        measure=weight_sum,
        quantities=[Metric("fitted", "samples that fit", over="step")],
        runs=1,
        note="The paper: it fluctuates too much to steer the number of samples.",
    ),
    _experiment(
        "convergence",
        "Figure 4: convergence by the beacon's top speed",
        [
            _variant("0.2 r", "mbl", {"nodes.beacon.speed": 20}),
            _variant("0.6 r", "mbl", {"nodes.beacon.speed": 60}),
            _variant("1.0 r", "mbl", published={"curve": {1000: 0.1}}, reason=_SLOW),
            _variant("1.2 r", "mbl", {"nodes.beacon.speed": 120}),
        ],
        "The paper: a faster beacon converges sooner, with little change from 0.8 r on.",
    ),
    _experiment(
        "samples",
        "Figure 5: number of samples",
        [_MBL],
        "The paper: little is gained beyond 50.",
        sweep=Sweep.of("samples", "mbl.samples", [10, 20, 50, 100]),
    ),
    _experiment(
        "alpha",
        "Figure 6: samples that never move",
        [_variant("α = 0", "mbl", {"mbl.alpha": 0}, published={"error": {5000: 0.1}})],
        "The paper: with α = 0 it takes 5,000 samples to match 50 with α = 0.1 r.",
        sweep=Sweep.of("samples", "mbl.samples", [50, 500, 5000], log=True),
    ),
    _experiment(
        "efficiency",
        "Figure 7: a small alpha throughout, or only later",
        [_variant("MBL, α = 0.01 r", "mbl", {"mbl.alpha": 0.01}), _A_MBL, _AUTO_ONLINE],
        "The paper: A-MBL is much the quicker.",
    ),
    _experiment(
        "accuracy",
        "Figure 8: the four methods",
        [
            _variant("MBL", "mbl", published={"error": 0.1, "curve": {1000: 0.1}}),
            _variant("A-MBL", "a-mbl", published={"error": "below MBL"}),
            _variant("MSL", "msl", published={"error": "twice MBL"}),
            _variant("ADO", "ado", published={"error": "above MBL"}),
            _variant("MBL with redraw", "mbl", {"mbl.redraw": True}),
            _AUTO_ONLINE,
            _AUTO,
        ],
        runs=10,
        quantities=[
            _CURVE,
            _ERROR,
            _COVERAGE,
            Metric("inside", "inside the 95% ellipse (%)", chart="none"),
        ],
        ratios=[Ratio("error", "MBL", "MSL", 0.5)],
    ),
    _experiment(
        "speed",
        "Figure 9: the beacon's top speed",
        [
            _variant(
                "MBL",
                "mbl",
                published={"error": {2: "as MSL"}},
                reason="Each step's speed is drawn up to the top speed, so most steps stay short.",
            ),
            _A_MBL,
            _MSL,
            _ADO,
            _AUTO,
        ],
        "The paper: ADO worsens with speed, and 0.2 r is too slow for the others.",
        sweep=Sweep("top speed (r)", {x: {"nodes.beacon.speed": x * REACH} for x in (0.2, 1, 2)}),
    ),
    _experiment(
        "nodes",
        "Figure 10: number of nodes",
        [_MBL, _A_MBL, _MSL, _AUTO],
        "The paper: it has no effect.",
        sweep=Sweep.of("nodes", "nodes.s.count", [20, 100, 200]),
    ),
    _experiment(
        "irregularity",
        "Figure 11: an irregular radio range",
        [*_troubled(0.3, "hardly affected"), _MSL, _AUTO],
        sweep=Sweep.of("irregularity", "radio.irregularity", [0, 0.1, 0.3]),
        runs=10,
    ),
    _experiment(
        "loss",
        "Section 4.4: lost messages",
        [*_troubled(0.2, "the same, but later"), _AUTO],
        sweep=Sweep.of("share lost", "radio.loss", [0, 0.2]),
    ),
]
