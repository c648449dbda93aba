"""Wang and others, "Interoperable Localization for Mobile Group Users"."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wsn_localization.evaluation.scores import errors_of
from wsn_localization.experiments.papers import Experiment, Metric, Ratio, Sweep, Variant
from wsn_localization.localizers.initialization.localizability import Localizability, localizability
from wsn_localization.localizers.run import Result
from wsn_localization.model.arrays import Array
from wsn_localization.model.rounds import step_times

SETTLING = 10.0  # s: the filters start at the origin, and this long is not scored


def accuracy(result: Result) -> dict[str, Any]:
    """Over the steps that have a fix."""
    errors = errors_of(result.log, result.track[result.track.time >= SETTLING])
    fixed = errors[~np.isnan(errors.distance)]
    users = np.flatnonzero(result.log.nodes.unknown)

    def by_user(statistic: Callable[[Array], Any]) -> dict[int, float]:
        return {k: statistic(fixed.distance[fixed.node == node]) for k, node in enumerate(users, 1)}

    return {
        "error": fixed.distance.mean(),
        "mean": by_user(np.mean),
        "maximum": by_user(np.max),
        "variance": by_user(np.var),
        "under_1m": 100 * np.mean(fixed.distance < 1),
        "inside": 100 * fixed.inside.mean(),
        "fix": 100 * len(fixed) / len(errors),
    }


def localized(result: Result) -> dict[str, Any]:
    """The share of users and rounds with three nodes heard, and with one place that fits the links."""
    log, nodes = result.log, result.log.nodes
    rows = log.measurements
    if log.settings.method == "trilateration":
        rows = rows[~nodes.unknown[rows.target]]
    heard, unique = [], []
    for time in step_times(log):
        now = rows[rows.time == time]
        heard.append(np.bincount(now.observer, minlength=len(nodes)) >= 3)
        unique.append(localizability(nodes.pose[:, :2], now.observer, now.target) == Localizability.UNIQUE)
    return {
        name: 100 * np.array(each)[:, nodes.unknown].mean()
        for name, each in (("heard", heard), ("unique", unique))
    }


def _methods(*published: Mapping[str, Any], reason: str = "") -> list[Variant]:
    """The paper's three, in the paper's forms, which the scenario selects."""
    methods = {"Tri": "trilateration", "EKF": "ekf", "MEKF": "cooperative-ekf"}
    return [
        Variant(label, {"method": method}, values, reason)
        for (label, method), values in zip(methods.items(), published or [{}] * 3, strict=True)
    ]


def _gains(quantity: str, over_tri: Any, over_ekf: Any, reason: str = "") -> list[Ratio]:
    return [Ratio(quantity, "MEKF", "Tri", over_tri), Ratio(quantity, "MEKF", "EKF", over_ekf, reason)]


def _users(*values: float) -> dict[int, float]:
    return dict(enumerate(values, 1))


_AUTO = Variant("auto, online", {"method": "auto"}, online=True)
_LOSSES = (0.04, 0.08, 0.12, 0.16, 0.2)
_MEAN_ERRORS = (0.5, 1.0, 1.5, 2.0, 2.5)
_CANTEEN = {
    "field": [0, 0, 10, 10],
    "nodes.anchor.positions": [[0, 0], [10, 0], [10, 10], [0, 10]],
    "nodes.resting.positions": [[5.6, 5]],
    "nodes.walker.speed": 0.5,
    "nodes.walker.routes": [
        [[0, 0], [10, 0], [10, 10], [0, 10]],
        [[0, 0], [10, 10], [10, 0], [0, 10]],
        [[10, 0], [0, 10], [10, 10], [0, 0]],
    ],
    # A radio at a known place hears the anchors from four distances, and the path loss is fitted to that.
    "nodes.probe": {"role": "anchor", "positions": [[2, 1]]},
    "radio.links": [
        *("resting>anchor", "walker>anchor", "resting>walker", "walker>resting", "walker>walker"),
        "probe>anchor",
    ],
    "radio.range_sigma": None,
    "radio.rssi_sigma": 1.25,
    **dict.fromkeys(("rssi_at_1m", "path_loss_exponent", "rssi_sigma")),
}
_ERROR = Metric("error", "mean error (m)")
_SCORING = f"Over the steps with a fix, without the first {SETTLING:.0f} s."

EXPERIMENTS = [
    Experiment(
        "cooperative-ekf-accuracy",
        "Figures 7 to 11: mean error of four users",
        "cooperative-ekf",
        [
            *_methods(
                {"error": 1.32, "mean": _users(1.12, 1.49, 1.35, 1.34)},
                {"error": 0.86, "mean": _users(0.66, 0.92, 0.88, 0.98)},
                {"error": 0.69, "mean": _users(0.53, 0.75, 0.70, 0.80)},
            ),
            Variant("MEKF, sound form", {"cooperative.form": "sound"}),
            _AUTO,
            Variant("auto", {"method": "auto"}),
        ],
        accuracy,
        [
            _ERROR,
            Metric("mean", "each user's mean error (m)", over="user"),
            Metric("inside", "inside the 95% ellipse (%)"),
        ],
        note=f"{_SCORING} The range noise, the speed and the ranging from both ends are fitted to the three"
        " published means, so the pattern over the users is the check.",
    ),
    Experiment(
        "cooperative-ekf-spread",
        "Figures 12 and 13: largest error and variance of the error",
        "cooperative-ekf",
        [*_methods(), _AUTO],
        accuracy,
        [
            Metric("maximum", "largest error (m)", over="user"),
            Metric("variance", "variance (m²)", over="user"),
        ],
        ratios=[
            *_gains("maximum", _users(0.69, 0.61, 0.59, 0.67), _users(0.28, 0.62, 0.87, 0.87)),
            *_gains("variance", _users(0.29, 0.35, 0.42, 0.54), _users(0.35, 0.59, 0.69, 0.70)),
        ],
        note=f"{_SCORING} The paper shows one run, and does not say whether it scores the start.",
    ),
    Experiment(
        "cooperative-ekf-loss",
        "Figure 14: error against lost ranges",
        "cooperative-ekf",
        [*_methods(), _AUTO],
        accuracy,
        [_ERROR, Metric("fix", "steps with a fix (%)")],
        runs=10,
        sweep=Sweep.of("share lost", "radio.loss", _LOSSES),
        ratios=_gains(
            "error", dict.fromkeys(_LOSSES, "0.51 to 0.57"), dict.fromkeys(_LOSSES, "0.78 to 0.80")
        ),
        note=_SCORING,
    ),
    Experiment(
        "cooperative-ekf-noise",
        "Figure 15: error against the error of a range",
        "cooperative-ekf",
        [*_methods(), _AUTO],
        accuracy,
        [_ERROR],
        runs=10,
        sweep=Sweep("mean range error (m)", {x: {"radio.range_sigma": 1.25 * x} for x in _MEAN_ERRORS}),
        ratios=_gains(
            "error",
            dict.fromkeys(_MEAN_ERRORS, "0.48 to 0.66"),
            dict.fromkeys(_MEAN_ERRORS, "0.62 to 0.75"),
            "The paper's own Figure 11 has 0.80 at a range error within this span.",
        ),
        note=_SCORING,
    ),
    Experiment(
        "cooperative-ekf-users",
        "Figure 16: error against the size of the group",
        "cooperative-ekf",
        [
            Variant("EKF", {"method": "ekf"}),
            Variant(
                "MEKF",
                {"method": "cooperative-ekf"},
                {"error": {4: 0.715, 16: 0.572, 20: "as at 16"}},
                "With independent noise each further user adds information, so there is no plateau.",
            ),
            _AUTO,
        ],
        accuracy,
        [_ERROR],
        runs=6,
        sweep=Sweep("users", {n: {"nodes.walker.count": n - 1} for n in (4, 8, 12, 16, 20)}),
        note=_SCORING,
    ),
    Experiment(
        "cooperative-ekf-reach",
        "Figure 18: share of users localized against the radio's reach",
        "cooperative-ekf",
        _methods(
            {"heard": {15: 19.6, 24: 94.2}},
            {},
            {"heard": {15: 73.4, 24: 100}},
            reason="The paper defines neither the routes nor 'localized', so only the trend can agree.",
        )[::2],
        localized,
        [Metric("heard", "three nodes heard (%)"), Metric("unique", "one place fits (%)")],
        runs=10,
        sweep=Sweep.of("reach (m)", "radio.reach", (15, 18, 21, 24)),
        note="Tri counts anchors alone. One place fits where the round's links make a position unique.",
    ),
    Experiment(
        "cooperative-ekf-hardware",
        "Figures 21 and 22: a simulated stand-in for the run with RSSI in a canteen",
        "cooperative-ekf",
        [
            *_methods({"under_1m": 50}, {"under_1m": "a little less than MEKF"}, {"under_1m": "over 80"}),
            _AUTO,
        ],
        accuracy,
        [_ERROR, Metric("under_1m", "errors under 1 m (%)")],
        settings=_CANTEEN,
        note=f"{_SCORING} The paper gives no channel or data. A scatter of 1.25 dB at a path-loss exponent of"
        " 2.5 is fitted to Tri's 50%, and is far quieter than a real room.",
    ),
]
