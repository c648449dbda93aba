"""Charts of the error, where the truth is known."""

import numpy as np

from wsn_localization.evaluation.scores import Errors, errors_against
from wsn_localization.model.arrays import Array
from wsn_localization.report.palette import BLUE, ORANGE
from wsn_localization.report.playback import Playback
from wsn_localization.report.traces import Chart, axis, chart, coordinates, line, texts

MAX_CURVES = 20  # of single nodes
_MOMENTS = 500
_CELLS = 1_000_000  # moments times nodes


def error_charts(playback: Playback) -> list[Chart]:
    errors = errors_against(playback.basis, playback.log.truth, playback.track)
    charts = [_over_time(playback, errors), _distribution(playback, errors)]
    return [each for each in charts if each]


def _over_time(playback: Playback, errors: Errors) -> Chart | None:
    nodes = np.unique(errors.node[~np.isnan(errors.distance)])
    nodes = nodes[~playback.timeless[nodes]]
    if not len(nodes) or not playback.changes:
        return None
    times = playback.times(int(np.clip(_CELLS // len(nodes), 10, _MOMENTS)))
    rows = playback.rows(np.repeat(nodes, len(times)), np.tile(times, len(nodes))).reshape(len(nodes), -1)
    held = np.where(rows >= 0, errors.distance[rows], np.nan)

    def curve(name: str, colour: str, width: float, values: Array) -> Chart:
        points = coordinates(np.column_stack([times - playback.start, values]), 5)
        return line(name, colour, width) | points | {"hoverinfo": "name+x+y"}

    traces = []
    if 1 < len(nodes) <= MAX_CURVES:
        names = texts(playback.log.nodes.id[nodes])
        traces += [curve(name, "#d0d0d0", 1, held[k]) | {"showlegend": False} for k, name in enumerate(names)]
    radii = np.where(np.isnan(held), np.nan, errors.radius[rows])
    mean = "mean " * (len(nodes) > 1)
    traces += [
        curve(f"{mean}95% radius", ORANGE, 1.3, _mean(radii)),
        curve(f"{mean}error", BLUE, 2, _mean(held)),
    ]
    shown = np.append(held, _mean(radii))
    shown = shown[shown > 0]
    # Over a narrow span, powers of ten alone would leave one tick or none.
    ticks = 1 if len(shown) and shown.max() > 300 * shown.min() else "D2"
    return chart(traces, axis("time (s)"), axis("error (m)", type="log", dtick=ticks, tickformat="~g"), 340)


def _distribution(playback: Playback, errors: Errors) -> Chart:
    """Of the fixed nodes' last estimates, and of all the moving nodes' estimates."""
    last = playback.rows(np.flatnonzero(playback.log.nodes.unknown & ~playback.moves), playback.end)
    traces = []
    for name, colour, distance in (
        ("fixed nodes, at the end", BLUE, errors.distance[last[last >= 0]]),
        ("moving nodes, all along", ORANGE, errors.distance[playback.moves[errors.node]]),
    ):
        distance = np.sort(distance[~np.isnan(distance)])
        if len(distance):
            rank = np.unique(np.linspace(0, len(distance) - 1, _MOMENTS).astype(int))
            points = np.column_stack([distance[rank], 100 * (rank + 1) / len(distance)])
            trace = line(name, colour, 2) | coordinates(np.vstack([[0, 0], points]))
            trace["line"]["shape"] = "hv"
            hover = "%{y:.0f}% within %{x:.3g} m<extra></extra>"
            traces.append(trace | {"hoverinfo": "x+y", "hovertemplate": hover})
    return chart(traces, axis("error (m)"), axis("share within it (%)", range=[0, 102]), 340, showlegend=True)


def _mean(values: Array) -> Array:
    """Over the nodes that have a value."""
    count = np.sum(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)
