"""How far each link's readings are from what the finished map predicts. No truth is needed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wsn_localization.localizers.run import Result
from wsn_localization.model.arrays import Array, Table
from wsn_localization.model.estimates import Status
from wsn_localization.model.geometry import mount
from wsn_localization.model.records import Role
from wsn_localization.model.rounds import Rounds, whole
from wsn_localization.model.sensing import sensing_models
from wsn_localization.model.settings import Settings
from wsn_localization.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Links(Table):
    """Measured less predicted, for each observer and target."""

    observer: Array
    target: Array
    count: Array
    low: Array  # the 10th percentile
    median: Array
    high: Array  # the 90th


@dataclass(frozen=True, eq=False)
class Residuals:
    """Of one kind of reading."""

    values: Array
    links: Links


def residuals_of(result: Result) -> dict[str, Residuals]:
    """By kind of reading, over the rows whose two ends are known or located. Outliers are included."""
    log = result.log
    step = whole(log, Rounds(log.nodes, log.settings), np.inf)
    rows = step.measurements
    observer = _antennas(result, rows.observer, rows.time, step.observer_pose)
    target = _antennas(result, rows.target, rows.time, step.target_pose)
    delta = (target - observer)[:, :3]
    delta[np.isnan(delta[:, 2]), 2] = 0.0  # a node of unknown height is level with the other end

    numbers = learned_numbers(result.calibration)
    learned: dict[str, Any] = {key.removeprefix("auto."): value for key, value in numbers.items()}
    settings = replace(
        log.settings, **{key: learned[key] for key in learned if key in Settings.__annotations__}
    )
    found = {}
    for model in sensing_models(settings):
        measured = model.values(rows)
        if np.isnan(measured).all():
            continue
        predicted = model.predict(delta, observer[:, 3])
        predicted = predicted * learned.get(f"{model.name}_scale", 1) + learned.get(f"{model.name}_offset", 0)
        values = model.residual(measured, predicted)
        known = np.isfinite(values)
        if known.any():
            links = _by_link(rows.observer[known], rows.target[known], values[known])
            found[model.name] = Residuals(values[known], links)
    return found


def learned_numbers(calibration: dict[str, dict[str, Any]]) -> dict[str, float]:
    """Those entries of a calibration that hold for all nodes."""
    values = {name: entry["value"] for name, entry in calibration.items()}
    return {name: value for name, value in values.items() if isinstance(value, int | float)}


def _antennas(result: Result, node: Array, time: Array, given: Array) -> Array:
    """`given`, with the ends that were to be found filled in from the estimates."""
    nodes, track = result.log.nodes, result.track
    moves = nodes.role == Role.MOBILE
    moves[result.log.odometry.node] = True
    last, still = track.last(), np.full((len(nodes), 4), np.nan)
    last = last[(last.status == Status.LOCATED) & ~moves[last.node]]
    still[last.node] = last.pose

    body, moving = still[node], moves[node]
    paths, timeline = track[moves[track.node] & (track.status == Status.LOCATED)], Timeline(4, angle=3)
    timeline.add(paths.node, paths.time, paths.pose)
    body[moving] = timeline.interpolate(
        node[moving], time[moving], 2 * (result.log.settings.step_period or 1)
    )
    body[:, 3] = np.where(np.isnan(body[:, 3]), given[:, 3] - nodes.offset[node, 3], body[:, 3])
    return np.where(nodes.unknown[node, None], mount(body, nodes.offset[node]), given)


def _by_link(observer: Array, target: Array, values: Array) -> Links:
    link = observer * (target.max() + 1) + target
    order = np.lexsort((values, link))
    _, first, count = np.unique(link[order], return_index=True, return_counts=True)
    ordered = values[order]

    def quantile(share: float) -> Array:
        place = share * (count - 1)
        below, above = (
            ordered[first + np.floor(place).astype(int)],
            ordered[first + np.ceil(place).astype(int)],
        )
        return below + place % 1 * (above - below)

    return Links(
        observer[order[first]], target[order[first]], count, quantile(0.1), quantile(0.5), quantile(0.9)
    )
