"""The report's charts, as Plotly's plain JSON. Many nodes share one trace, which keeps the page quick."""

import html
from typing import Any

import numpy as np

from wsn_localization.evaluation.scores import aligned, errors_of
from wsn_localization.io.declared import plain
from wsn_localization.model.arrays import Array
from wsn_localization.model.estimates import Status, Track
from wsn_localization.model.geometry import ellipse_outline
from wsn_localization.model.records import Log, Role

BLUE, ORANGE, GREEN, GREY, BLACK = "#0072b2", "#e69f00", "#009e73", "#999999", "#222222"
MAX_POINTS = 30_000  # per trace
MAX_LABELS = 60
MAX_CURVES = 20  # of single nodes' errors

Chart = dict[str, Any]


def map_chart(log: Log, track: Track) -> Chart:
    track, nodes = aligned(log, track), log.nodes
    seeds = log.poses[(nodes.role[log.poses.node] == Role.SEED) & ~np.isnan(log.poses.pose[:, 0])]
    truth = log.truth[nodes.unknown[log.truth.node]]
    still, moving = truth[np.isnan(truth.time)], truth[~np.isnan(truth.time)]
    paths = track[(nodes.role[track.node] == Role.MOBILE) | np.isin(track.node, log.odometry.node)]
    last = track.last()
    drawn = last[np.isfinite(last.covariance[:, :2, :2]).all(axis=(1, 2))]
    outlines = ellipse_outline(drawn.pose, drawn.covariance, 33 if len(drawn) < 1000 else 13)
    outlines = np.pad(outlines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
    anchors = np.flatnonzero(nodes.role == Role.ANCHOR)
    located, ambiguous = last[last.status == Status.LOCATED], last[last.status == Status.AMBIGUOUS]
    traces = [
        _line("seed's path", _joined(seeds.node, seeds.time, seeds.pose), GREEN),
        _line("true path", _joined(moving.node, moving.time, moving.pose), GREY),
        _line("estimated path", _joined(paths.node, paths.time, paths.pose), BLUE),
        _line("95% ellipse", outlines, BLUE) | {"fill": "toself", "fillcolor": "rgba(0,114,178,0.12)"},
        _points("anchor", nodes.pose[anchors], nodes.id[anchors], BLACK, "triangle-up"),
        _points("truth", still.pose, nodes.id[still.node], GREY, "x-thin") | {"mode": "markers"},
        _points("located", located.pose, nodes.id[located.node], BLUE, "circle"),
        _points("ambiguous", ambiguous.pose, nodes.id[ambiguous.node], ORANGE, "diamond"),
    ]
    return _chart(traces, {"title": {"text": "x (m)"}}, {"title": {"text": "y (m)"}, "scaleanchor": "x"}, 640)


def error_chart(log: Log, track: Track) -> Chart:
    errors = errors_of(log, track)
    errors = errors[~np.isnan(errors.distance)]
    start = log.measurements.time.min(initial=errors.time.min())
    times = np.unique(errors.time)
    times = times[np.unique(np.linspace(0, len(times) - 1, 500).astype(int))]
    nodes = np.unique(errors.node)
    # Each node's latest error at each of these times.
    latest = np.full((len(nodes), len(times)), -1)
    place = np.searchsorted(nodes, errors.node), np.searchsorted(times, errors.time)
    np.maximum.at(latest, place, np.arange(len(errors)))
    latest = np.maximum.accumulate(latest, axis=1)
    held = np.where(latest >= 0, errors.distance[latest], np.nan)

    traces = [
        _line(html.escape(log.nodes.id[node]), np.column_stack([times - start, curve]), "#c8c8c8")
        | {"showlegend": False, "hoverinfo": "name+x+y"}
        for node, curve in zip(nodes, held, strict=True)
        if 1 < len(nodes) <= MAX_CURVES
    ]
    mean = _line(
        "mean of the nodes with an estimate", np.column_stack([times - start, np.nanmean(held, axis=0)]), BLUE
    )
    traces.append(
        mean | {"hoverinfo": "x+y", "showlegend": True, "mode": "lines" if len(times) > 1 else "markers"}
    )
    return _chart(
        traces, {"title": {"text": "time (s)"}}, {"title": {"text": "error (m)"}, "type": "log"}, 380
    )


def _joined(node: Array, time: Array, pose: Array) -> Array:
    """All paths as one line, broken between nodes."""
    order = np.lexsort((time, node))[:: len(node) // MAX_POINTS + 1]
    return np.insert(pose[order, :2], np.flatnonzero(np.diff(node[order])) + 1, np.nan, axis=0)


def _line(name: str, points: Array, colour: str) -> Chart:
    return _trace(name, points) | {
        "mode": "lines",
        "line": {"color": colour, "width": 1.3},
        "hoverinfo": "skip",
    }


def _points(name: str, points: Array, ids: Array, colour: str, symbol: str) -> Chart:
    few = len(ids) <= MAX_LABELS
    return _trace(name, points) | {
        "mode": "markers+text" if few else "markers",
        "text": [html.escape(name, quote=False) for name in ids],  # Plotly reads tags in text
        "textposition": "top center",
        "marker": {
            "color": colour,
            "symbol": symbol,
            "size": 8 if few else 4,
            "line": {"color": colour, "width": 1},
        },
    }


def _trace(name: str, points: Array) -> Chart:
    x, y = plain(points[:, :2].round(4).T)
    return {"type": "scatter", "name": name, "x": x, "y": y}


def _chart(traces: list[Chart], x_axis: Chart, y_axis: Chart, height: int) -> Chart:
    plain_axis = {"zeroline": False, "gridcolor": "#eeeeee"}
    layout = {"xaxis": x_axis | plain_axis, "yaxis": y_axis | plain_axis, "height": height}
    layout |= {"margin": {"t": 10, "r": 10}, "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"}}
    config = {"responsive": True, "scrollZoom": True, "displaylogo": False}
    return {"data": [trace for trace in traces if trace["x"]], "layout": layout, "config": config}
